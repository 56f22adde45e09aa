"""An oximeter's readings over time, whatever file they came from."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from functools import cached_property

import numpy as np

from oxitel.errors import UserError
from oxitel.files.clock import Clock, moment_of
from oxitel.files.stamps import DAY_S

MAX_SPAN_DAYS = 92
QUANTITIES = ("spo2", "pulse_rate")


@dataclass(frozen=True)
class Trace:
    """Rows at rising `seconds` on `clock`, about a second apart or more. NaN is no reading."""

    name: str
    seconds: np.ndarray
    spo2: np.ndarray
    pulse_rate: np.ndarray
    ratio: np.ndarray | None = None
    clock: Clock = Clock.ELAPSED
    zone: tzinfo = UTC
    lead_s: float = 0.0  # From the start of the recording to the first row.
    simulated: bool = False  # Whether any row is marked as test data.
    own_falls: dict[int, int] = field(default_factory=dict)  # The oximeter's own count of falls, by least depth.

    def __post_init__(self) -> None:
        if len(self.seconds) == 0:
            raise UserError(f"{self.name} has no readings; check that it is the right file")
        if not (days := (self.seconds[-1] - self.seconds[0]) / DAY_S) <= MAX_SPAN_DAYS:
            raise UserError(
                f"{self.name} spans {days:,.0f} days, over the limit of {MAX_SPAN_DAYS}; "
                "split it, or mend its first or last time"
            )

    @cached_property
    def step_s(self) -> float:
        """The usual time between rows."""
        steps = np.diff(self.seconds)
        return max(1.0, float(np.percentile(steps, 50, method="lower"))) if len(steps) else 1.0

    def each_second(self, values: np.ndarray) -> np.ndarray:
        """A value for each second from the first row on. A row holds for one step, so missing rows stay blank."""
        starts = self.seconds - self.seconds[0]
        steps = np.diff(starts, append=np.inf)
        ends = starts + np.where(steps <= 1.5 * self.step_s, steps, self.step_s)
        middles = np.arange(round(ends[-1])) + 0.5
        rows = np.searchsorted(starts, middles, side="right") - 1
        return np.where(middles < ends[rows], values[rows], np.nan)

    def moment(self, second: float) -> datetime | None:
        """The date and time of one of `seconds`, if the file has dates. It has a zone if the file has."""
        return moment_of(round(second), self.clock, self.zone)

    def time_text(self, second: float) -> str:
        """One of `seconds` as 22:20:56, or as the time elapsed."""
        if self.clock is Clock.ELAPSED:
            minutes, seconds = divmod(round(abs(second)), 60)
            return f"{'-' * bool(second < 0)}{minutes // 60}:{minutes % 60:02}:{seconds:02}"
        return f"{datetime.fromtimestamp(round(second) + DAY_S * (second < 0), self.zone):%H:%M:%S}"
