"""The one reader of raw recordings, and their writer. docs/files.md describes the layouts."""

import re
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import datetime
from itertools import chain, pairwise
from pathlib import Path
from typing import Self, TextIO

import numpy as np

from oxitel.errors import UserError, warn
from oxitel.files.blocks import DEFAULT_LED_MA, Block, BlockCutter
from oxitel.files.cells import quoted, to_number
from oxitel.files.clock import Clock, Times, numeric_times, parse_times, unit_s
from oxitel.files.output import as_text, create
from oxitel.files.readings import TEST_DATA
from oxitel.files.resample import Resampler
from oxitel.files.sample_clock import MEASURED_RATES_HZ, SampleClock
from oxitel.files.sample_columns import find_columns, has_counts, role_of
from oxitel.files.samples import JunkBits, SampleParser
from oxitel.files.source import Source
from oxitel.files.stamps import DAY_S
from oxitel.files.table import Table
from oxitel.files.values import is_yes

__all__ = ["DEFAULT_LED_MA", "Block", "Recording", "RecordingWriter", "open_recording"]

FORMAT_VERSION = 1
RATES_HZ = (25, 1000)
MAX_LOST_S = DAY_S

_NOTE = re.compile(r"\b(rate|version|start|test_data)\s*[=:]\s*(\d+,\d+|[^\s,;|\"]*)", re.IGNORECASE)


class Recording:
    """A raw log in any known layout, read a piece at a time and brought to 200 Hz.

    `rate_hz` is the file's own rate. A sample of `blocks()` shows the signal as it was `delay_s` earlier.
    """

    def __init__(self, path: Path, rate_hz: float | None, columns: str | None, mask: bool | None) -> None:
        self._table = table = Table(Source(path), _is_known)
        self._notes = _read_notes(table)
        stated_hz = _stated_rate(table.name, rate_hz, self._notes.get("rate"))
        self._columns = find_columns(table, columns, lacks_rate=stated_hz is None)
        self._parser = SampleParser(table, self._columns)
        head = self._parser.parse(table.head)
        if np.isnan(head["ir"]).all():
            raise UserError(f"{table.name} has no row of sensor counts; check the file, or give --columns")
        self._first_times = head.get("t", np.empty(0))[:1]
        self._clock = SampleClock(head, self._parser.has_clock_times)
        self._junk = JunkBits(table.name, mask)
        self._has_reported = False
        self.rate_hz = self._settle_rate(stated_hz)
        self.delay_s = Resampler(self.rate_hz).delay_s
        self.has_red = "red" in self._columns
        self.has_accel = "ax" in self._columns
        self.has_leds = "led_ir" in self._columns  # as only our own recordings have
        self.simulated = is_yes(self._notes.get(TEST_DATA, ""))

    @property
    def progress(self) -> float:
        """The share of the file that `blocks()` has read."""
        return self._table.source.progress

    @property
    def start(self) -> datetime | None:
        """When the first sample was taken, if the file gives a clear date. It has a zone if the file has."""
        try:
            first = self.first_time()
        except UserError:
            return None
        if first.clock not in (Clock.LOCAL, Clock.ZONED):
            return None
        start = datetime.fromtimestamp(first.seconds[0], first.zone)
        return start if first.clock is Clock.ZONED else start.replace(tzinfo=None)

    def first_time(self, date_order: str | None = None) -> Times:
        """The time of the first sample, on whatever clock the file has."""
        first = None
        if "start" in self._notes:
            first = parse_times([self._notes["start"]], self._table.name, date_order)
        elif self._parser.has_clock_times:
            rows = map(self._table.split, self._table.head)
            row = next(row for row in rows if ":" in "".join(row[self._columns["t"] :][:1]))
            cells = [cell for role in ("date", "t") if role in self._columns for cell in row[self._columns[role] :][:1]]
            first = parse_times([" ".join(cells)], self._table.name, date_order)
        elif len(self._first_times):
            first = numeric_times(self._first_times, "")
        if first is None or first.clock is Clock.ELAPSED or np.isnan(first.seconds[0]):
            return Times(np.zeros(1), Clock.ELAPSED)
        return first

    def blocks(self) -> Iterator[Block]:
        """Yield the whole recording, from its start each time."""
        self._clock.restart()
        resampler = Resampler(self.rate_hz)
        cutter = BlockCutter(resampler, self.has_red, self.has_accel)
        lost_s = 0.0
        for rows, next_rows in pairwise(chain(map(self._parser.parse, self._table.batches()), [{}])):
            columns, lost = self._clock.find_gaps(rows, next_rows)
            lost_s += lost.sum() / self.rate_hz
            if lost_s > MAX_LOST_S:
                raise UserError(f"{self._table.name} has gaps of over {MAX_LOST_S // 3600} hours in all; split it")
            if len(lost):
                light = self._junk.clean(np.array([columns[role] for role in ("ir", "red") if role in columns]))
                yield from cutter.cut(light, columns, lost)
        self._report(cutter.rows_without_accel)

    def _settle_rate(self, stated_hz: float | None) -> float:
        name, header = self._table.name, self._table.header
        column = self._columns.get("t", len(header))
        measured_hz = self._clock.rate_hz(unit_s(header[column]) if column < len(header) else None)
        is_usable = measured_hz is not None and MEASURED_RATES_HZ[0] <= measured_hz <= MEASURED_RATES_HZ[1]
        if stated_hz is not None:
            if measured_hz is not None and is_usable and abs(measured_hz / stated_hz - 1) > 0.02:
                warn(f"{name}: using {stated_hz:g} Hz as stated, although its times give {measured_hz:g} Hz")
            return stated_hz
        if measured_hz is None:
            raise UserError(f"{name} does not say its sample rate; give --rate HZ, as in --rate 100")
        if not is_usable:
            raise UserError(f"{name}: its times give {measured_hz:g} Hz, not 25 to 1000; if that is wrong, give --rate")
        return measured_hz

    def _report(self, rows_without_accel: int) -> None:
        self._table.report_skipped()
        name, clock = self._table.name, self._clock
        if clock.gaps and not self._has_reported:
            gaps = "1 gap" if clock.gaps == 1 else f"{clock.gaps:,} gaps"
            warn(f"{name}: {clock.lost / self.rate_hz:.2f} s of samples are missing, in {gaps}; time is kept true")
        if clock.steps_back and not self._has_reported:
            warn(f"{name}: the time goes back at {clock.steps_back:,} of its rows; taking the rows as consecutive")
        if rows_without_accel and not self._has_reported:
            warn(f"{name}: no acceleration in {rows_without_accel:,} of its rows")
        self._has_reported = True


