"""A command's file as readings, whether it holds readings or raw samples."""

from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

from oxitel.analysis.options import Options
from oxitel.capture.paths import Paths
from oxitel.errors import UserError, option
from oxitel.files.oximeters import binary_reader
from oxitel.files.recordings import Recording, is_recording, open_recording
from oxitel.files.source import Source
from oxitel.files.trace import Trace
from oxitel.files.traces import has_spo2_column, read_readings
from oxitel.reports.settings_file import recorded_options


@dataclass(frozen=True)
class Hints:
    """The flags that settle an ambiguous file."""

    date_order: str | None = None
    interval_s: float | None = None
    rate_hz: float | None = None
    columns: str | None = None
    mask: bool | None = None


def load_trace(
    path: Path | Trace, column: str | None, column_flag: str, hints: Hints, options: Options | None
) -> Trace:
    """A recording goes through the signal chain, with the settings that were saved beside it.

    Given `options`, SpO2 comes afresh from R with their line.
    """
    if isinstance(path, Trace):
        trace = path
    elif column is None and _holds_samples(path, hints):
        return _analyze(_open(path, hints, column_flag), path, hints, _over(recorded_options(path), options))
    else:
        trace = read_readings(path, column, hints.date_order, hints.interval_s, column_flag)
    if options is None or trace.ratio is None:
        return trace
    return replace(trace, spo2=recalibrated(trace.spo2, trace.ratio, options))


def recalibrated(spo2: np.ndarray, ratio: np.ndarray, options: Options) -> np.ndarray:
    """What the board would have shown with another line. A reading that it withheld stays blank."""
    line = np.clip(options.spo2_intercept - options.spo2_slope * ratio, 0, 100).round(1)
    return np.where(np.isnan(spo2), np.nan, line)


def find_recording(path: Path, hints: Hints) -> Recording | None:
    """The samples behind a device's file: its own, or those that were recorded beside its readings."""
    path = Paths.around(path).recording
    if path.is_file() and _holds_samples(path, hints):
        with suppress(UserError):  # The readings may have come from a column of the file instead.
            return open_recording(path, hints.rate_hz, hints.columns, hints.mask)
    return None


def _holds_samples(path: Path, hints: Hints) -> bool:
    return not binary_reader(Source(path)) and bool(hints.columns or is_recording(path))


def _over(recorded: Options | None, given: Options | None) -> Options | None:
    """The line that is given, and whatever else is not at its default. The rest stays as it was recorded."""
    if recorded is None or given is None:
        return given or recorded
    chosen = {name: value for name, value in asdict(given).items() if value != getattr(Options(), name)}
    return replace(replace(recorded, **chosen), spo2_intercept=given.spo2_intercept, spo2_slope=given.spo2_slope)


def _open(path: Path, hints: Hints, column_flag: str) -> Recording:
    try:
        return open_recording(path, hints.rate_hz, hints.columns, hints.mask)
    except UserError as error:
        if not has_spo2_column(path):
            raise
        cure = f"to use the file's own SpO2 instead, name that column with {option(column_flag)}"
        raise UserError(f"{error}\n{cure}") from error


def _analyze(recording: Recording, path: Path, hints: Hints, options: Options | None) -> Trace:
    from oxitel.analysis.run import analyze_recording

    start = recording.first_time(hints.date_order)
    rows = [(row.t, row.spo2, row.pulse_rate, row.ratio) for row in analyze_recording(recording, options)]
    if not rows:
        raise UserError(f"{path} is shorter than a second; give a longer recording, or check {option('--rate')}")
    seconds, spo2, pulse_rate, ratio = np.array(rows, dtype=float).T
    return Trace(  # Rounded as a readings file is, so that both give the same result.
        str(path),
        start.seconds[0] + seconds,
        spo2.round(1),
        pulse_rate.round(1),
        ratio.round(3),
        start.clock,
        start.zone,
        lead_s=seconds[0],
        simulated=recording.simulated,
    )
