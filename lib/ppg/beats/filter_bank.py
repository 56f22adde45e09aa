"""The filter-bank detector: FIR band-passes, and a threshold from the amplitude histogram of the 3-5 Hz band."""

import math
from array import array

from micropython import const

from ..filters import WAVE_LENGTH
from ..kernels import convolve, integers
from .scales import SURE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

    from ..filters import Vector

BANDS_HZ = ((0.5, 1.5), (1.5, 3), (3, 5), (5, 7), (7, 9))
_RATE_HZ = const(50)
_HALF_ORDER = const(10)  # order 120 at 300 Hz is order 20 at 50 Hz
_TAP_SCALE = const(1024)
_BARS = const(16)
_BARS_KEPT = const(0.8)  # each second
# The bend is sought round half the top, because the histogram bends at both its ends too.
_LOWEST_BEND = const(5)
_HIGHEST_BEND = const(8)
_DICROTIC_MS = const(420)  # the latest that a dicrotic wave follows its beat
_EARLY_FACTOR = const(1.6)  # by which the threshold is higher until then
_SURE_SHARE = const(0.7)  # of the highest peak: no dicrotic wave is as high


def band_taps(low_hz: float, high_hz: float, rate_hz: int = _RATE_HZ) -> "list[float]":
    """A Hamming-windowed sinc band-pass 0.4 s long."""
    half = _HALF_ORDER * rate_hz // _RATE_HZ
    low, high = 2 * math.pi * low_hz / rate_hz, 2 * math.pi * high_hz / rate_hz
    return [
        ((math.sin(high * at) - math.sin(low * at)) / at if at else high - low)
        * (0.54 + 0.46 * math.cos(math.pi * at / half))
        / math.pi
        for at in range(-half, half + 1)
    ]


class Detector:
    """A beat is an excursion of the band above the bend where the histogram's bulk ends and its tail begins."""

    evidence = SURE  # a threshold knows no close calls

    def __init__(self) -> None:
        self._taps, self._band = integers(2 * _HALF_ORDER + 1), integers(WAVE_LENGTH)
        for index, tap in enumerate(band_taps(*BANDS_HZ[2])):
            self._taps[index] = round(_TAP_SCALE * tap)
        self._histogram = array("f", range(_BARS))
        self.restart()

    def restart(self) -> None:
        """Forget the signal so far."""
        for index in range(_BARS):
            self._histogram[index] = 0
        self._threshold = self._early_threshold = 0.0

    def prepare(self, wave: "Vector", slope: "Vector") -> "Generator[None, None, Vector]":
        """Learn from the last 2.56 s, and return the signal whose peaks are candidates."""
        # A filter this short lets the level through. Fed with the slope it sees none, and peaks on the upstroke.
        band = self._band
        convolve(band[_HALF_ORDER:], slope, self._taps, len(self._taps), WAVE_LENGTH - 2 * _HALF_ORDER)
        yield
        self._threshold = self._bend(band)
        self._early_threshold = min(_EARLY_FACTOR * self._threshold, _SURE_SHARE * max(band))
        return band

    def accepts(self, peak: float, since_ms: int, *shape: float) -> bool:
        """Whether this peak, so long after the last beat, is a beat."""
        return peak > (self._early_threshold if since_ms < _DICROTIC_MS else self._threshold)

    def _bend(self, band: "Vector") -> float:
        """The amplitude at which the histogram of the last seconds has its largest second derivative."""
        top, bars = max(band), self._histogram
        if top <= 0:
            return 0.0
        for index in range(_BARS):
            bars[index] *= _BARS_KEPT
        for sample in band:
            if sample > 0:
                bars[min(_BARS - 1, sample * _BARS // top)] += 1
        bends = range(_LOWEST_BEND, _HIGHEST_BEND + 1)
        bend = max(bends, key=lambda index: bars[index - 1] - 2 * bars[index] + bars[index + 1])
        return top * (bend + 1) / _BARS
