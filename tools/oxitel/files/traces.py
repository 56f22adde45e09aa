"""The one reader of readings, ours or a commercial oximeter's. docs/files.md describes the layouts."""

from pathlib import Path

import numpy as np

from oxitel.errors import UserError, option, warn
from oxitel.files.cells import is_blank, is_number, to_number, words
from oxitel.files.clock import DATE_ORDERS, Clock, Times, parse_times, with_dates
from oxitel.files.edf import open_source
from oxitel.files.oximeters import binary_reader
from oxitel.files.reading_columns import find_ratio, find_test_data, find_value_columns, headed, is_known_heading
from oxitel.files.source import MAX_READINGS_BYTES, Source
from oxitel.files.stopwatch import stopwatch_seconds
from oxitel.files.table import Table
from oxitel.files.time_columns import TimeColumns, find_time_columns
from oxitel.files.trace import Trace
from oxitel.files.values import PULSE_RATE, RATIO, SPO2, is_yes, parse_values

INTERVALS_S = (0.001, 3600)

Cells = dict[int | None, list[str]]


def read_readings(
    path: Path | str | Source,
    column: str | None = None,
    date_order: str | None = None,
    interval_s: float | None = None,
    column_flag: str = "--column",
) -> Trace:
    """Read a whole file. The arguments are the flags `column_flag`, --date-order and --interval."""
    if interval_s is not None and not INTERVALS_S[0] <= interval_s <= INTERVALS_S[1]:
        raise UserError(
            f"{option('--interval', interval_s)} is out of range; give {INTERVALS_S[0]} to {INTERVALS_S[1]} s"
        )
    if date_order not in (None, *DATE_ORDERS):
        raise UserError(f"{option('--date-order', date_order)} is no order; give one of {', '.join(DATE_ORDERS)}")
    source = path if isinstance(path, Source) else open_source(Path(path), MAX_READINGS_BYTES)
    if read_binary := binary_reader(source, column, column_flag):
        return read_binary()
    table = Table(source, is_known_heading)
    spo2, pulse_rate = find_value_columns(table, column, column_flag)
    ratio = find_ratio(table)
    timing = find_time_columns(table)
    if timing.time is not None and interval_s is not None:
        warn(f"{table.name} has times of its own, so {option('--interval')} does not apply to it")
        interval_s = None
    if timing.time is None and interval_s is None:
        cure = f"give the seconds between rows, as in {option('--interval', 1)}"
        raise UserError(f"{table.name} has no column of times; {cure}")
    test_data = find_test_data(table)
    wanted = [index for index in (spo2, pulse_rate, ratio, test_data, *timing) if index is not None]
    cells: Cells = dict(zip(wanted, table.columns(wanted), strict=True))
    cells[None] = [""] * len(cells[spo2])
    if interval_s is None:
        times = _read_times(table, cells, timing, date_order)
    else:
        times = _count_times(cells[spo2], interval_s)
    untimed = 0
    for row in np.flatnonzero(np.isnan(times.seconds)):
        if not cells[timing.time][row] and cells[timing.elapsed][row].isdecimal():  # as in the server's exports
            untimed += 1
        else:
            table.skip(" ".join(cells[index][row] for index in sorted(wanted)))
    table.report_skipped()
    if untimed:
        warn(f"{table.name}: skipped {untimed:,} of its rows, for having no time")
    rows, seconds = _in_order(times, table.name)
    lead_s = to_number(cells[timing.elapsed][rows[0]]) if rows else 0.0
    return Trace(
        table.name,
        seconds,
        parse_values([cells[spo2][row] for row in rows], SPO2, table.name),
        parse_values([cells[pulse_rate][row] for row in rows], PULSE_RATE, table.name),
        None if ratio is None else parse_values([cells[ratio][row] for row in rows], RATIO, table.name),
        times.clock,
        times.zone,
        float(np.nan_to_num(lead_s)),
        simulated=any(map(is_yes, set(cells[test_data]))),
    )


def has_spo2_column(path: Path) -> bool:
    return bool(headed(Table(open_source(path), is_known_heading), SPO2))


def _read_times(table: Table, cells: Cells, timing: TimeColumns, date_order: str | None) -> Times:
    assert timing.time is not None
    heading = table.heading(timing.time)
    texts = cells[timing.time] if timing.date is None else with_dates(cells[timing.time], cells[timing.date])
    if (seconds := stopwatch_seconds(cells[timing.time], heading, table.name, timing.date is not None)) is not None:
        return Times(seconds, Clock.ELAPSED)
    times = parse_times(texts, table.name, date_order, heading)
    is_elapsed = times.clock is Clock.TIME_OF_DAY and "elapsed" in words(heading)
    return Times(times.seconds, Clock.ELAPSED) if is_elapsed else times


def _count_times(spo2: list[str], interval_s: float) -> Times:
    """Every row takes its turn, but for lines of text."""
    is_row = {cell: is_blank(cell) or is_number(cell) for cell in set(spo2)}
    counted = np.array([is_row[cell] for cell in spo2], dtype=bool)
    return Times(np.where(counted, (np.cumsum(counted) - 1) * interval_s, np.nan), Clock.ELAPSED)


def _in_order(times: Times, name: str) -> tuple[list[int], np.ndarray]:
    """The rows to keep, at most one a second and in order of time, and their times."""
    rows = np.flatnonzero(~np.isnan(times.seconds))
    seconds = times.seconds[rows]
    if len(rows) < 2:
        return rows.tolist(), seconds
    if times.clock is Clock.ELAPSED:
        seconds = _join_restarts(seconds, name)
    steps = np.diff(np.sort(seconds))
    is_fast = np.percentile(steps, 75) < 0.75
    _, kept = np.unique(np.floor(seconds - seconds.min() + 1e-6) if is_fast else seconds, return_index=True)
    if is_fast:
        warn(f"{name} has several rows a second; using the first of each, {len(kept):,} of {len(rows):,}")
    elif repeats := len(rows) - len(kept):
        warn(f"{name}: skipped {repeats:,} of its rows, for repeating the time of an earlier one")
    return rows[kept].tolist(), seconds[kept]


def _join_restarts(seconds: np.ndarray, name: str) -> np.ndarray:
    """A board that restarts counts from 0 again; sorting such rows would shuffle two recordings into one."""
    steps = np.diff(seconds, prepend=seconds[0])
    back = steps < 0
    if not 0 < 10 * back.sum() <= len(steps) or len(np.unique(seconds)) == len(seconds):
        return seconds
    step_s = np.median(steps[1:])
    restarts = back & (seconds <= seconds.min() + 10 * step_s) & (steps < -2 * step_s)
    if restarts.any():
        warn(f"{name}: the time starts again at {restarts.sum():,} of its rows; taking the parts as consecutive")
    return seconds + np.cumsum(np.where(restarts, step_s - steps, 0))
