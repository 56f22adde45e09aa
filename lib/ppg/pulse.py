"""The pulse rate of the last 8 s, from the beats and the spectrum, and whether there is a pulse at all."""

from array import array

from micropython import const

from .filters import median, peak_offset
from .kernels import dot, integers

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from .arrays import Vector
    from .beats.finder import Beat

_WINDOW_MS = const(8300)  # 8 s, and the time that it takes to be sure of a beat
_FAINTEST_PPM = const(200)  # of the level: 28 counts
WEAK_PPM = const(3500)
_DOUBT_TO_START = const(0.004)
_DOUBT_TO_STOP = const(0.03)
_LAGS = const(35)  # of 40 ms: to 45 bpm
_HEARD = const(63)  # samples of the slope at 25 Hz
_PERIODIC = const(0.4)  # noise stays under 0.3


class Pulse:
    """After `update`: `rate` in bpm at the nominal sample rate or 0, the beats' usual `height_ppm`, and `steady`."""

    def __init__(self) -> None:
        self._samples = integers(_HEARD)
        self._correlation = array("f", range(_LAGS))
        self.restart()

    def restart(self) -> None:
        """Forget the signal so far."""
        self.beats: list[Beat] = []
        self.rate = self.height_ppm = 0.0
        self.steady = False  # the beats under the spectra's window are all ordinary ones
        for lag in range(_LAGS):
            self._correlation[lag] = 0
        self._repeat_bpm = 0.0

    def listen(self, slope: "Vector | None") -> "Iterator[None]":
        """Follow the slope's autocorrelation, in which a pulse too weak to show its beats still repeats."""
        self._repeat_bpm, correlation = 0.0, self._correlation
        if slope is None:
            return
        yield
        samples = self._samples
        for index in range(_HEARD):
            samples[index] = slope[2 * index]
        mean = sum(samples) // _HEARD
        for index in range(_HEARD):
            samples[index] -= mean
        energy = dot(samples, 0, samples, 0, _HEARD) * 25 / _HEARD or 1.0
        latest, best, lowest = 0.0, _PERIODIC, 0.0
        for lag in range(_LAGS):
            product = dot(samples, _HEARD - 25, samples, _HEARD - 25 - lag, 25)
            correlation[lag] += 0.15 * (product / energy - correlation[lag])
            lowest, peak = min(lowest, correlation[lag]), correlation[lag - 1]
            # A later peak is a multiple of the period, unless it is clearly higher.
            if lag > 6 and lowest < 0 < latest and correlation[lag - 2] < peak > max(best, correlation[lag]):
                self._repeat_bpm = 1500 / (lag - 1 + peak_offset(*correlation[lag - 2 : lag + 1]))
                best = 1.25 * peak
            latest = product

    def update(self, now_ms: int, peak_bpm: float) -> None:
        """Judge the beats so far, with the spectrum's peak as a second opinion."""
        self.beats = [beat for beat in self.beats if beat.time_ms > now_ms - _WINDOW_MS]
        beats = self.beats[1:]  # the first only opens an interval
        believed, self.rate = self.rate, 0.0
        height = self.height_ppm = median([beat.height_ppm for beat in beats] or [0])
        intervals = [beat.interval_ms for beat in beats if beat.interval_ms]
        if len(intervals) < 2 or height < _FAINTEST_PPM:
            return
        period_ms = median(intervals)
        unlike = 1 - median([beat.likeness for beat in beats]) / 10000
        errors = sorted([abs(interval / period_ms - 1) for interval in intervals])
        unequal = median([abs(beat.height_ppm / height - 1) for beat in beats])
        # Noise is both shapeless and uneven. A weak pulse is only the first, and an irregular one only the second.
        doubt = unlike * (median(errors) + 0.3 * unequal + 0.3 / len(intervals) ** 2)
        harmonic = peak_bpm * period_ms / 60000
        if abs(harmonic - 1) < 0.1 or abs(harmonic - 2) < 0.15:
            doubt /= 1.5
        newest_ms, self.steady = 0, True
        for beat in beats:
            if beat.likeness > 10000 * min(0.7, 1 - 3 * unlike) and height / 3 < beat.height_ppm < 3 * height:
                newest_ms = beat.time_ms
            elif beat.time_ms > now_ms - 2800:
                self.steady = False
        # Among so few intervals, one that is wrong cannot be outvoted.
        if now_ms - newest_ms > 2000 + period_ms or (len(errors) < 4 and errors[-1] > 0.1 and not believed):
            return
        if doubt < (_DOUBT_TO_STOP if believed else _DOUBT_TO_START):
            # Clean beats in an irregular rhythm are taken as they come.
            mend = errors[len(errors) * 2 // 3] < 0.08 or unlike > 0.025
            self.rate = _mended_rate(beats, period_ms) if mend else 60000 * len(intervals) / sum(intervals)
        # A large wave that repeats without clean beats is motion.
        if height < WEAK_PPM and (not self.rate or unlike > 0.05):
            self.rate = self._repeat_bpm or self.rate


def _mended_rate(beats: "list[Beat]", period_ms: float) -> float:
    """Count periods and not beats, so that neither a missed beat nor a false one moves the rate."""
    total_ms = span_ms = count = 0
    for beat in beats:
        span_ms += beat.interval_ms
        periods = round(span_ms / period_ms)
        if periods and abs(span_ms / period_ms - periods) < 0.2:
            total_ms += span_ms
            count += periods
            span_ms = 0
        elif span_ms > 2.3 * period_ms or not beat.interval_ms:
            span_ms = 0
    return 60000 * count / total_ms if count > 1 else 0.0
