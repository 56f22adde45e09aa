"""A raw log's rate and its gaps, from its column of times or its sample counter."""

import numpy as np

from oxitel.files.samples import Columns
from oxitel.files.stamps import DAY_S

MEASURED_RATES_HZ = (22.5, 1100)  # 25 to 1000 Hz, on a sensor whose clock is up to 10 % off.

_UNITS_S = (1, 1e-3, 1e-6, 1e-9, DAY_S)  # So far apart that only one can give a rate within the limits.
_CATCH_UP_SAMPLES = 200
_LONGEST_BACKLOG = 10 * _CATCH_UP_SAMPLES
_LEAST_PAUSES = 3  # that make a habit
_MOST_ROWS = 0.8  # the share of the steps that must go forward in a clock, or by one in a counter
_LONG_STEP = 1.6  # times a usual one: more than jitter, and less than one lost sample
_HURRIED_STEP = 0.8  # of the period
_SLOWER_PACE = 1.1  # Bursts at a pace within this of the rows' own are no other rate.
_SAME_RATE = 0.05
_WHOLE_RATE = 5e-4  # A measured rate so close to a whole number is that number.
_PERIOD_ERROR = 0.02  # which builds up over the samples of a backlog
_MOST_REFITS = 100


def is_possible_rate(rate_hz: float) -> bool:
    return MEASURED_RATES_HZ[0] <= rate_hz <= MEASURED_RATES_HZ[1]


class SampleClock:
    """Learns the step of the times from the first rows. Times may come in bursts, as a PC stamps a serial port's."""

    def __init__(self, head: Columns, is_time_of_day: bool) -> None:
        self._is_time_of_day = is_time_of_day
        self._longest_step = np.inf
        self._burst_period: float | None = None  # The step, if the pauses between rows lose no samples.
        self._runs_on = False  # Whether the light shows no break at those pauses.
        self._period = self._fit_period(head["t"], head["ir"]) if "t" in head else None
        steps = np.diff(head.get("sample", np.empty(0)))
        self._has_counter = len(steps) > 0 and np.mean(steps == 1) > _MOST_ROWS
        self._counts_by_one = "t" in head and self._period == 1 and not is_time_of_day
        self.restart()

    def restart(self) -> None:
        """Begin again at the first row."""
        self._last: Columns = {}
        self._garbled = 0
        self.gaps = self.lost = self.steps_back = 0

    def rate_hz(self, unit_s: float | None) -> float | None:
        """The rate that the times show, in the unit that their heading names or else in the only one that fits."""
        if self._period is None or (unit_s is None and self._counts_by_one):  # A counter, or milliseconds?
            return None
        return self._as_rate(self._period, unit_s)

    def rival_rate_hz(self, unit_s: float | None) -> float | None:
        """A lower rate that fits as well: the rows pause often, as if sent in bursts, yet the light runs on."""
        return self._as_rate(self._burst_period, unit_s) if self._burst_period and self._runs_on else None

    def expect(self, rate_hz: float, unit_s: float | None) -> None:
        """Take the pauses as a logger's and not as gaps, if only that gives the rate that the user knows."""
        if self._burst_period and abs(self._as_rate(self._burst_period, unit_s) / rate_hz - 1) < _SAME_RATE:
            self._period = self._burst_period
            self._longest_step = max(self._longest_step, _LONG_STEP * self._period)

    def find_gaps(self, columns: Columns, upcoming: Columns) -> tuple[Columns, np.ndarray]:
        """Return the sound rows, and the samples missing before each.

        `upcoming` is the next batch, so that the result does not depend on where a batch ends.
        """
        places = np.flatnonzero(~np.isnan(columns["ir"]))
        count = len(columns["ir"])
        lost = np.diff(places, prepend=-1 - self._garbled) - 1.0
        self._garbled = count - 1 - int(places[-1]) if len(places) else self._garbled + count
        if len(places) < count:
            columns = {role: values[places] for role, values in columns.items()}
        if len(places) == 0:
            return columns, lost
        if self._period is not None and "lost" not in columns:
            steps = self._steps(columns, upcoming, "t")
            self.steps_back += int(np.count_nonzero(steps[1 : 1 + len(lost)] < -self._longest_step))
            lost = np.maximum(lost, self._lost_by_time(steps, self._period)[1 : 1 + len(lost)])
        if self._has_counter:
            steps = self._steps(columns, upcoming, "sample")
            skipped = np.where((steps > 1) & ~_beside_a_step_back(steps), steps - 1, 0)[1 : 1 + len(lost)]
            lost = np.where(skipped > 0, skipped, lost)
        self.gaps += int(np.count_nonzero(lost))
        self.lost += int(lost.sum())
        return columns, lost + np.nan_to_num(columns["lost"]).clip(min=0) if "lost" in columns else lost

    def _steps(self, columns: Columns, upcoming: Columns, role: str) -> np.ndarray:
        """The step to the row before these, to each of them, and to some after."""
        values = np.concatenate((self._last.get(role, [np.nan, np.nan]), columns[role]))
        self._last[role] = values[-2:]
        ahead = upcoming[role][~np.isnan(upcoming["ir"])][:_LONGEST_BACKLOG] if upcoming else np.empty(0)
        steps = np.diff(np.concatenate((values, ahead)))
        return self._past_midnight(steps) if role == "t" else steps

    def _past_midnight(self, steps: np.ndarray) -> np.ndarray:
        if self._is_time_of_day:
            steps[steps < -DAY_S / 2] += DAY_S
            steps[np.abs(steps + 3599) < 2] += 3600  # The hour turns, on a clock of minutes and seconds.
        return steps

    def _as_rate(self, period: float, unit_s: float | None) -> float:
        if unit_s is not None or self._is_time_of_day:
            rate_hz = 1 / (period * (1 if self._is_time_of_day else unit_s or 1))
        else:
            rates = [1 / (period * unit) for unit in _UNITS_S]
            rate_hz = next((rate for rate in rates if is_possible_rate(rate)), rates[0])
        is_whole = abs(rate_hz - round(rate_hz)) < _WHOLE_RATE * rate_hz
        return float(round(rate_hz) if is_whole else f"{rate_hz:.4g}")

    def _fit_period(self, times: np.ndarray, light: np.ndarray) -> float | None:
        """One slope through the first row of each burst, with a new intercept after each pause."""
        rows = np.flatnonzero(~np.isnan(times))
        steps = self._past_midnight(np.diff(times[rows]))
        rows, steps = rows[1:][steps != 0], steps[steps != 0]
        if np.count_nonzero(steps > 0) < max(3, _MOST_ROWS * len(steps)):
            return None
        self._longest_step = _LONG_STEP * float(np.percentile(steps[steps > 0], 90))
        breaks = (steps < 0) | (steps > self._longest_step)
        period = _slope_of_punctual_rows(rows, np.cumsum(steps), np.cumsum(breaks), self._longest_step)
        pauses = np.flatnonzero(steps > max(self._longest_step, np.sort(steps)[-_LEAST_PAUSES] / 2))
        if len(pauses) >= _LEAST_PAUSES:
            # From the last row before one pause to the last before the next, as those are the least late.
            ends = pauses[pauses > 0] - 1
            paced = float(np.median(np.diff(np.cumsum(steps)[ends]) / np.diff(rows[ends])))
            if paced > _SLOWER_PACE * (period or 0):
                changes = np.abs(np.diff(np.nan_to_num(light), prepend=0))
                self._burst_period = paced
                self._runs_on = bool(np.median(changes[rows[pauses]]) <= np.percentile(changes, 90))
        return period

    def _lost_by_time(self, steps: np.ndarray, period: float) -> np.ndarray:
        """A long step is a gap only as far as the rows after it fail to catch up."""
        lost = np.zeros(len(steps))
        for row in np.flatnonzero((steps > self._longest_step) & ~_beside_a_step_back(steps)):
            late = np.cumsum(np.nan_to_num(steps[row : row + _LONGEST_BACKLOG] / period - 1))
            end = _CATCH_UP_SAMPLES
            while end < len(late) and late[end - _CATCH_UP_SAMPLES] - late[:end].min() > _CATCH_UP_SAMPLES / 4:
                end += _CATCH_UP_SAMPLES  # They are still hurrying.
            lateness = late[:end].min()
            jitter = self._longest_step / period / 2 - 0.3  # half a sample, where the times are even
            doubt = jitter + _PERIOD_ERROR * (late[0] - lateness)
            lost[row] = round(lateness) if lateness > doubt else 0
        return lost


