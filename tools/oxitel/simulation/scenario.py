"""What a simulated run is made of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

Course = float | Sequence[tuple[float, float]]


@dataclass(frozen=True)
class Person:
    """A course is one value, or (time_s, value) points joined by straight lines."""

    spo2: Course = 97
    pulse_rate: Course = 72
    perfusion_index: float = 2.0
    respiration_rate: float = 15
    noise_counts: float = 10  # the standard deviation of a sample
    spo2_intercept: float = 110  # this person's true curve
    spo2_slope: float = 25
    finger_off: Sequence[tuple[float, float]] = ()  # (start_s, end_s)
    repeat_s: float = 0  # the courses and `finger_off` start over after this long


@dataclass(frozen=True)
class Scenario:
    person: Person = Person()
    replay: Path | None = None  # a recording in place of the person; it starts over at its end
    replay_rate_hz: float | None = None  # this and the next two: as --rate, --columns and --mask
    replay_columns: str | None = None
    replay_mask: bool | None = None
    seconds: float | None = None  # None runs until stopped
    broker: str | None = None  # a real one, so in real time; without it a simulated server answers
    runtime: str = "cpython"
    faults: Sequence[str] = ()  # NAME, NAME@START or NAME@START+SECONDS
    settings: Mapping[str, Any] = field(default_factory=dict)
    certificate: Path | None = None  # the authority that an mqtts:// broker is checked against
    flash: Path | None = None  # a folder that is kept between runs
    watch_oled: bool = False
    seed: int = 0
    presses: Sequence[tuple[float, float]] = ()  # of the button: (start_s, seconds)
    battery_volts: Course | None = None
    clock_is_set: bool = False  # the board has had power since a deploy
