"""What breathing and the nerves do to the beats: the respiration rate and RMSSD. Each is 0 when unsure."""

from micropython import const

from .filters import LARGEST_PPM, median, peak_offset
from .kernels import highest_at, integers, mix
from .kernels import spectrum as measure_spectrum

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

    from .beats.finder import Beat
    from .filters import Vector

_STEP_MS = const(500)  # the wave's level is sampled at 2 Hz
_LEVELS = const(64)  # 32 s
_FFT_SIZE = const(128)
_FIRST_BIN = const(5)  # so that the slowest peak is at 5.6 a minute
_BINS = const(56)  # and the fastest at 51
_WHOLE = const(1 << 22)  # what each second's spectrum adds up to
_LEARNING = const(72)  # in 1024ths: how much of it goes into the average
_LEARNT_FROM = const(48)  # levels; so the average has settled when the window is full
_FORGOTTEN_MS = const(10_000)  # with no beat
_CLIPPED_PERCENT = const(250)  # of the median step
_LEAST_STEP_PERCENT = const(1)  # of the pulse's height; with a lower clip there is no breathing in the wave
_PEAK_PERCENT = const(38)  # of the spectrum, under the peak and its overtone
_FUNDAMENTAL_PERCENT = const(30)  # of the peak; this much at half its rate may make it an overtone
# Blood pressure has waves of its own near 6 a minute, but less regular ones.
_SLOW_BIN = const(11)
_SLOW_PEAK_PERCENT = const(70)

# RMSSD is of normal beats only. A premature or a missed one is no part of the heart's variability.
_CHANGES = const(64)  # beats
_NORMAL_LIKENESS = const(9000)
_NORMAL_CHANGE_PERCENT = const(25)
_FEWEST_NORMAL = const(30)
_LEAST_NORMAL_PERCENT = const(85)
_UNUSABLE = const(255)


class Rhythms:
    """Breathing moves blood in and out of the finger, and so the wave's mean from one beat to the next."""

    def __init__(self) -> None:
        self._level_steps = integers(_LEVELS)  # ppm
        self._spectrum = integers(_BINS)
        self._changes_ms = bytearray(_CHANGES)
        self.restart()

    def restart(self) -> None:
        """Forget the signal so far."""
        for values in self._level_steps, self._spectrum:
            mix(values, values, 0, 0, values, 0, 0, len(values))
        self._beats = self._samples = self._time_ms = self._interval_ms = self._sampled_ppm = 0
        self._level = 0.0

    def add(self, time_ms: int, beat: "Beat", level: float) -> None:
        """Take in a beat, its time with gaps included, and the wave's mean since the one before."""
        interval_ms = beat.interval_ms if beat.likeness > _NORMAL_LIKENESS else 0
        change_ms = abs(interval_ms - self._interval_ms)
        usable = 100 * change_ms < _NORMAL_CHANGE_PERCENT * min(interval_ms, self._interval_ms)
        self._changes_ms[self._beats % _CHANGES] = min(change_ms, _UNUSABLE) if usable else _UNUSABLE
        self._beats += 1
        span_ms, steps = time_ms - self._time_ms, self._level_steps
        if span_ms > _FORGOTTEN_MS:
            self._samples = 0
        elif span_ms > 0:
            for back_ms in range(time_ms - (self._time_ms // _STEP_MS + 1) * _STEP_MS, -1, -_STEP_MS):
                sample_ppm = round(1_000_000 * (level + (self._level - level) * back_ms / span_ms))
                steps[:-1] = steps[1:]
                steps[-1], self._sampled_ppm = sample_ppm - self._sampled_ppm, sample_ppm
                self._samples += 1
        self._time_ms, self._interval_ms, self._level = time_ms, interval_ms, level

    def respiration_rate(self, pulse_height_ppm: float) -> "Generator[None, None, float]":
        """Breaths a minute, if one rate has stood out in the level's spectra for a while. Call it each second."""
        if self._samples < _LEARNT_FROM:
            return 0.0
        yield
        # These two are small and short-lived, so they are not kept on the heap.
        clipped, powers = integers(_LEVELS), integers(_BINS)
        if 100 * self._clip_steps(clipped) < _LEAST_STEP_PERCENT * pulse_height_ppm:
            return 0.0
        yield from measure_spectrum(powers, clipped, _LEVELS)
        self._learn(powers)
        return self._clear_peak()

    def rmssd_ms(self) -> float:
        """The RMS of the changes from interval to interval over the last 64 beats, if nearly all were normal."""
        beats, usable, squares = min(self._beats, _CHANGES), 0, 0
        for index in range(beats):
            change_ms = self._changes_ms[index]
            if change_ms != _UNUSABLE:
                usable += 1
                squares += change_ms * change_ms
        is_normal = usable >= _FEWEST_NORMAL and 100 * usable >= _LEAST_NORMAL_PERCENT * beats
        return (squares / usable) ** 0.5 if is_normal else 0.0

    def _clip_steps(self, clipped: "Vector") -> int:
        """Clip the steps, so that a jolt does not drown half a minute of breaths. Returns the limit, in ppm."""
        steps = self._level_steps
        limit = min(LARGEST_PPM // 2, round(_CLIPPED_PERCENT * median(map(abs, steps)) / 100))
        for index in range(_LEVELS):
            step = steps[index]
            clipped[index] = limit if step > limit else -limit if step < -limit else step
        mean = (sum(clipped) + _LEVELS // 2) // _LEVELS
        for index in range(_LEVELS):
            clipped[index] -= mean
        return limit

    def _learn(self, powers: "Vector") -> None:
        # Steps stress the fast breaths too much, and levels the slow waves of blood pressure. This lies between.
        for index in range(_BINS):
            powers[index] = int(powers[index] * index**-1.5) if index >= _FIRST_BIN else 0
        weight = round(_LEARNING * _WHOLE / max(sum(powers), _WHOLE >> 8))
        mix(self._spectrum, self._spectrum, 0, 1024 - _LEARNING, powers, 0, weight, _BINS)

    def _clear_peak(self) -> float:
        spectrum = self._spectrum
        peak = highest_at(spectrum, 0, _BINS - 1, 1)
        if self._samples < _LEVELS or peak <= _FIRST_BIN:
            return 0.0
        # A breath is no sine: its overtone counts with it, and a peak that may itself be an overtone is not shown.
        share = (sum(spectrum[peak - 2 : peak + 3]) + sum(spectrum[2 * peak - 1 : 2 * peak + 2])) / sum(spectrum)
        half = peak // 2
        at_half = max(spectrum[half : half + 2])
        has_peak_at_half = half > _FIRST_BIN and at_half > spectrum[half - 1]
        is_overtone = has_peak_at_half and 100 * at_half > _FUNDAMENTAL_PERCENT * spectrum[peak]
        if is_overtone or 100 * share < (_SLOW_PEAK_PERCENT if peak < _SLOW_BIN else _PEAK_PERCENT):
            return 0.0
        return (peak + peak_offset(*spectrum[peak - 1 : peak + 2])) * 60000 / (_STEP_MS * _FFT_SIZE)
