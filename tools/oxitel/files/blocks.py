"""Rows of a recording as blocks of samples at 200 Hz."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from oxitel.files.resample import Resampler
from oxitel.files.sample_headings import ACCELERATION
from oxitel.files.samples import Columns

DEFAULT_LED_MA = 25.0


@dataclass
class Block:
    """Consecutive samples at one LED setting: counts, and acceleration in g with a row for each sample."""

    ir: np.ndarray
    red: np.ndarray | None = None
    accel: np.ndarray | None = None
    led_red_ma: float = DEFAULT_LED_MA
    led_ir_ma: float = DEFAULT_LED_MA
    lost: int = 0  # Samples missing before the first.


class BlockCutter:
    """Cuts rows at each gap, LED step and change of accelerometer, and resamples the pieces as one signal."""

    def __init__(self, resampler: Resampler, has_red: bool, has_accel: bool) -> None:
        self._resampler = resampler
        self._has_red = has_red
        self._has_accel = has_accel
        self._leds_ma = (0.0, 0.0)
        self._lost = 0
        self.rows_without_accel = 0

    def cut(self, light: np.ndarray, columns: Columns, lost: np.ndarray) -> Iterator[Block]:
        count = len(lost)
        led_ir, led_red = (columns.get(role, np.full(count, DEFAULT_LED_MA)) for role in ("led_ir", "led_red"))
        channels, has_accel = light, np.zeros(count, dtype=bool)
        if self._has_accel:
            accel = np.array([columns[axis] for axis in ACCELERATION])
            channels, has_accel = np.vstack((light, np.nan_to_num(accel))), ~np.isnan(accel).any(axis=0)
            self.rows_without_accel += count - int(has_accel.sum())
        changes = (np.diff(led_ir) != 0) | (np.diff(led_red) != 0) | np.diff(has_accel) | (lost[1:] >= 1)
        for first, end in pairwise([0, *(np.flatnonzero(changes) + 1), count]):
            if lost[first] >= 1:
                self._lost += self._resampler.skip(int(lost[first]))
            self._follow_leds((float(led_ir[first]), float(led_red[first])))
            samples = self._resampler.feed(channels[:, first:end])
            if samples.size:
                yield Block(
                    ir=samples[0],
                    red=samples[1] if self._has_red else None,
                    accel=samples[-3:].T if has_accel[first] else None,
                    led_ir_ma=self._leds_ma[0],
                    led_red_ma=self._leds_ma[1],
                    lost=self._lost,
                )
                self._lost = 0

    def _follow_leds(self, leds_ma: tuple[float, float]) -> None:
        for channel in range(1 + self._has_red):
            if self._leds_ma[channel] > 0 and leds_ma[channel] != self._leds_ma[channel]:
                self._resampler.rescale(channel, leds_ma[channel] / self._leds_ma[channel])
        self._leds_ma = leds_ma
