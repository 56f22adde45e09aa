"""The binary files of commercial oximeters, known by their content and not by their names."""

import re
import struct
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from itertools import islice

import numpy as np

from oxitel.errors import UserError, warn
from oxitel.files.clock import Clock
from oxitel.files.cms50_packets import PROTOCOLS, Parser
from oxitel.files.edf import is_edf_of_readings, read_edf_readings
from oxitel.files.source import Source
from oxitel.files.table import MAX_ROWS
from oxitel.files.trace import Trace
from oxitel.files.values import PULSE_RATE, SPO2

_VIATOM_HEADER = struct.Struct("<HH5BII2xBB19x")  # version, date and time, file size, duration in s, falls of 3 and 4
_VIATOM_VERSIONS = (3, 5)  # 5 is known only as OSCAR imports it.
_VIATOM_MEAN_SPO2 = 17  # The first byte of the ring's own summary.
_VIATOM_RECORD_BYTES = 5  # SpO2, pulse, invalid, motion, vibration
_RING_S_HEADER = bytes.fromhex("01030000000000000400")
_RING_S_MARK = bytes.fromhex("48125ada")  # 4 bytes into the trailer
_RING_S_FALLS = slice(36, 38)  # in the trailer: the falls of 3 and of 4
_RING_S_RECORD_BYTES = 3  # SpO2, pulse, flags
_START_IN_NAME = re.compile(r"(?<!\d)(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)(?!\d)")
_CONTEC_HEADER = struct.Struct("<7I")  # date and time, records
_CONTEC_HEADER_OFFSET = 200  # from where the file's first two bytes point
_CONTEC_RECORD_BYTES = 2  # SpO2, pulse
_LIVE_PACKETS_PER_S = 60


def binary_reader(
    source: Source, column: str | None = None, column_flag: str = "--column"
) -> Callable[[], Trace] | None:
    """A function that reads the file, or None if it is in no binary format known here."""
    beginning = source.first_bytes()
    if is_edf_of_readings(beginning):
        return partial(read_edf_readings, source, column, column_flag)
    if beginning.startswith(_RING_S_HEADER):
        return partial(_read_ring_s, source)
    if len(beginning) >= _VIATOM_HEADER.size:
        version, *when, size, duration_s, falls_of_3, falls_of_4 = _VIATOM_HEADER.unpack_from(beginning)
        if version < 0x100 and (start_s := _start_s(when)) is not None:
            if version not in _VIATOM_VERSIONS:
                raise UserError(f"{source.path} is an O2Ring file of version {version}, not 3 or 5; export it as CSV")
            has_summary = version == 3 and beginning[_VIATOM_MEAN_SPO2]
            own_falls = {3: falls_of_3, 4: falls_of_4} if has_summary else {}
            return partial(_read_viatom, source, version, start_s, size, duration_s, own_falls)
    offset = int.from_bytes(beginning[:2], "little") + _CONTEC_HEADER_OFFSET
    if len(beginning) >= offset + _CONTEC_HEADER.size:
        *when, count = _CONTEC_HEADER.unpack_from(beginning, offset)
        if (start_s := _start_s(when)) is not None:
            return partial(_read_contec, source, start_s, offset + _CONTEC_HEADER.size, count)
    for protocol in PROTOCOLS.values():
        if len(Parser(protocol).feed(beginning)) * protocol.packet_bytes > 0.8 * len(beginning):
            return partial(_read_live_capture, source, Parser(protocol))
    return None


def _read_viatom(
    source: Source, version: int, start_s: float, size: int, duration_s: int, own_falls: dict[int, int]
) -> Trace:
    """A Wellue or Viatom O2Ring's own file."""
    count = (size - _VIATOM_HEADER.size) // _VIATOM_RECORD_BYTES
    if count <= 0 or (step_s := round(duration_s / count)) not in (1, 2, 4):
        raise UserError(f"{source.path} is an O2Ring file whose size and duration disagree; export it as CSV instead")
    records = _records(source, _VIATOM_HEADER.size, count, _VIATOM_RECORD_BYTES)
    if version != 3 and not records.any():
        raise UserError(f"{source.path} is an O2Ring file of version {version} with only zeros in it; export it as CSV")
    records[records[:, 2] != 0] = np.nan
    trace = _trace(source, start_s + step_s * np.arange(len(records)), records, Clock.LOCAL)
    return replace(trace, own_falls=own_falls)


def _read_ring_s(source: Source) -> Trace:
    """An O2Ring S's own file, which has its start only in its name."""
    body = source.content()[len(_RING_S_HEADER) :]
    end = body.rfind(_RING_S_MARK) - 4  # An unfinished file has no trailer, and a cut one has part of it.
    body, trailer = (body[:end], body[end:]) if end >= 0 else (body, b"")
    records = _records(source, len(_RING_S_HEADER), len(body) // _RING_S_RECORD_BYTES, _RING_S_RECORD_BYTES)
    named = _START_IN_NAME.search(source.path.name)
    start_s = _start_s([int(part) for part in named.groups()]) if named else None
    if start_s is None:
        warn(f"{source.path}: an O2Ring S file has its start only in its name, as in 20260117235500; counting from 0")
    clock = Clock.ELAPSED if start_s is None else Clock.LOCAL
    trace = _trace(source, (start_s or 0.0) + np.arange(len(records)), records, clock)
    return replace(trace, own_falls=dict(zip((3, 4), trailer[_RING_S_FALLS], strict=False)))


def _read_contec(source: Source, start_s: float, offset: int, count: int) -> Trace:
    """A .SpO2 file of Contec's SpO2 Assistant."""
    if len(source.content()) - offset >= (_CONTEC_RECORD_BYTES + 1) * count > 0:
        raise UserError(f"{source.path} has more in each record than SpO2 and pulse; export it as CSV instead")
    records = _records(source, offset, count, _CONTEC_RECORD_BYTES)
    return _trace(source, start_s + np.arange(len(records)), records, Clock.LOCAL)


def _read_live_capture(source: Source, parser: Parser) -> Trace:
    """The bytes that a Contec CMS50 sent down its cable."""
    packets = (packet for piece in source.pieces() for packet in parser.feed(piece))
    rows = [(row.spo2, row.pulse_rate) for row in islice(packets, 0, None, _LIVE_PACKETS_PER_S)]
    return _trace(source, np.arange(len(rows), dtype=float), np.array(rows, dtype=float), Clock.ELAPSED)


def _start_s(when: Sequence[int]) -> float | None:
    year, month, day, hour, minute, second = when
    try:
        return datetime(year, month, day, hour, minute, second, tzinfo=UTC).timestamp() if 1970 <= year < 2200 else None
    except (ValueError, OverflowError):
        return None


def _records(source: Source, offset: int, count: int, record_bytes: int) -> np.ndarray:
    content = source.content()[offset:]
    found = min(count, len(content) // record_bytes)
    if found > MAX_ROWS:
        raise UserError(f"{source.path} is over the limit of {MAX_ROWS:,} rows; export a shorter time")
    if found < count:
        warn(f"{source.path} is cut short: {count - found:,} of its {count:,} rows are missing")
    return np.frombuffer(content, np.uint8, found * record_bytes).reshape(found, record_bytes).astype(float)


def _trace(source: Source, seconds: np.ndarray, records: np.ndarray, clock: Clock) -> Trace:
    spo2, pulse_rate = SPO2.keep_readings(records[:, 0]), PULSE_RATE.keep_readings(records[:, 1])
    return Trace(str(source.path), seconds, spo2, pulse_rate, clock=clock)
