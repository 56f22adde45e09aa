"""The one reader of raw recordings. docs/files.md describes the layouts."""

import re
from collections.abc import Iterator
from datetime import datetime
from itertools import chain, pairwise
from pathlib import Path

import numpy as np

from oxitel.errors import UserError, option, warn, worded
from oxitel.files.acceleration import units_per_g
from oxitel.files.blocks import DEFAULT_LED_MA, Block, BlockCutter
from oxitel.files.cells import quoted, to_number
from oxitel.files.clock import Clock, Times, moment_of, numeric_times, parse_times, unit_s
from oxitel.files.edf import open_source
from oxitel.files.reading_columns import quantity_of
from oxitel.files.readings import TEST_DATA
from oxitel.files.recording_writer import FORMAT_VERSION, RecordingWriter
from oxitel.files.resample import Resampler
from oxitel.files.sample_clock import SampleClock, is_possible_rate
from oxitel.files.sample_columns import find_columns, has_counts
from oxitel.files.sample_headings import ACCELERATION, role_of
from oxitel.files.samples import Columns, JunkBits, SampleParser, in_our_units, light_of
from oxitel.files.stamps import DAY_S
from oxitel.files.table import Table
from oxitel.files.values import is_yes

__all__ = ["DEFAULT_LED_MA", "Block", "Recording", "RecordingWriter", "open_recording"]

RATES_HZ = (25, 1000)
MAX_LOST_S = DAY_S

_RATES = f"{RATES_HZ[0]} to {RATES_HZ[1]}"
_RATE_TOLERANCE = 0.02
_NOTE = re.compile(r"\b(rate|version|start|test_data)\s*[=:]\s*(\d+,\d+|[^\s,;|\"]*)", re.IGNORECASE)


