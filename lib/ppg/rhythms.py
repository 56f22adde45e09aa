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
_FIRST_BIN = const(5)  # a peak can be at 5.6 a minute
_BINS = const(56)  # to 51
_WHOLE = const(1 << 22)  # what each second's spectrum adds up to
_LEARNING = const(72)  # in 1024ths: how much of it goes into the average
_CHANGES = const(64)  # beats in RMSSD
_UNUSABLE = const(255)
_PEAK_SHARE = const(0.38)  # of the spectrum, under the peak and its overtone
# Blood pressure has waves of its own near 6 a minute, but less regular ones.
_SLOW_BIN = const(11)
_SLOW_SHARE = const(0.7)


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
        interval_ms = beat.interval_ms if beat.likeness > 9000 else 0
        # A premature or a missed beat is no part of the heart's normal variability.
        change_ms = abs(interval_ms - self._interval_ms)
        usable = 4 * change_ms < min(interval_ms, self._interval_ms)
        self._changes_ms[self._beats % _CHANGES] = min(change_ms, _UNUSABLE) if usable else _UNUSABLE
        self._beats += 1
        span_ms, steps = time_ms - self._time_ms, self._level_steps
        if span_ms > 10000:
            self._samples = 0
        elif span_ms > 0:
            for back_ms in range(time_ms - (self._time_ms // _STEP_MS + 1) * _STEP_MS, -1, -_STEP_MS):
                sample_ppm = round(1e6 * (level + (self._level - level) * back_ms / span_ms))
                steps[:-1] = steps[1:]
                steps[-1], self._sampled_ppm = sample_ppm - self._sampled_ppm, sample_ppm
                self._samples += 1
        self._time_ms, self._interval_ms, self._level = time_ms, interval_ms, level

    def respiration_rate(self, pulse_height_ppm: float) -> "Generator[None, None, float]":
        """Breaths a minute, if one rate has stood out in the level's spectra for a while. Call it each second."""
        if self._samples < _LEVELS * 3 // 4:
            return 0.0
        yield
        # These two are small and short-lived, so they are not kept on the heap.
        clipped, powers = integers(_LEVELS), integers(_BINS)
        if 100 * self._clip_steps(clipped) < pulse_height_ppm:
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
        return (squares / usable) ** 0.5 if usable >= max(30, 0.85 * beats) else 0.0

    def _clip_steps(self, clipped: "Vector") -> int:
        """Clip the steps, so that a jolt does not drown half a minute of breaths. Returns the limit, in ppm."""
        steps = self._level_steps
        limit = min(LARGEST_PPM // 2, round(2.5 * median(map(abs, steps))))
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
        is_overtone = (
            max(spectrum[half : half + 2]) > max(0.3 * spectrum[peak], spectrum[half - 1]) and half > _FIRST_BIN
        )
        if is_overtone or share < (_SLOW_SHARE if peak < _SLOW_BIN else _PEAK_SHARE):
            return 0.0
        return (peak + peak_offset(*spectrum[peak - 1 : peak + 2])) * 60000 / (_STEP_MS * _FFT_SIZE)
