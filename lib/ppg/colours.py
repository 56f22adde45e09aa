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
from .ratio import ALL_BINS, FIRST_BIN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from .channel import Channel
    from .ratio import Ratio

# The spread is the variance of the ratio from bin to bin. One source has none, even while its ratio changes.
_SPREAD_TO_START_PPM = const(2000)
_SPREAD_TO_GO_ON_PPM = const(500)
_KEPT_MIXED_PERCENT = const(88)  # of the spectra, each second: a memory of 8 s
_KEPT_PURE_PERCENT = const(60)
_PUREST = const(0.001)  # a bin counts for more the more alike its colours are, but not without limit
# The ratios, in hundredths.
_MOTION_OFF_1 = const(20)
_APART = const(17)  # they cannot be told apart when nearer: from 81 to 89 %
_LOWEST_RATIO = const(30)
_HIGHEST_RATIO = const(250)
# Shares of IR's power. Less motion moves SpO2 by under a point, and less blood is lost in the fit's errors.
_LEAST_MOTION_PERCENT = const(9)
_LEAST_BLOOD_PERCENT = const(1)
_LEAST_POWER = const(1_000_000_000)  # that of a wave of about 0.1 %, in which a sensor's noise has colours of its own
# Shares of the pulse's power before. Motion adds to the pulse, where a fall in SpO2 changes it and adds nothing.
_LEAST_ADDED_PERCENT = const(130)
_LEAST_LEFT_PERCENT = const(40)
_SAME_POWER_PERCENT = const(150)
_LEARNT_S = const(8)
_LEARNT_MIXED_S = const(40)


class Colours:
    """After `update`, `wave` is the one to find beats on: IR's, or the blood's share of it while motion is mixed in.

    Only in that case is `ratio` not 0. It is then the blood's R, which can be relied on if `steady`.
    """

    def __init__(self) -> None:
        self.wave, self._powers = integers(WAVE_LENGTH), integers(ALL_BINS)
        self._sums = array("f", range(3 * (ALL_BINS - FIRST_BIN)))  # for each bin: IR's, cross and red's power
        self.restart()

    def restart(self) -> None:
        """Forget the signal so far."""
        self.ratio = self._pulse_power = 0.0
        self._kept_percent = 0
        self.steady = False

    def update(self, red: "Channel", ir: "Channel", ratio: "Ratio", believed: bool, doubted: int) -> "Iterator[None]":
        """Call it each second, once `ratio` has measured.

        `believed` says that the last `wave` was a pulse, and `doubted` that it has had a break of late. A pulse with
        none is left as it is: on a still finger too the colours' waves differ.
        """
        was_mixed, self.ratio, ir_weight, red_weight = self.ratio, 0.0, 1024, 0
        if ratio.latest:
            # The cross power follows from the powers of red, of IR, and of half their difference.
            mix(self.wave, red.band, 0, 512, ir.band, 0, -512, WAVE_LENGTH)
            scale = yield from spectrum(self._powers, self.wave, WAVE_LENGTH)
            yield
            power, cross, red_power, spread_ppm = self._add_spectra(ratio, 4 * scale)
            yield
            blood, motion = self._fit_ratios()
            self._kept_percent = _KEPT_MIXED_PERCENT if spread_ppm > _SPREAD_TO_GO_ON_PPM else _KEPT_PURE_PERCENT
            before = self._pulse_power or power  # the first waves get their chance as they are
            with_motion = before * _LEAST_ADDED_PERCENT / 100
            is_spread = spread_ppm > (_SPREAD_TO_GO_ON_PPM if was_mixed else _SPREAD_TO_START_PPM)
            may_be_mixed = is_spread and (was_mixed or doubted) and power > max(_LEAST_POWER, with_motion)
            left = power * _blood_share(blood, motion, cross, red_power) if may_be_mixed else 0
            if 100 * left > _LEAST_LEFT_PERCENT * before:
                self.ratio, red_weight = blood, round(1024 / (blood - motion))
                ir_weight = round(-motion * red_weight)
                # A wrong ratio gives the blood's wave a wrong size.
                self.steady = 100 * max(left, before) < _SAME_POWER_PERCENT * min(left, before)
                before += (left - before) / _LEARNT_MIXED_S
            elif believed and not was_mixed:
                before += ((min(power, with_motion) if doubted else power) - before) / _LEARNT_S
            self._pulse_power = before if believed else before - before / _LEARNT_S
        mix(self.wave, ir.wave, 0, ir_weight, red.wave, 0, red_weight, WAVE_LENGTH)

    def _add_spectra(self, ratio: "Ratio", difference_scale: float) -> "tuple[float, float, float, float]":
        """Returns this second's power of IR; in units of that, the cross power and red's; and the spread in ppm."""
        sums, kept, at = self._sums, self._kept_percent / 100, 0
        total = total_cross = total_red = explained = 0.0
        for index in range(FIRST_BIN, ALL_BINS):
            ir, red = (ratio.powers[index] + 1) * ratio.scale, ratio.red_powers[index] * ratio.red_scale
            cross = (ir + red - self._powers[index] * difference_scale) / 2
            for power in ir, cross, red:
                sums[at] = kept * sums[at] + power
                at += 1
            # Weighted by frequency, as R is.
            total += index * ir
            total_red += index * red
            total_cross += index * cross
            explained += cross / ir * index * cross
        cross = total_cross / total
        return total, cross, total_red / total, 1_000_000 * (explained / total - cross * cross)

    def _fit_ratios(self) -> "tuple[float, float]":
        """The blood's ratio and the motion's, which is the nearer to 1, from the line by weighted least squares."""
        sums = self._sums
        count = sum_x = sum_y = sum_xx = sum_xy = 0.0
        for at in range(0, len(sums), 3):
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


def _blood_share(blood: float, motion: float, cross: float, red_power: float) -> float:
    """The blood's share of IR's power, or 0 unless the two sources are credible as blood and as motion."""
    are_credible = (
        100 * abs(motion - 1) < _MOTION_OFF_1
        and 100 * abs(blood - motion) > _APART
        and _LOWEST_RATIO < 100 * blood < _HIGHEST_RATIO
        and 100 * _share(motion, blood, cross, red_power) > _LEAST_MOTION_PERCENT
    )
    share = _share(blood, motion, cross, red_power) if are_credible else 0
    return share if 100 * share > _LEAST_BLOOD_PERCENT else 0


def _share(ratio: float, other: float, cross: float, red_power: float) -> float:
    """The share of IR's power that the source with this ratio has: what is left with the other one cancelled."""
    return (red_power - 2 * other * cross + other * other) / (ratio - other) ** 2
