"""Follows the pulse through the spectra of what the canceller leaves.

A heart changes its rate slowly, so the tracker keeps a probability for each rate. Every second it blurs that a
little and multiplies it by the new spectrum: a passing peak cannot steal the pulse, and a lasting one wins it back.
"""

from micropython import const

from .. import arrays
from ..arrays import np
from ..filters import peak_offset
from .canceller import SLOW_HZ

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from ..arrays import Vector

_FFT_SIZE = const(512)
_BIN_BPM = 60 * SLOW_HZ / _FFT_SIZE
_FIRST_BIN = const(12)  # 28 bpm
_END_BIN = const(105)  # 246 bpm
_DRIFT_BIN = const(22)  # 52 bpm
_LEVEL_BIN = const(60)  # 140 bpm
_RAMP = const(12)  # samples tapered at each end: a flat top weighs the 8 s evenly and keeps the peaks narrow
_LOBE = const(4)  # bins to each side that a steady pulse fills

_WANDER = const((0.025, 0.09, 0.23, 0.31, 0.23, 0.09, 0.025))  # where the rate may be a second later: 3 bpm RMS
_JUMP = const(1e-6)  # the chance of any other rate
_FLOOR = const(0.02)  # of the highest peak; one bad spectrum rules no rate out
_HARMONIC = const(2.0)  # the most power that an overtone lends, in fundamentals
_WIENER = const(1.0)
_TINY = const(1e-9)

_CHANCE_SHARE = const(0.33)  # of the residual's power: noise seldom puts more than this under one rate
_FAINT_SHARE = const(0.22)
_LEFT_ANYWHERE = const(0.01)  # of a leak's power
_LEFT_ON_A_LINE = const(0.2)
_LINE = const(15.0)  # times the median of the motion's spectrum
_BELIEVED = const(0.4)  # evidence: the seconds' shares above chance, summed
_SURE = const(1.5)


def _power(samples: "Vector") -> "Vector":
    """The power spectrum under a Tukey taper, to twice the highest rate."""
    count = len(samples)
    padded = arrays.zeros(_FFT_SIZE)
    padded[:count] = samples
    ramp = np.sin(np.linspace(0.05, 1.52, _RAMP)) ** 2
    padded[:_RAMP] = padded[:_RAMP] * ramp
    padded[count - _RAMP : count] = padded[count - _RAMP : count] * ramp[::-1]
    spectrum = np.fft.fft(padded)
    if isinstance(spectrum, tuple):  # ulab built without complex numbers
        return spectrum[0][: 2 * _END_BIN] ** 2 + spectrum[1][: 2 * _END_BIN] ** 2
    return abs(spectrum[: 2 * _END_BIN]) ** 2


class Tracker:
    """`rate` is the pulse in bpm, or None. `share` is the part of the residual's power that is that pulse."""

    def __init__(self) -> None:
        self._chances = arrays.zeros(_END_BIN - _FIRST_BIN)
        self.anchor(None)

    def anchor(self, rate: float | None) -> None:
        """Start from a rate that was measured at rest, or from nothing."""
        self._chances[:] = 0.0
        self._bin = 0
        self._evidence = 0.0
        self._believed = rate is not None
        self.rate = rate
        self.share = 0.0
        if rate is not None:
            self._bin = max(_FIRST_BIN, min(_END_BIN - 1, round(rate / _BIN_BPM)))
            self._chances[self._bin - _FIRST_BIN] = 1.0
            self._evidence = _SURE

    def update(self, residual: "Vector", kept: float, axes: "Vector") -> "Iterator[None]":
        """Take in the window's residual, which has `kept` of the light's power, and its acceleration."""
        motion = arrays.zeros(2 * _END_BIN)
        for row in range(3):
            yield
            motion += _power(axes[row])
        yield
        # Near 1 on the lines of the motion's spectrum, and near 0 between them.
        lines = motion / (motion + (_LINE * float(np.median(motion[_FIRST_BIN:_END_BIN])) + _TINY))
        power = _power(residual)
        power = power / (float(np.max(power[_FIRST_BIN:_END_BIN])) or 1.0) + _TINY
        yield
        # The Wiener gain: where the arm has its rhythm, a peak is less likely to be the heart's.
        previous, self._bin = self._bin, self._likeliest_bin(power / (lines * _WIENER + 1))
        if abs(self._bin - previous) > 2 * _LOBE:
            self._evidence, self._believed = 0.0, False
        share = self._share(power)
        self.share = share if share * kept > _LEFT_ANYWHERE else 0.0
        # A leak is never quite linear, so cancelling leaves some of it, mostly on those lines.
        leftover = _LEFT_ANYWHERE + _LEFT_ON_A_LINE * float(lines[self._bin]) * (1 - kept)
        self._weigh(share if share * kept > leftover else 0.0)
        self.rate = self._refined_rate(power) if self._believed and self.share > _FAINT_SHARE else None

    def _likeliest_bin(self, power: "Vector") -> int:
        fundamental = power[_FIRST_BIN:_END_BIN]
        # A second harmonic supports a rate, but only as far as that rate has power of its own.
        overtone = np.maximum(power[2 * _FIRST_BIN - 1 : -1 : 2], power[2 * _FIRST_BIN + 1 :: 2])
        support = np.minimum(np.maximum(overtone, power[2 * _FIRST_BIN :: 2]), fundamental * _HARMONIC)
        reach = len(_WANDER) // 2
        chances = np.convolve(self._chances, arrays.vector(_WANDER))[reach:-reach] + _JUMP
        chances *= fundamental + support + _FLOOR
        self._chances[:] = chances / np.sum(chances)
        return _FIRST_BIN + int(np.argmax(chances))

    def _share(self, power: "Vector") -> float:
        centre = self._bin
        if centre < _DRIFT_BIN:  # drift crowds into the lowest bins, and would pass for a slow pulse: level it
            power = power * np.minimum(np.linspace(0, 2 * _END_BIN / _LEVEL_BIN, 2 * _END_BIN), 1.0) ** 3
        pulse = np.sum(power[centre - _LOBE : centre + _LOBE + 1])
        overtone = np.sum(power[2 * centre - _LOBE : 2 * centre + _LOBE + 1])
        return float((pulse + min(pulse * _HARMONIC, overtone)) / np.sum(power[_FIRST_BIN - _LOBE :]))

    def _weigh(self, share: float) -> None:
        self._evidence = max(0.0, min(_SURE, self._evidence + share - _CHANCE_SHARE))
        self._believed = self._evidence > (0 if self._believed else _BELIEVED)

    def _refined_rate(self, power: "Vector") -> float:
        """The top of the peak beside the likeliest bin, between bins; the bin itself if there is no peak."""
        peak = self._bin - 2 + int(np.argmax(power[self._bin - 2 : self._bin + 3]))
        before, top, after = (float(value) ** 0.5 for value in power[peak - 1 : peak + 2])
        if top < max(before, after):
            return self._bin * _BIN_BPM
        return (peak + peak_offset(before, top, after)) * _BIN_BPM
