"""Turns a detector's peaks into beats: timed finer than a sample, measured, and compared with the usual shape.

Beats are found on the low-passed IR wave at 50 Hz. The 0.5 Hz high-pass is left out: its rebound after each beat
lifts the dicrotic wave until that passes for a second beat.
"""

import math
from array import array
from collections import namedtuple

from micropython import const

from ..filters import push
from ..kernels import convolve, highest_at, integers, next_peak

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator
    from typing import Any

    from ..arrays import Vector

_SAMPLE_MS = const(20)
_LENGTH = const(128)  # samples kept: 2.56 s hold an upstroke at any rate
_LEARNING = const(75)  # samples heard before the first decision
_DELAY_MS = const(30)  # the low-pass's 45, less the 15 by which a sample is younger than its place in the wave
_ONSET_MS = const(70)  # from the start of a usual upstroke to its half height
_RIVAL = const(8)  # a higher peak within 160 ms takes a candidate's place
_BEFORE = const(8)  # the stretch round the upstroke that is measured and compared
_AFTER = const(12)
_MARGIN = const(16)  # samples at the wave's new end that wait for the next update
_NEAR_GAP_MS = const(160)

# `interval_ms` is 0 after a gap. `likeness` is the correlation with the usual shape, times 10,000.
# Whole numbers, because each float would take a block of the heap.
Beat = namedtuple("Beat", ("time_ms", "interval_ms", "height_ppm", "likeness"))


class BeatFinder:
    """Times are milliseconds of signal at the nominal sample rate: they stand still during a gap."""

    def __init__(self, detector: "Any", wave: "Vector") -> None:
        self._detector = detector
        self._wave = wave
        self._slope = integers(_LENGTH)
        # Method 3's differentiator: order 60 at 500 Hz is order 6 here. It is positive on the upstroke.
        self._taps = integers(7)
        for index in range(3):
            self._taps[index], self._taps[index + 4] = -256, 256
        self._shape = array("f", range(_BEFORE + _AFTER))
        self.restart()

    def restart(self) -> None:
        """Forget the signal so far."""
        self._detector.restart()
        for index in range(_BEFORE + _AFTER):
            self._shape[index] = 0
        self._heard = self._fresh = 0  # samples: in all, and not yet examined
        self._last_ms = -9999
        self._gaps_ms: list[int] = []
        self._level_sum = self._level_count = 0.0

    def hear(self, count: int) -> None:
        """Note that the wave has that many new samples."""
        self._heard += count
        self._fresh += count

    def mark_gap(self, time_ms: int) -> None:
        """No interval will span this time."""
        if time_ms not in self._gaps_ms:
            push(self._gaps_ms, time_ms, 16)

    def update(self, end_ms: int, found: "Any") -> "Generator[None, None, Vector | None]":
        """Examine the wave up to `end_ms`, in short steps. Returns its slope, if any of that is new.

        Calls `found` with each beat and the wave's mean since the one before.
        """
        if self._heard < _LEARNING or self._fresh <= _MARGIN:
            return None
        if self._fresh == self._heard:  # the start may have cut into a beat
            self.mark_gap(end_ms - self._heard * _SAMPLE_MS)
        yield
        wave, slope = self._wave, self._slope
        convolve(slope[3:], wave, self._taps, 7, _LENGTH - 6)
        feature = yield from self._detector.prepare(wave, slope)
        first, self._fresh = max(_LENGTH - self._fresh, _MARGIN), _MARGIN
        at, end = first - 1, _LENGTH - _MARGIN
        while (at := next_peak(feature, at + 1, end)) < end:
            peak = feature[at]
            if peak == feature[highest_at(feature, at - _RIVAL, at + _RIVAL + 1, 1)]:
                time_ms = end_ms - (_LENGTH - at) * _SAMPLE_MS - _DELAY_MS
                whole = not any(self._last_ms - _NEAR_GAP_MS < gap < time_ms + _NEAR_GAP_MS for gap in self._gaps_ms)
                if self._detector.accepts(peak, time_ms - self._last_ms if whole else 0):
                    yield
                    self._add_level(first, at + 1)
                    first = at + 1
                    found(*self._measure(wave, slope, at, time_ms, whole))
        self._add_level(first, end)
        return slope

    def _add_level(self, start: int, end: int) -> None:
        self._level_sum += sum(self._wave[start:end])
        self._level_count += end - start

    def _measure(self, wave: "Vector", slope: "Vector", at: int, time_ms: int, whole: bool) -> tuple:
        """A beat is timed where its upstroke passes half its height, which noise moves less than foot or top."""
        start = highest_at(wave, at - _BEFORE, at, -1)
        foot, top = wave[start], wave[highest_at(wave, at, at + _AFTER, 1)]
        half, place = (foot + top) / 2, float(at)
        if foot < top:
            while wave[start + 1] < half:
                start += 1
            place = start + (wave[start] - half) / (wave[start] - wave[start + 1])
        time_ms += round((place - at) * _SAMPLE_MS)
        interval_ms, self._last_ms = time_ms - self._last_ms, time_ms
        likeness = self._likeness(slope, max(at - 6, min(at + 1, place)))
        # The mean ends between samples too, or a steady pulse would beat against them as if it were breathing.
        rest = at + 0.5 - place
        rest_sum = rest * (half + (wave[at] + wave[at + 1]) / 2) / 2
        level = (self._level_sum - rest_sum) / max(1, self._level_count - rest)
        self._level_sum, self._level_count = rest_sum, rest
        whole = whole and 0 < interval_ms < 2700
        return Beat(time_ms - _ONSET_MS, interval_ms if whole else 0, top - foot, likeness), level / 1e6

    def _likeness(self, slope: "Vector", place: float) -> int:
        """The correlation of the slope round an upstroke with the usual shape, which then learns from it."""
        shape, later, start = self._shape, place % 1, int(place) - _BEFORE
        stretch = [slope[at] + later * (slope[at + 1] - slope[at]) for at in range(start, start + len(shape))]
        mean = sum(stretch) / len(shape)
        size = math.sqrt(sum([(value - mean) ** 2 for value in stretch])) or 1.0
        product = shape_power = 0.0
        for index, value in enumerate(stretch):
            unit, usual = (value - mean) / size, shape[index]
            product += unit * usual
            shape_power += usual * usual
            shape[index] = usual + 0.25 * (unit - usual)
        return round(10000 * product / math.sqrt(shape_power)) if shape_power else 0
