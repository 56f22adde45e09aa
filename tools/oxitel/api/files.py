"""Files as arrays."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from oxitel.api.arguments import ColumnNames, FileName, as_names
from oxitel.api.results import Result
from oxitel.errors import public_call
from oxitel.files import traces
from oxitel.files.clock import Clock, moment_of
from oxitel.files.readings import TEST_DATA
from oxitel.files.recordings import open_recording
from oxitel.files.sample_headings import ACCELERATION
from oxitel.files.stamps import DAY_S
from oxitel.files.trace import Trace

_SAMPLE_COLUMNS = ("red", "ir", *ACCELERATION, "led_red", "led_ir")


@public_call
def read_recording(
    path: FileName, *, rate_hz: float | None = None, columns: ColumnNames | None = None, mask: bool | None = None
) -> Result:
    """A raw log's samples at its own `rate_hz`, with its `start` if it has a date. A missing sample is a row of NaN."""
    recording = open_recording(Path(path), rate_hz, as_names(columns), mask)
    batches, lost = zip(*recording.rows(), strict=True)
    places = np.cumsum(np.concatenate(lost).astype(int) + 1) - 1
    table = {"t": np.arange(places[-1] + 1) / recording.rate_hz}
    for name in (name for name in _SAMPLE_COLUMNS if name in batches[0]):
        table[name] = np.full(len(table["t"]), np.nan)
        table[name][places] = np.concatenate([batch[name] for batch in batches])
    return Result(table, rate_hz=recording.rate_hz, start=recording.start, simulated=recording.simulated)


@public_call
def read_readings(
    path: FileName, *, column: ColumnNames | None = None, date_order: str | None = None, interval_s: float | None = None
) -> Result:
    """Our readings or any oximeter's: `t`, `spo2` and `pulse_rate`, and `ratio` and `time` if the file has them."""
    trace = traces.read_readings(Path(path), as_names(column), date_order, interval_s)
    is_elapsed = trace.clock is Clock.ELAPSED
    t = trace.seconds if is_elapsed else (trace.seconds - trace.seconds[0] + trace.lead_s).round(3)
    table = {"t": t, "spo2": trace.spo2, "pulse_rate": trace.pulse_rate}
    if trace.ratio is not None:
        table["ratio"] = trace.ratio
    if not is_elapsed:
        table["time"] = _times(trace)
    if trace.simulated:
        table[TEST_DATA] = np.ones(len(t), dtype=bool)
    return Result(table, own_falls=trace.own_falls)


def _times(trace: Trace) -> np.ndarray:
    """Dates and times, with a zone if the file has one; or times of day, if it has no date."""
    if trace.clock is Clock.TIME_OF_DAY:
        return np.array([datetime.fromtimestamp(second % DAY_S, UTC).time() for second in trace.seconds])
    return np.array([moment_of(second, trace.clock, trace.zone) for second in trace.seconds])