def open_recording(
    path: Path | str, rate_hz: float | None = None, columns: str | None = None, mask: bool | None = None
) -> Recording:
    """Work out a file's layout. The other arguments are the flags --rate, --columns and --mask."""
    return Recording(Path(path), rate_hz, columns, mask)


def is_recording(path: Path) -> bool:
    """Whether a text file holds sensor counts, and not just readings."""
    return has_counts(Table(Source(path), _is_known))


def _is_known(heading: str) -> bool:
    return role_of(heading) is not None


def _read_notes(table: Table) -> dict[str, str]:
    comments = [line for line in table.preamble + table.head[:5] if line.lstrip(' "').startswith("#")]
    notes = {name.lower(): value for line in comments for name, value in _NOTE.findall(line)}
    if "rate" in notes and to_number(notes.get("version", "")) > FORMAT_VERSION:
        raise UserError(f"{table.name} is in a newer format, version {notes['version']}; upgrade oxitel")
    return notes


def _stated_rate(name: str, flag_hz: float | None, note: str | None) -> float | None:
    if flag_hz is not None:
        if not RATES_HZ[0] <= flag_hz <= RATES_HZ[1]:
            raise UserError(f"--rate {flag_hz:g} is out of range; give {RATES_HZ[0]} to {RATES_HZ[1]} samples a second")
        return flag_hz
    if note is None:
        return None
    noted_hz = to_number(note.lower().removesuffix("hz"))
    if not RATES_HZ[0] <= noted_hz <= RATES_HZ[1]:
        raise UserError(f"{name} gives its rate as {quoted(note)}, not 25 to 1000; mend that line, or give --rate")
    return noted_hz


class RecordingWriter:
    """Writes blocks as they come, so that whatever ends a capture leaves a whole file.

    The file is made at the first block: a capture that never starts leaves an older file of that name alone.
    """

    def __init__(
        self, path: Path | str, rate_hz: float, with_accel: bool, start: datetime | None = None, test_data: bool = False
    ) -> None:
        self._path = Path(path)
        self._rate_hz = rate_hz
        self._with_accel = with_accel
        self._start = start
        self._test_data = test_data
        self._files = ExitStack()
        self._text: TextIO | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def write(self, block: Block) -> None:
        """Append a block. If it lacks the acceleration that the file has columns for, those cells stay empty."""
        if self._text is None:
            binary = self._files.enter_context(create(self._path, self._path))
            self._text = self._files.enter_context(as_text(binary, self._path))
            self._text.write(self._heading(block))
        light = [block.ir] if block.red is None else [block.red, block.ir]
        rows = [",".join(f"{count:.10g}" for count in sample) for sample in zip(*light, strict=True)]
        if self._with_accel and block.accel is not None:
            rows = [f"{row},{x:.5f},{y:.5f},{z:.5f}" for row, (x, y, z) in zip(rows, block.accel, strict=True)]
        elif self._with_accel:
            rows = [f"{row},,," for row in rows]
        leds = f"{block.led_red_ma:g},{block.led_ir_ma:g}"
        self._text.write("".join(f"{row},{leds},{0 if index else block.lost}\n" for index, row in enumerate(rows)))
        self._text.flush()

    def close(self) -> None:
        """Finish the file."""
        self._files.close()

    def _heading(self, block: Block) -> str:
        start = f" start={self._start.isoformat(timespec='milliseconds')}" if self._start else ""
        notes = f"version={FORMAT_VERSION}{start}" + f" {TEST_DATA}=1" * self._test_data
        light = "ir" if block.red is None else "red,ir"
        accel = ",ax,ay,az" if self._with_accel else ""
        return f"# rate={self._rate_hz:.7g}\n# {notes}\n{light}{accel},led_red,led_ir,lost\n"
