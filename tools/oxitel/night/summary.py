"""A night's figures."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from oxitel.errors import UserError
from oxitel.files.trace import Trace
from oxitel.night.events import Event, find_events
from oxitel.reports.output import SIMULATED, duration, number

SHORT_NIGHT_S = 4 * 3600
SPARSE_STEP_S = 5
COUNTS_DIFFER = (
    "Programs count falls differently, so compare an ODI only with others from Oxitel. An oximeter's own count may be "
    "far lower."
)

_HOUR_S = 3600


@dataclass(frozen=True)
class Night:
    """`spo2` and `pulse_rate` have a value for each second from the trace's first row, NaN where there is none."""

    trace: Trace
    spo2: np.ndarray
    pulse_rate: np.ndarray
    events: list[Event]

    @property
    def valid_s(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.spo2)))

    def seconds_below(self, level: float) -> int:
        return int(np.count_nonzero(self.spo2 < level))

    def count_events(self, least_fall: float) -> int:
        return sum(event.fall >= least_fall for event in self.events)

    def odi(self, least_fall: float) -> float:
        return self.count_events(least_fall) * _HOUR_S / self.valid_s

    def figures(self) -> dict[str, Any]:
        """What `oxitel report --json` prints."""
        start = self.trace.moment(self.trace.seconds[0])
        pulse_rate = self.pulse_rate[~np.isnan(self.pulse_rate)]
        return {
            "start": start and start.isoformat(),
            "duration_s": len(self.spo2),
            "step_s": round(self.trace.step_s, 1),
            "valid_s": self.valid_s,
            "mean_spo2": float(np.nanmean(self.spo2)),
            "min_spo2": float(np.nanmin(self.spo2)),
            "t90_s": self.seconds_below(90),
            "t90_percent": 100 * self.seconds_below(90) / self.valid_s,
            "odi3": self.odi(3),
            "odi4": self.odi(4),
            "mean_pulse_rate": float(pulse_rate.mean()) if len(pulse_rate) else None,
            "min_pulse_rate": float(pulse_rate.min()) if len(pulse_rate) else None,
            "max_pulse_rate": float(pulse_rate.max()) if len(pulse_rate) else None,
            "own_falls": self.trace.own_falls,
            "simulated": self.trace.simulated,
            "events": [event.figures() for event in self.events],
        }

    def headlines(self) -> list[tuple[str, str, str, str]]:
        """The main figures, each as a label, a value, its unit and a remark."""
        figures, whole_s = self.figures(), len(self.spo2)
        valid_percent = 100 * self.valid_s / whole_s
        lowest_at = self.trace.time_text(self.trace.seconds[0] + np.nanargmin(self.spo2))
        return [
            ("Valid time", duration(self.valid_s), "", f"{valid_percent:.1f} % of the time"),
            ("Mean SpO₂", number(figures["mean_spo2"]), "%", f"median {spo2_text(float(np.nanmedian(self.spo2)))} %"),
            ("Lowest SpO₂", spo2_text(figures["min_spo2"]), "%", f"at {lowest_at}"),
            ("T90", number(figures["t90_percent"]), "%", f"{duration(figures['t90_s'])} under 90"),
            *((f"ODI{fall}", number(self.odi(fall)), "an hour", self._count_text(fall)) for fall in (3, 4)),
        ]

    def cautions(self) -> list[str]:
        texts = [SIMULATED] * self.trace.simulated
        if self.valid_s < SHORT_NIGHT_S:
            texts.append(f"Valid time is only {duration(self.valid_s)}: too little to stand for a whole night.")
        if self.trace.step_s > SPARSE_STEP_S:
            texts.append(f"Rows are {self.trace.step_s:.3g} s apart, so short falls are missed and ODI reads low.")
        return texts

    def _count_text(self, least_fall: int) -> str:
        count = self.count_events(least_fall)
        text, own = f"{count:,} {'fall' if count == 1 else 'falls'} of ≥ {least_fall}", self.trace.own_falls
        return f"{text}; the oximeter counted {own[least_fall]}" if least_fall in own else text


def summarize(trace: Trace) -> Night:
    """The whole trace as one night. `split_nights` finds several."""
    spo2 = trace.each_second(trace.spo2)
    check_has_spo2(trace.name, spo2)
    return Night(trace, spo2, trace.each_second(trace.pulse_rate), find_events(spo2))


def spo2_text(value: float) -> str:
    """As a reading is written, and the same wherever a report gives it: 89.6, or 87."""
    return number(value).removesuffix(".0")


def check_has_spo2(name: str, spo2: np.ndarray) -> None:
    if np.isnan(spo2).all():
        raise UserError(f"{name} has no SpO2 reading, so there is nothing to report; check the file")
