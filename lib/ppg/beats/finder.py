"""Turns a detector's peaks into beats: compared with the usual shape, timed finer than a sample, and measured.

Beats are found on the low-passed wave at 50 Hz. The 0.5 Hz high-pass is left out: its rebound after each beat
lifts the dicrotic wave until that passes for a second beat.
"""

import math
from collections import namedtuple

from micropython import const

from ..filters import WAVE_LENGTH, peak_offset, push
from ..kernels import convolve, dot, highest_at, integers, mix, next_peak
from .scales import ALIKE, SURE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator
    from typing import Any

    from ..filters import Vector

_SAMPLE_MS = const(20)
_LEARNING = const(75)  # samples heard before the first decision
_DELAY_MS = const(30)  # the low-pass's 45, less the 15 by which a sample is younger than its place in the wave
_ONSET_MS = const(70)  # from the start of a usual upstroke to its half height
_RIVAL = const(6)  # a higher peak within 120 ms takes a candidate's place
_SHARP_WITHIN = const(4)  # a peak's sharpness is how far the slope falls off in 80 ms, to both sides together
_BEFORE = const(8)  # the stretch round the upstroke that is measured and compared
_AFTER = const(12)
_STRETCH = const(20)
_MARGIN = const(16)  # samples at the wave's new end that wait for the next update
_NEAR_GAP_MS = const(160)
_TEACHING_PERCENT = const(60)  # of the highest peak in the window: smaller ones do not change the usual shape
_SHAPE_SIZE = const(65536)  # to which each beat is scaled before it is learnt
_SMALLEST_SIZE = const(64)  # keeps that factor within what `mix` can take
_TEACHING_WEIGHT = const(256)  # in 1024ths: how much of the usual shape one beat replaces
_KEPT_GAPS = const(16)
_CALLS_KEPT_PERCENT = const(88)  # each second
# A longer interval counts only as a true pause: between two well-shaped beats of a pulse that was believed,
# with no peak in it that could have been another.
_SLOWEST_MS = const(2700)
_LONGEST_PAUSE_MS = const(10_000)
_PAUSE_LIKENESS = const(8000)
_LATEST_WAVE_MS = const(900)  # that belongs to the beat before
_BEAT_OVER_FAINTEST = const(3)  # a refused peak that is so sharp could have been a beat

