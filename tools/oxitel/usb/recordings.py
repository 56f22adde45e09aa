"""The recordings in a board's flash: listing, copying, dating and erasing them."""

import binascii
import contextlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from oxitel.errors import UserError, warn
from oxitel.lib import records
from oxitel.lib.reading import DECIMALS, STATUSES, Reading
from oxitel.usb.clock import set_clock
from oxitel.usb.repl import BoardError, Repl

_ATTEMPTS = 3
_CHUNK_BYTES = 2304  # a serial port has no flow control, and a computer's buffer for it holds 4096


def _ignore(size_bytes: int) -> None:
    pass


class Stretch(NamedTuple):
    """Records that lie together in one file."""

    file: int
    offset: int
    size_bytes: int


@dataclass
class Recording:
    """One wear in one boot. `first` and `last` are its seconds `t`, and `start_s` the Unix time of `t` = 0."""

    boot: str
    first: int
    last: int
    start_s: int | None
    simulated: bool
    stretches: list[Stretch] = field(default_factory=list)

    @property
    def size_bytes(self) -> int:
        return sum(stretch.size_bytes for stretch in self.stretches)


class BoardRecordings:
    """Making one sets the board's clock. `recordings` are oldest first."""

    def __init__(self, repl: Repl) -> None:
        self._repl = repl
        try:
            set_clock(repl)
        except BoardError:
            raise UserError("this board has no firmware, or one too old to record; run `oxitel deploy`") from None
        self._numbers: list[int] = repl.evaluate("archive.files()")
        self.recordings: list[Recording] = []
        last_records: dict[int, Stretch] = {}  # by the recording's place in the list
        for number in self._numbers:
            stretches, damaged_bytes = repl.evaluate(f"archive.stretches({number})")
            _warn_of_damage(damaged_bytes)
            for offset, header, last_offset, last_header in stretches:
                last_record = Stretch(number, last_offset, records.length(last_header))
                self._add(Stretch(number, offset, last_offset + last_record.size_bytes - offset), header, last_header)
                last_records[len(self.recordings)] = last_record
        starts_s = {recording.boot: recording.start_s for recording in self.recordings if recording.start_s}
        starts_s |= repl.evaluate(f"archive.dates({sorted({recording.boot for recording in self.recordings})})")
        for recording, last_record in zip(self.recordings, last_records.values(), strict=True):
            recording.start_s = starts_s.get(recording.boot)
            self._trim(recording, last_record)

    def read(self, recording: Recording, advance: Callable[[int], None] = _ignore) -> list[Reading]:
        """Its readings, each record held to its checksum. `advance` is told of the bytes as they come."""
        readings: dict[int, Reading] = {}
        for stretch in recording.stretches:
            readings |= {reading.t: reading for reading in self._copy(stretch, advance)}
        return [readings[t] for t in sorted(readings) if recording.first <= t <= recording.last]

    def date(self, recording: Recording, began_s: int) -> None:
        """Set when it began, and so when every recording of its boot did. The board remembers."""
        start_s = began_s - recording.first
        self._repl.run(f"archive.date({recording.boot!r}, {start_s})")
        for other in self.recordings:
            if other.boot == recording.boot:
                other.start_s = start_s

    def erase(self, saved: Iterable[Recording], has_server: bool) -> list[Recording]:
        """Remove each file that holds no other recording and nothing owed. Returns the `saved` that stay in part."""
        saved = list(saved)
        kept = {stretch.file for other in self.recordings if other not in saved for stretch in other.stretches}
        owed_from = self._repl.evaluate("archive.first_owed_file()") if has_server else None
        kept |= {number for number in self._numbers if owed_from is not None and number >= owed_from}
        self._repl.run(f"archive.erase({[number for number in self._numbers if number not in kept]})", timeout_s=120)
        return [recording for recording in saved if any(stretch.file in kept for stretch in recording.stretches)]

    def _add(self, stretch: Stretch, header: bytes, last_header: bytes) -> None:
        (boot, first, _), (_, last_first, start_ms) = records.origin(header), records.origin(last_header)
        latest = self.recordings[-1] if self.recordings else None
        if not (latest and latest.boot == boot and first - latest.last <= records.BREAK_S):
            latest = Recording(boot, first, first, None, bool(header[records.FLAGS_AT] & records.TEST_DATA))
            self.recordings.append(latest)
        latest.last = last_first + last_header[records.COUNT_AT] - 1
        latest.start_s = round(start_ms / 1000) if start_ms else latest.start_s
        latest.stretches.append(stretch)

    def _trim(self, recording: Recording, last_record: Stretch) -> None:
        """Its first record may begin before the sensor was put on, and its last may end after it came off."""
        opening = recording.stretches[0]
        start = self._fetch(opening._replace(size_bytes=min(opening.size_bytes, records.MAX_BYTES)))
        ends = start[: records.length(start)], self._fetch(last_record)
        first, last = ([row.t for row in _decode(end)[0] if records.is_worn(row.status)] for end in ends)
        recording.first, recording.last = min(first, default=recording.first), max(last, default=recording.last)

    def _copy(self, stretch: Stretch, advance: Callable[[int], None]) -> list[Reading]:
        """Damage that comes the same way twice lies in the flash. Any other is the cable's."""
        before = None
        for _ in range(_ATTEMPTS):
            content = self._fetch(stretch, advance if before is None else _ignore)
            readings, damaged_bytes = _decode(content)
            if len(content) == stretch.size_bytes and (not damaged_bytes or content == before):
                _warn_of_damage(damaged_bytes)
                return readings
            before = content
        raise UserError("a recording was damaged on its way from the board; try another cable and run this again")

    def _fetch(self, stretch: Stretch, advance: Callable[[int], None] = _ignore) -> bytes:
        content, end = b"", stretch.offset + stretch.size_bytes
        for offset in range(stretch.offset, end, _CHUNK_BYTES):
            size_bytes = min(_CHUNK_BYTES, end - offset)
            lines = self._repl.run(f"archive.send({stretch.file}, {offset}, {size_bytes})").split()
            with contextlib.suppress(ValueError):  # it will be found short
                content += b"".join(map(binascii.a2b_base64, lines))
            advance(size_bytes)
        return content


def _warn_of_damage(size_bytes: int) -> None:
    if size_bytes:
        warn(f"{size_bytes} bytes of the board's flash are damaged; their seconds are left out")


def _decode(content: bytes) -> tuple[list[Reading], int]:
    """The readings of all sound records, and the count of the bytes that belong to none."""
    readings: list[Reading] = []
    offset = damaged_bytes = 0
    while offset < len(content):
        record = content[offset : offset + records.length(content[offset : offset + records.HEADER_BYTES])]
        if records.is_sound(record):
            readings += _readings(record)
            offset += len(record)
        else:
            offset, damaged_bytes = offset + 1, damaged_bytes + 1
    return readings, damaged_bytes


def _readings(record: bytes) -> Iterator[Reading]:
    for t, (code, *cells) in enumerate(records.rows(record), records.origin(record)[1]):
        values = [(cell - 1) / 10**decimals if cell else None for cell, decimals in zip(cells, DECIMALS, strict=True)]
        yield Reading(t, STATUSES[code] if code < len(STATUSES) else "unknown", *values)