class Recording:
    """A raw log in any known layout, read a piece at a time and brought to 200 Hz.

    `rate_hz` is the file's own rate. A sample of `blocks()` shows the signal as it was `delay_s` earlier.
    """

    def __init__(self, path: Path, rate_hz: float | None, columns: str | None, mask: bool | None) -> None:
        self._table = table = Table(open_source(path), _is_known)
        self._notes = _read_notes(table)
        stated_hz = _stated_rate(table.name, rate_hz, self._notes.get("rate"))
        self._columns = find_columns(table, columns, lacks_rate=stated_hz is None)
        self._parser = SampleParser(table, self._columns)
        head = self._parser.parse(table.head)
        if np.isnan(head["ir"]).all():
            raise UserError(f"{table.name} has no row of sensor counts; check the file, or give {option('--columns')}")
        self._first_times = head.get("t", np.empty(0))[:1]
        self._clock = SampleClock(head, self._parser.has_clock_times)
        self._junk = JunkBits(table.name, mask)
        self._has_reported = False
        self.rate_hz = self._settle_rate(stated_hz)
        self.delay_s = Resampler(self.rate_hz).delay_s
        self.has_red = "red" in self._columns
        self._units_per_g = self._find_acceleration_unit(head)
        self.has_accel = self._units_per_g is not None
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
        return moment_of(first.seconds[0], first.clock, first.zone)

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

    def rows(self) -> Iterator[tuple[Columns, np.ndarray]]:
        """Yield all the sound rows at the file's own rate, with the samples missing before each."""
        self._clock.restart()
        lost_s = 0.0
        for rows, next_rows in pairwise(chain(map(self._parser.parse, self._table.batches()), [{}])):
            columns, lost = self._clock.find_gaps(rows, next_rows)
            lost_s += lost.sum() / self.rate_hz
            if lost_s > MAX_LOST_S:
                raise UserError(f"{self._table.name} has gaps of over {MAX_LOST_S // 3600} hours in all; split it")
            if len(lost):
                yield in_our_units(columns, self._junk, self._units_per_g), lost
        self._report()

    def blocks(self) -> Iterator[Block]:
        """Yield the whole recording, from its start each time."""
        cutter = BlockCutter(Resampler(self.rate_hz), self.has_red, self.has_accel)
        is_first_reading = not self._has_reported
        for columns, lost in self.rows():
            yield from cutter.cut(light_of(columns), columns, lost)
        if cutter.rows_without_accel and is_first_reading:
            warn(f"{self._table.name}: no acceleration in {cutter.rows_without_accel:,} of its rows")

    def _find_acceleration_unit(self, head: Columns) -> float | None:
        if "ax" not in self._columns:
            return None
        axes = np.array([head[axis] for axis in ACCELERATION])
        return units_per_g(axes, self._table.heading(self._columns["ax"]), self._table.name)

    def _settle_rate(self, stated_hz: float | None) -> float:
        name = self._table.name
        unit = unit_s(self._table.heading(self._columns["t"])) if "t" in self._columns else None
        if stated_hz is not None:
            self._clock.expect(stated_hz, unit)
        measured_hz, rival_hz = self._clock.rate_hz(unit), self._clock.rival_rate_hz(unit)
        is_usable = measured_hz is not None and is_possible_rate(measured_hz)
        if stated_hz is not None:
            if measured_hz is not None and is_usable and abs(measured_hz / stated_hz - 1) > _RATE_TOLERANCE:
                warn(f"{name}: using {stated_hz:g} Hz as stated, although its times give {measured_hz:g} Hz")
            return stated_hz
        if rival_hz is not None and is_possible_rate(rival_hz):
            raise UserError(
                f"{name}: its rows come in bursts, so its times do not show its rate; "
                f"give {option('--rate', rival_hz)} if no samples are missing between them, or else the sensor's rate"
            )
        if measured_hz is None:
            cure = f"give {worded('--rate HZ', 'it')}, as in {option('--rate', 100)}"
            raise UserError(f"{name} does not say its sample rate; {cure}")
        if not is_usable:
            cure = f"if that is wrong, give {option('--rate')}"
            raise UserError(f"{name}: its times give {measured_hz:g} Hz, not {_RATES}; {cure}")
        return measured_hz

    def _report(self) -> None:
        self._table.report_skipped()
        name, clock = self._table.name, self._clock
        if clock.gaps and not self._has_reported:
            gaps = "1 gap" if clock.gaps == 1 else f"{clock.gaps:,} gaps"
            warn(f"{name}: {clock.lost / self.rate_hz:.2f} s of samples are missing, in {gaps}; time is kept true")
        if clock.steps_back and not self._has_reported:
            warn(f"{name}: the time goes back at {clock.steps_back:,} of its rows; taking the rows as consecutive")
        self._has_reported = True


def open_recording(
    path: Path | str, rate_hz: float | None = None, columns: str | None = None, mask: bool | None = None
) -> Recording:
    """Work out a file's layout. The other arguments are the flags --rate, --columns and --mask."""
    return Recording(Path(path), rate_hz, columns, mask)


def is_recording(path: Path) -> bool:
    """Whether a text file holds sensor counts, and not just readings."""
    return has_counts(Table(open_source(path), _is_known))


def checked_rate(rate_hz: float) -> float:
    if not is_possible_rate(rate_hz):
        cure = f"give {_RATES} samples a second"
        raise UserError(f"{option('--rate', float(rate_hz))} is out of range; {cure}")
    return rate_hz


def _is_known(heading: str) -> bool:
    return role_of(heading) is not None or quantity_of(heading) is not None


def _read_notes(table: Table) -> dict[str, str]:
    comments = [line for line in table.preamble + table.head[:5] if line.lstrip(' "').startswith("#")]
    notes = {name.lower(): value for line in comments for name, value in _NOTE.findall(line)}
    if "rate" in notes and to_number(notes.get("version", "")) > FORMAT_VERSION:
        raise UserError(f"{table.name} is in a newer format, version {notes['version']}; upgrade oxitel")
    return notes


def _stated_rate(name: str, flag_hz: float | None, note: str | None) -> float | None:
    if flag_hz is not None:
        return checked_rate(flag_hz)
    if note is None:
        return None
    noted_hz = to_number(note.lower().removesuffix("hz"))
    if not is_possible_rate(noted_hz):
        cure = f"mend that line, or give {option('--rate')}"
        raise UserError(f"{name} gives its rate as {quoted(note)}, not {_RATES}; {cure}")
    return noted_hz
