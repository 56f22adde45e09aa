"""Desaturations: falls of SpO2 from the level before them. `DEFINITION` states the rule."""

from dataclasses import asdict, dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

LEAST_FALL = 3
BASELINE_S = 120
BASELINE_PERCENTILE = 75  # Above the middle, so that the dips of a bad night do not drag their own baseline down.
SHORTEST_S = 10
LONGEST_S = 180
LONGEST_BLANK_S = 30

_WINDOWS_AT_A_TIME = 10_000
_REGAINED = 2 / 3
_ROUNDING = 1e-6  # 96.1 - 93.1 is a fall of 3, although not in floating point.

DEFINITION = (
    f"A fall of at least {LEAST_FALL} points below the baseline that lasts {SHORTEST_S} s or more. It starts 1 point "
    f"below the baseline, and ends when two thirds of the fall are regained, or after {LONGEST_S} s. The baseline is "
    f"the {BASELINE_PERCENTILE}th percentile of the {BASELINE_S} s of readings before the fall, but no higher than "
    f"SpO₂ has been since the last event. A blank of over {LONGEST_BLANK_S} s ends an event and restarts the baseline."
)


@dataclass(frozen=True)
class Event:
    """`start_s` counts from the first row."""

    start_s: int
    duration_s: int
    baseline: float
    lowest: float

    @property
    def fall(self) -> float:
        return round(self.baseline - self.lowest, 6)

    def figures(self) -> dict[str, float]:
        return asdict(self) | {"fall": self.fall}


def find_events(spo2: np.ndarray) -> list[Event]:
    """The events in a value for each second, NaN where there is none."""
    seconds = np.flatnonzero(~np.isnan(spo2))
    stretches = np.split(seconds, np.flatnonzero(np.diff(seconds) > LONGEST_BLANK_S + 1) + 1)
    return [event for stretch in stretches if len(stretch) > SHORTEST_S for event in _events(stretch, spo2[stretch])]


def _events(seconds: np.ndarray, spo2: np.ndarray) -> list[Event]:
    values: list[float] = spo2.tolist()
    usual = _usual_levels(spo2)
    events = []
    settled = index = 0  # No event reaches back before `settled`.
    highest = 0.0
    while index < len(values):
        highest = max(highest, values[index])
        baseline = min(usual[index], highest)
        if baseline - values[index] < LEAST_FALL - _ROUNDING:
            index += 1
            continue
        first = _start(values, index, baseline, earliest=max(settled, index - BASELINE_S))
        end, lowest = _end(values, index, baseline, latest=min(len(values), first + LONGEST_S))
        if end - first >= SHORTEST_S:
            events.append(Event(int(seconds[first]), int(seconds[end - 1] - seconds[first]) + 1, baseline, lowest))
            highest = 0.0
        settled = index = end
    return events


def _usual_levels(spo2: np.ndarray) -> list[float]:
    """The percentile of the readings up to each one. At the start, where there are fewer, of those there are."""
    counts = range(1, min(BASELINE_S, len(spo2) + 1))
    levels = [float(np.sort(spo2[:count])[count * BASELINE_PERCENTILE // 100]) for count in counts]
    rank = BASELINE_S * BASELINE_PERCENTILE // 100
    for first in range(0, len(spo2) - BASELINE_S + 1, _WINDOWS_AT_A_TIME):
        windows = sliding_window_view(spo2, BASELINE_S)[first : first + _WINDOWS_AT_A_TIME]
        levels += np.partition(windows, rank)[:, rank].tolist()
    return levels


def _start(values: list[float], index: int, baseline: float, earliest: int) -> int:
    """Go back to where SpO2 left the baseline."""
    while index > earliest and baseline - values[index - 1] >= 1 - _ROUNDING:
        index -= 1
    return index


def _end(values: list[float], index: int, baseline: float, latest: int) -> tuple[int, float]:
    lowest = values[index]
    while index < latest and values[index] - lowest < _REGAINED * (baseline - lowest) - _ROUNDING:
        lowest = min(lowest, values[index])
        index += 1
    return index, lowest
