"""Follows the pulse through the spectra of what the canceller leaves.

A heart changes its rate slowly, so the tracker keeps a probability for each rate, and one for no pulse at all. Every
second it blurs them a little and multiplies them by the new spectrum's odds: a passing peak cannot steal the pulse, a
lasting one wins it back, and where none stands out for long, "no pulse" wins.
"""

from micropython import const

from .. import arrays
from ..arrays import np
from ..filters import peak_offset
from . import spectra
from .spectra import BIN_BPM, END_BIN, FIRST_BIN, LOBE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from ..filters import Vector

# What may happen in a second, as probabilities.
_WANDER = const((0.13, 0.74, 0.13))  # to the neighbouring bins: 2.4 bpm RMS
_JUMP = const(2e-5)  # to any one other rate
_STOP = const(4e-4)
_START = const(6e-4)  # at any one rate
_NO_PULSE_AT_FIRST = const(0.01)

_BELIEVED = const(0.73)  # the probability within the lobe of the likeliest rate
_REFUTED = const(0.25)  # odds under which a second shows no rate, however sure the earlier ones were
_SWING = const(0.3)  # of a full rhythm
_OVERTONE_SHARE = const(2.0)  # the most of an overtone's power that counts as pulse, in fundamentals
_LEAST_KEPT = const(1e-6)


class Tracker:
    """`rate` is the pulse in bpm, or None. `share` is the part of the residual's power that is that pulse."""

    def __init__(self) -> None:
        self._chances = arrays.zeros(END_BIN - FIRST_BIN)
        self.anchor(None)

    def anchor(self, rate: float | None) -> None:
        """Start from a rate that was measured at rest, or from nothing."""
        self.rate = rate
        self.share = 0.0
        self._swing: Vector | None = None
        self._bin = 0 if rate is None else _nearest_bin(rate)
        self._no_pulse = _NO_PULSE_AT_FIRST if rate is None else 0.0
        self._chances[:] = (1 - self._no_pulse) / len(self._chances) if rate is None else 0.0
        if rate is not None:
            self._chances[self._bin - FIRST_BIN] = 1.0

    def update(self, residual: "Vector", kept: float, axes: "Vector") -> "Iterator[None]":
        """Take in the window's residual, which has `kept` of the light's power, and its acceleration."""
        motion = arrays.zeros(2 * END_BIN)
        for row in range(3):
            yield
            motion += spectra.power(axes[row])
        yield
        power, rhythm = spectra.power(residual), spectra.rhythms(motion)
        mean = float(np.mean(power[FIRST_BIN:END_BIN]))
        power /= mean or 1.0
        swing = self._swing = spectra.unfelt_swing(motion, rhythm)
        yield
        odds = spectra.odds(power, max(kept, _LEAST_KEPT), rhythm, swing)
        previous, self._bin = self._bin, self._likeliest_bin(odds)
        has_hopped = previous and abs(self._bin - previous) > 2 * LOBE
        is_refuted = not mean or kept < _LEAST_KEPT or odds[self._bin - FIRST_BIN] < _REFUTED
        self.rate, self.share = None, 0.0
        if not has_hopped and not is_refuted and np.sum(self._lobe()) > _BELIEVED:
            rate = self._refined_rate(power)
            if rate >= FIRST_BIN * BIN_BPM:  # else it is the flank of something slower than any pulse
                self.rate, self.share = rate, self._share(power)

    def could_be_swing(self, rate: float) -> bool:
        """Whether this is half the rate of the steps, at which the canceller has nothing to learn from."""
        return self._swing is not None and bool(self._swing[_nearest_bin(rate) - FIRST_BIN] > _SWING)

    def _likeliest_bin(self, odds: "Vector") -> int:
        pulse, no_pulse = 1 - self._no_pulse, self._no_pulse
        chances = np.convolve(self._chances, arrays.vector(_WANDER))[1:-1] + (pulse * _JUMP + no_pulse * _START)
        chances *= odds
        no_pulse += pulse * _STOP
        total = float(np.sum(chances)) + no_pulse
        self._chances[:], self._no_pulse = chances / total, no_pulse / total
        return FIRST_BIN + int(np.argmax(chances))

    def _lobe(self) -> "Vector":
        return self._chances[max(0, self._bin - FIRST_BIN - LOBE) : self._bin - FIRST_BIN + LOBE + 1]

    def _share(self, power: "Vector") -> float:
        pulse = np.sum(power[self._bin - LOBE : self._bin + LOBE + 1])
        overtone = np.sum(power[2 * self._bin - LOBE : 2 * self._bin + LOBE + 1])
        return float((pulse + min(_OVERTONE_SHARE * pulse, overtone)) / np.sum(power[FIRST_BIN - LOBE :]))

    def _refined_rate(self, power: "Vector") -> float:
        """The top of the peak beside the likeliest bin, between bins; the expected rate if there is no peak."""
        peak = self._bin - 1 + int(np.argmax(power[self._bin - 1 : self._bin + 2]))
        before, top, after = (float(value) ** 0.5 for value in power[peak - 1 : peak + 2])
        if top >= max(before, after):
            return (peak + peak_offset(before, top, after)) * BIN_BPM
        lobe = self._lobe()
        offset = float(np.sum(lobe * np.arange(len(lobe))) / np.sum(lobe))
        return (max(FIRST_BIN, self._bin - LOBE) + offset) * BIN_BPM


def _nearest_bin(rate: float) -> int:
    return max(FIRST_BIN, min(END_BIN - 1, round(rate / BIN_BPM)))