def _slope_of_punctual_rows(rows: np.ndarray, times: np.ndarray, stretch: np.ndarray, slack: float) -> float | None:
    """A logger that has fallen behind stamps its backlog in a rush, so a stretch's first rows may be late."""
    slope, late = _fit_stretches(rows, times, stretch)
    had_backlog = False
    for _ in range(_MOST_REFITS):
        firsts = np.flatnonzero(np.diff(stretch, prepend=-1))
        is_hurried = np.append(np.diff(times) < _HURRIED_STEP * (slope or 0) * np.diff(rows), False)
        punctual_so_far = np.cumsum((late <= slack) & ~is_hurried)
        before = np.repeat(np.append(0, punctual_so_far)[firsts], np.diff(firsts, append=len(rows)))
        kept = punctual_so_far > before
        if kept.all():
            break
        rows, times, stretch, had_backlog = rows[kept], times[kept], stretch[kept], True
        slope, late = _fit_stretches(rows, times, stretch)
    if had_backlog and slope:  # A pause that was made up for is no gap, and a longer line is a better one.
        leaps = np.abs(np.diff(times - slope * rows, prepend=0)) > 3 * slack
        slope, _ = _fit_stretches(rows, times, np.cumsum(leaps))
    return slope


def _fit_stretches(rows: np.ndarray, times: np.ndarray, stretch: np.ndarray) -> tuple[float | None, np.ndarray]:
    """The slope that the stretches share, and how late each row is on its own stretch's line."""
    counts = np.maximum(np.bincount(stretch), 1)
    row, time = (values - (np.bincount(stretch, values) / counts)[stretch] for values in (rows, times))
    if not row @ time > 0:
        return None, np.zeros(len(rows))
    slope = float(f"{row @ time / (row @ row):.9g}")
    return slope, time - slope * row


def _beside_a_step_back(steps: np.ndarray) -> np.ndarray:
    """One garbled number makes a leap and a step back, and no gap."""
    back = np.pad(steps < 0, 1)
    return back[:-2] | back[2:]
