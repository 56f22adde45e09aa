"""Whether trusted beats are a living pulse, and whether there is none at all.

Motion can repeat as cleanly as a pulse. But a pulse rises faster than it falls, and it does not change its colour or
its shape from one second to the next.
"""

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .beats.finder import BeatFinder
    from .filters import Vector
    from .pulse import Pulse

# The skew is how much steeper the wave rises than it falls, in per cent. A pulse has 15 to 300, and most motion none.
_SKEW_KEPT_PERCENT = const(65)  # each second
_ENOUGH_SKEW = const(20)
_OF_OWN_SKEW_PERCENT = const(60)  # or this much of the wearer's own, which is taken as 20 until it is known
_LARGEST_SKEW = const(40)
_SKEW_LEARNT_S = const(8)

# A break is a blank, an odd beat or a jump in R. A true fall makes none, so it is never doubted.
_JUMP_PERCENT = const(13)  # in a second: over 3 points
_DOUBTED_S = const(8)
# After a break, a wave whose colours are alike could be motion, and must show enough skew.
_COLOURLESS_PERCENT = const(15)  # R this near 1
_ONE_SOURCE_PERCENT = const(93)  # the colours' correlation; under it, R is near 1 by chance

# With one colour, R tells nothing. Then a wave that often falls faster than it rises must show a clear skew.
_REVERSED_PERCENT = const(102)  # of the rise; a symmetrical wave differs by less
_REVERSAL_S = const(10)  # how long each such second counts
_TOLERATED_REVERSALS_S = const(30)
_MOST_REVERSALS_S = const(80)
_CLEAR_SKEW = const(30)

# However slow a heart is, it ejects abruptly, and a ventilator's swell does not. So a slow wave with a blunt upstroke
# must show a clear skew too, and a sharp one need show none.
_SWELL_BPM = const(50)
_BLUNT_PERCENT = const(150)  # its sharpness, of its height

# A beat's sharpness (see the finder) is about twice its height. A second is flat if no peak in it is as sharp as a
# pulse of 0.04 % would be, or a sixth as sharp as this wearer's.
_FLAT_SHARPNESS = const(800)
_HEIGHT_OVER_FLAT = const(3)
_NO_PULSE_S = const(3)
# In a pause, the finder passes over peaks a tenth as sharp. After that, a far weaker pulse gets its chance.
_HEIGHT_OVER_FAINTEST = const(5)
_LONGEST_PAUSE_S = const(10)


class Presence:
    """After `update`: whether the pulse is `believed`, whether it `is_gone`, and for how long it is `doubted_s`."""

    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        """Forget the signal so far."""
        self.believed = self.is_gone = False
        self.doubted_s = self._reversals_s = self._flat_s = self._height_ppm = self._rise = self._fall = 0
        self._own_skew, self._ratio = _ENOUGH_SKEW, 0.0

    def update(self, pulse: "Pulse", finder: "BeatFinder", slope: "Vector", ratio: float, coherence: float) -> None:
        """Call it each second that has a new `slope`, with that wave's R and the colours' correlation, or 0."""
        rise, fall = max(slope), -min(slope)
        self._rise = self._rise * _SKEW_KEPT_PERCENT // 100 + rise
        self._fall = self._fall * _SKEW_KEPT_PERCENT // 100 + fall
        skew = min(_LARGEST_SKEW, self._rise // (self._fall // 100 + 1) - 100)
        self._follow_breaks(pulse, ratio, skew)
        if 100 * fall > _REVERSED_PERCENT * rise and pulse.rate and pulse.steady and not ratio:
            self._reversals_s += _REVERSAL_S
        self._reversals_s = max(0, min(_MOST_REVERSALS_S, self._reversals_s) - 1)
        is_colourless = 100 * abs(ratio - 1) < _COLOURLESS_PERCENT and 100 * coherence > _ONE_SOURCE_PERCENT
        self.believed = pulse.rate > 0
        may_be_swell = pulse.rate < _SWELL_BPM and 100 * finder.beat_sharpness < _BLUNT_PERCENT * pulse.height_ppm
        if may_be_swell or self._reversals_s > _TOLERATED_REVERSALS_S:
            self.believed &= skew >= _CLEAR_SKEW
        elif self.doubted_s and is_colourless:
            self.believed &= skew > min(_ENOUGH_SKEW, self._own_skew * _OF_OWN_SKEW_PERCENT // 100)
        self._follow_flat(pulse, finder)

    def _follow_breaks(self, pulse: "Pulse", ratio: float, skew: int) -> None:
        """Doubt the waves for a while after a break. Those that are not doubted teach the wearer's own skew."""
        if not (self.believed and pulse.steady) or 100 * abs(ratio - self._ratio) > _JUMP_PERCENT:
            self.doubted_s = _DOUBTED_S
        elif self.doubted_s:
            self.doubted_s -= 1
        else:
            self._own_skew += (skew - self._own_skew + _SKEW_LEARNT_S // 2) // _SKEW_LEARNT_S
        self._ratio = ratio

    def _follow_flat(self, pulse: "Pulse", finder: "BeatFinder") -> None:
        """Breathing and drift may be as high as a pulse, but they are not sharp."""
        if self.believed:
            self._height_ppm = pulse.height_ppm
        is_flat = finder.sharpest < max(_FLAT_SHARPNESS, self._height_ppm // _HEIGHT_OVER_FLAT)
        self._flat_s = self._flat_s + 1 if is_flat else 0
        self.is_gone = self._flat_s >= _NO_PULSE_S and not self.believed
        finder.faintest = self._height_ppm // _HEIGHT_OVER_FAINTEST if self._flat_s < _LONGEST_PAUSE_S else 0