# The slope is the sum of the three samples after, less that of the three before. It is positive on the upstroke.
_ORDER = const(6)
_DIFFERENTIATOR = integers(_ORDER + 1)
for _index in range(_ORDER // 2):
    _DIFFERENTIATOR[_index], _DIFFERENTIATOR[_ORDER - _index] = -256, 256

# `interval_ms` is 0 if it is unknown. `likeness` is the correlation with the usual shape, times `ALIKE`.
# Whole numbers, because each float would take a block of the heap.
Beat = namedtuple("Beat", ("time_ms", "interval_ms", "height_ppm", "likeness"))


class BeatFinder:
    """Times are milliseconds of signal at the nominal sample rate: they stand still during a gap.

    Peaks no sharper than `faintest` are passed over. After `update`, `sharpest` is the sharpest new peak and
    `beat_sharpness` is the last beat's. `close_calls` counts, in hundredths, the peaks of the last 8 s or so that could
    have gone either way.
    """

    def __init__(self, detector: "Any", wave: "Vector" = None) -> None:
        try:
            detector.restart()
        except AttributeError:
            from .plain_detector import PlainDetector

            detector = PlainDetector(detector)
        self._detector = detector
        self._wave = wave or integers(WAVE_LENGTH)
        self._slope, self._shape, self._stretch = integers(WAVE_LENGTH), integers(_STRETCH), integers(_STRETCH)
        self.restart()

    def restart(self) -> None:
        """Forget the signal so far."""
        self._detector.restart()
        self._learn_shape(0, 0)
        self._heard = self._fresh = 0  # samples: in all, and not yet examined
        self.faintest = self.sharpest = self.beat_sharpness = self.close_calls = 0
        self._last_ms = self._peak_ms = -_LONGEST_PAUSE_MS
        self._longest_ms = _SLOWEST_MS
        self._gaps_ms: list[int] = []
        self._level_sum = self._level_count = 0.0

    def hear(self, count: int) -> None:
        """Note that the wave has that many new samples."""
        self._heard += count
        self._fresh += count

    def add(self, samples: "list[float]") -> None:
        """As `hear`, for a finder that was given no wave: shares of the level, which fall at systole."""
        for sample in samples:
            self._wave[:-1] = self._wave[1:]
            self._wave[-1] = round(-1_000_000 * sample)
        self.hear(len(samples))

    def mark_gap(self, time_ms: int) -> None:
        """No interval will span this time."""
        if time_ms not in self._gaps_ms:
            push(self._gaps_ms, time_ms, _KEPT_GAPS)

    def update(self, end_ms: int, found: "Any") -> "Generator[None, None, Vector | None]":
        """Examine the wave up to `end_ms`, in short steps. Returns its slope, if any of that is new.

        Calls `found` with each beat and the wave's mean since the one before.
        """
        if self._heard < _LEARNING or self._fresh <= _MARGIN:
            return None
        if self._fresh == self._heard:  # the start may have cut into a beat
            self.mark_gap(end_ms - self._heard * _SAMPLE_MS)
        yield
        slope = self._slope
        convolve(slope[_ORDER // 2 :], self._wave, _DIFFERENTIATOR, _ORDER + 1, WAVE_LENGTH - _ORDER)
        feature = yield from self._detector.prepare(self._wave, slope)
        first, self._fresh = max(WAVE_LENGTH - self._fresh, _MARGIN), _MARGIN
        at, end = first - 1, WAVE_LENGTH - _MARGIN
        self.sharpest, self.close_calls = 0, self.close_calls * _CALLS_KEPT_PERCENT // 100
        while (at := next_peak(feature, at + 1, end)) < end:
            sharpness = 2 * slope[at] - slope[at - _SHARP_WITHIN] - slope[at + _SHARP_WITHIN]
            if sharpness > self.faintest and at == highest_at(feature, at - _RIVAL, at + _RIVAL + 1, 1):
                yield
                self._add_level(first, at + 1)
                first = at + 1
                self._weigh(feature, at, end_ms - (WAVE_LENGTH - at) * _SAMPLE_MS - _DELAY_MS, sharpness, found)
        self._add_level(first, end)
        return slope

    def _weigh(self, feature: "Vector", at: int, time_ms: int, sharpness: int, found: "Any") -> None:
        """Put a peak to the detector, and pass it on if it is a beat."""
        peak = feature[at]
        later = int(1024 * peak_offset(feature[at - 1], peak, feature[at + 1]))  # its true top, in 1024ths of a sample
        likeness = self._compare_shape(feature, at, later)
        peak_ms = time_ms + later * _SAMPLE_MS // 1024
        since_ms = peak_ms - self._peak_ms
        for gap_ms in self._gaps_ms:
            if self._last_ms - _NEAR_GAP_MS < gap_ms < time_ms + _NEAR_GAP_MS:
                since_ms = self._longest_ms = 0
        if self._detector.accepts(peak, since_ms, likeness, sharpness):
            self._peak_ms, self.beat_sharpness = peak_ms, sharpness
            found(*self._measure(at, time_ms, likeness))
        elif since_ms > _LATEST_WAVE_MS and sharpness > _BEAT_OVER_FAINTEST * self.faintest:
            self._longest_ms = min(self._longest_ms, _SLOWEST_MS)
        self.sharpest = max(self.sharpest, sharpness)
        self.close_calls += max(0, 100 - 100 * abs(self._detector.evidence) // SURE)

    def _compare_shape(self, feature: "Vector", at: int, later: int) -> int:
        """The likeness of the slope round this peak to the usual shape, which a high peak then helps to form."""
        stretch, shape, start = self._stretch, self._shape, at - _BEFORE + (later >> 10)
        mix(stretch, self._slope, start, 1024 - later % 1024, self._slope, start + 1, later % 1024, _STRETCH)
        size, usual_size = max(_SMALLEST_SIZE, _size(stretch)), _size(shape)
        likeness = round(ALIKE * _covariance(stretch, shape) / size / (usual_size or 1))
        if 100 * feature[at] > _TEACHING_PERCENT * feature[highest_at(feature, 0, WAVE_LENGTH, 1)]:
            self._learn_shape(1024 - _TEACHING_WEIGHT, int(_TEACHING_WEIGHT * _SHAPE_SIZE / size))
            likeness = likeness if usual_size else ALIKE
        return likeness

    def _learn_shape(self, kept: int, weight: int) -> None:
        mix(self._shape, self._shape, 0, kept, self._stretch, 0, weight, _STRETCH)

    def _add_level(self, start: int, end: int) -> None:
        self._level_sum += sum(self._wave[start:end])
        self._level_count += end - start

    def _measure(self, at: int, time_ms: int, likeness: int) -> tuple:
        """A beat is timed where its upstroke passes half its height, which noise moves less than foot or top."""
        wave = self._wave
        start = highest_at(wave, at - _BEFORE, at, -1)
        foot, top = wave[start], wave[highest_at(wave, at, at + _AFTER, 1)]
        half, place = (foot + top) / 2, float(at)
        if foot < top:
            while wave[start + 1] < half:
                start += 1
            place = start + (wave[start] - half) / (wave[start] - wave[start + 1])
        time_ms += round((place - at) * _SAMPLE_MS)
        interval_ms = time_ms - self._last_ms
        if likeness < _PAUSE_LIKENESS:
            self._longest_ms = min(self._longest_ms, _SLOWEST_MS)
        if not 0 < interval_ms < self._longest_ms:
            interval_ms = 0
        self._last_ms = time_ms
        self._longest_ms = _LONGEST_PAUSE_MS if self.faintest and likeness >= _PAUSE_LIKENESS else _SLOWEST_MS
        # The mean ends between samples too, or a steady pulse would beat against them as if it were breathing.
        rest = at + 0.5 - place
        rest_sum = rest * (half + (wave[at] + wave[at + 1]) / 2) / 2
        level = (self._level_sum - rest_sum) / max(1, self._level_count - rest)
        self._level_sum, self._level_count = rest_sum, rest
        return Beat(time_ms - _ONSET_MS, interval_ms, top - foot, likeness), level / 1_000_000


def _covariance(first: "Vector", second: "Vector") -> float:
    return dot(first, 0, second, 0, _STRETCH) - sum(first) / _STRETCH * sum(second)


def _size(stretch: "Vector") -> float:
    return math.sqrt(max(0, _covariance(stretch, stretch)))
