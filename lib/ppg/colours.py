"""Tells blood from motion by colour: motion moves red and IR nearly alike, and blood has a ratio of its own.

Of two sources with the ratios a and b, red - a·IR holds only the one and red - b·IR only the other. The two are
unrelated, so at every frequency their product averages to 0. In units of IR's power, that is a straight line:

    red's power = (a + b) · the colours' cross power - a·b

The PSD's bins, in which the sources mix in different shares, are points on it.
"""

import math
from array import array

from micropython import const

from .filters import WAVE_LENGTH
from .kernels import integers, mix, spectrum
from .ratio import ALL_BINS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from .channel import Channel
    from .ratio import Ratio

_FIRST_BIN = const(2)
# The spread is the variance of the ratio from bin to bin. One source has none, even while its ratio changes.
_SPREAD_TO_START = const(0.002)
_SPREAD_TO_GO_ON = const(0.0005)
_KEPT_MIXED = const(0.88)  # of the spectra, each second: a memory of 8 s
_KEPT_PURE = const(0.6)
_PUREST = const(0.001)  # a bin counts for more the more alike its colours are, but not without limit
_MOTION_OFF_1 = const(0.2)
_APART = const(0.17)  # the ratios cannot be told apart when nearer: from 81 to 89 %
_LOWEST_RATIO = const(0.3)
_HIGHEST_RATIO = const(2.5)
# Shares of IR's power. Less motion moves SpO2 by under a point, and less blood is lost in the fit's errors.
_LEAST_MOTION = const(0.09)
_LEAST_BLOOD = const(0.01)
_LEAST_POWER = const(1e9)  # that of a wave of about 0.1 %, in which a sensor's noise has colours of its own
# Shares of the pulse's power before. Motion adds to the pulse, where a fall in SpO2 changes it and adds nothing.
_LEAST_ADDED = const(1.3)
_LEAST_LEFT = const(0.4)
_SAME_POWER = const(1.5)
_LEARNT_S = const(8)
_LEARNT_MIXED_S = const(40)


class Colours:
    """After `update`, `wave` is the one to find beats on: IR's, or the blood's share of it while motion is mixed in.

    Only in that case is `ratio` not 0. It is then the blood's R, which can be relied on if `steady`.
    """

    def __init__(self) -> None:
        self.wave, self._powers = integers(WAVE_LENGTH), integers(ALL_BINS)
        self._sums = array("f", range(3 * ALL_BINS))  # for each bin: IR's power, the cross power, red's power
        self.restart()

    def restart(self) -> None:
        """Forget the signal so far."""
        self.ratio = self._kept = self._pulse_power = 0.0
        self.steady = False

    def update(self, red: "Channel", ir: "Channel", ratio: "Ratio", believed: bool, doubted: int) -> "Iterator[None]":
        """Call it each second, once `ratio` has measured.

        `believed` says that the last `wave` was a pulse, and `doubted` that it has had a break of late. A pulse with
        none is left as it is: on a still finger too the colours' waves differ.
        """
        was_mixed, self.ratio, ir_weight, red_weight = self.ratio, 0.0, 1024, 0
        if ratio.latest:
            mix(self.wave, red.band, 0, 512, ir.band, 0, -512, WAVE_LENGTH)
            scale = yield from spectrum(self._powers, self.wave, WAVE_LENGTH)
            yield
            power, cross, red_power, spread = self._add_spectra(ratio, 4 * scale)
            yield
            blood, motion = self._fit_ratios()
            self._kept = _KEPT_MIXED if spread > _SPREAD_TO_GO_ON else _KEPT_PURE
            before = self._pulse_power or power  # the first waves get their chance as they are
            if (
                (spread > _SPREAD_TO_GO_ON if was_mixed else doubted and spread > _SPREAD_TO_START)
                and abs(motion - 1) < _MOTION_OFF_1
                and abs(blood - motion) > _APART
                and _LOWEST_RATIO < blood < _HIGHEST_RATIO
                and power > max(_LEAST_POWER, _LEAST_ADDED * before)
                and _share(motion, blood, cross, red_power) > _LEAST_MOTION
                and (left := power * _share(blood, motion, cross, red_power)) > _LEAST_LEFT * before
                and left > _LEAST_BLOOD * power
            ):
                self.ratio, red_weight = blood, round(1024 / (blood - motion))
                ir_weight = round(-motion * red_weight)
                # A wrong ratio gives the blood's wave a wrong size.
                self.steady = before / _SAME_POWER < left < before * _SAME_POWER
                before += (left - before) / _LEARNT_MIXED_S
            elif believed and not was_mixed:
                before += ((min(power, _LEAST_ADDED * before) if doubted else power) - before) / _LEARNT_S
            self._pulse_power = before if believed else before - before / _LEARNT_S
        mix(self.wave, ir.wave, 0, ir_weight, red.wave, 0, red_weight, WAVE_LENGTH)

    def _add_spectra(self, ratio: "Ratio", difference_scale: float) -> "tuple[float, float, float, float]":
        """Returns this second's power of IR; in units of that, the cross power and red's; and the spread."""
        sums = self._sums
        total = total_cross = total_red = explained = 0.0
        for index in range(_FIRST_BIN, ALL_BINS):
            ir, red = (ratio.powers[index] + 1) * ratio.scale, ratio.red_powers[index] * ratio.red_scale
            cross = (ir + red - self._powers[index] * difference_scale) / 2
            at = 3 * index
            for power in ir, cross, red:
                sums[at] = self._kept * sums[at] + power
                at += 1
            # Weighted by frequency, as R is.
            total += index * ir
            total_red += index * red
            total_cross += index * cross
            explained += cross / ir * index * cross
        cross = total_cross / total
        return total, cross, total_red / total, explained / total - cross * cross

    def _fit_ratios(self) -> "tuple[float, float]":
        """The blood's ratio and the motion's, which is the nearer to 1, from the line by weighted least squares."""
        sums = self._sums
        count = sum_x = sum_y = sum_xx = sum_xy = 0.0
        for at in range(3 * _FIRST_BIN, 3 * ALL_BINS, 3):
            x, y = sums[at + 1] / sums[at], sums[at + 2] / sums[at]
            weight = 1 / (abs(y - x * x) + _PUREST)
            count += weight
            sum_y += weight * y
            weight *= x
            sum_x += weight
            sum_xx += weight * x
            sum_xy += weight * y
        middle = (count * sum_xy - sum_x * sum_y) / (count * sum_xx - sum_x * sum_x or 1) / 2
        half = math.sqrt(max(0, middle * middle - (2 * middle * sum_x - sum_y) / count))
        return (middle - half, middle + half) if middle < 1 else (middle + half, middle - half)


def _share(ratio: float, other: float, cross: float, red_power: float) -> float:
    """The share of IR's power that the source with this ratio has: what is left with the other one cancelled."""
    return (red_power - 2 * other * cross + other * other) / (ratio - other) ** 2
