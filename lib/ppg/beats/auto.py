"""The default detector: each peak of the slope is weighed by its shape and by its place in the rhythm.

No one cue tells a small beat from a second wave, so the cues add up. A sum over 0 is a beat, and each 100 multiplies
the odds by about e.
"""

import math

from micropython import const

from ..filters import median, push
from .scales import ALIKE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

    from ..filters import Vector

_AGAINST_ANY_PEAK = const(1500)
# A beat starts abruptly, where a second wave or a slow rise is round.
_FOR_SHARP = const(600)
_SHARP_PERCENT = const(45)  # of the usual steepness; this much earns the whole weight
# A second wave is a small share of the beat that it follows.
_FOR_STEEP = const(520)
_STEEP_PERCENT = const(67)
# A beat has the usual shape. This is earned each time that the difference from it shrinks by e.
_FOR_ALIKE = const(290)
_MOST_UNLIKE = const(6000)
_LEAST_UNLIKE = const(1000)
# A beat is due one period after the last leading one, and in an irregular rhythm at any time.
_FOR_DUE = const(300)
_FOR_IRREGULAR = const(430)
_BREATHING_PERCENT = const(5)  # a sound rhythm sways this much
_IRREGULAR_PERCENT = const(13)  # beyond that
# In fast fibrillation many beats are faint. So a peak counts for more if it is too late for most second waves.
_FOR_FIBRILLATION = const(300)
_FIBRILLATING_PERCENT = const(8)  # beyond the sway
_FIBRILLATING_MS = const(600)  # the shortest recent period; a heart block is irregular too, but never so fast
_AFTER_WAVE_MS = const(350)
_SOME_LIKENESS = const(5000)
# A second wave comes soon after its beat.
_AGAINST_SOON = const(230)
_SOON_MS = const(420)
# The heart needs time to fill. This counts for each millisecond that is lacking.
_AGAINST_EARLY = const(15)
_FILLED_MS = const(280)
_EQUAL_PERCENT = const(85)  # a peak as steep as the last beat is never too early: tremor must show its true rate

_LEADING_PERCENT = const(70)  # of the usual steepness; a beat that has it is a leading one
_LONGEST_PERIOD_MS = const(2700)
_KEPT_MAXIMA = const(5)
_KEPT_PERIODS = const(7)


class Detector:
    """Only leading peaks teach the rhythm, or second waves once let in would keep the door open for the next."""

    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        """Forget the signal so far."""
        self._maxima: list[float] = []
        self._periods_ms: list[int] = []
        self._last_peak: float = 1
        self._usual = self._period_ms = self._shortest_ms = 1000
        self._since_leader_ms = self._irregular_percent = self.evidence = 0

    def prepare(self, wave: "Vector", slope: "Vector") -> "Generator[None, None, Vector]":
        """Learn from the last 2.56 s, and return the signal whose peaks are candidates."""
        push(self._maxima, max(slope), _KEPT_MAXIMA)
        # Lower than the median, because a jolt stays in three of the maxima.
        self._usual = max(1, int(sorted(self._maxima)[(len(self._maxima) - 1) // 3]))
        yield
        return slope

    def accepts(self, peak: float, since_ms: int, likeness: int = ALIKE, sharpness: float = 1 << 20) -> bool:
        """Whether this peak, so long after the last beat, is a beat. The sum of the cues is left in `evidence`.

        `since_ms` is 0 after a gap.
        """
        since_leader_ms = self._since_leader_ms + since_ms
        steep_percent = 100 * peak // (self._last_peak if since_ms else self._usual)
        evidence = (
            _earned(_FOR_SHARP, 100 * sharpness // self._usual, _SHARP_PERCENT)
            + _earned(_FOR_STEEP, steep_percent, _STEEP_PERCENT)
            + int(_FOR_ALIKE * math.log(ALIKE / max(_LEAST_UNLIKE, min(_MOST_UNLIKE, ALIKE - likeness))))
            + _earned(_FOR_DUE, since_leader_ms if since_ms else self._period_ms, self._period_ms)
            + _earned(_FOR_IRREGULAR, self._irregular_percent - _BREATHING_PERCENT, _IRREGULAR_PERCENT)
            - _AGAINST_ANY_PEAK
        )
        if 0 < since_ms < _SOON_MS and steep_percent < _EQUAL_PERCENT:
            evidence -= _AGAINST_EARLY * max(0, _FILLED_MS - since_ms)
            evidence -= _AGAINST_SOON * (steep_percent < _LEADING_PERCENT)
        if since_ms > _AFTER_WAVE_MS and self._shortest_ms < _FIBRILLATING_MS and likeness > _SOME_LIKENESS:
            evidence += _earned(_FOR_FIBRILLATION, self._irregular_percent - _BREATHING_PERCENT, _FIBRILLATING_PERCENT)
        self.evidence = evidence
        if evidence > 0:
            self._last_peak, self._since_leader_ms = max(1, peak), since_leader_ms
            if 100 * peak > _LEADING_PERCENT * self._usual:
                self._since_leader_ms = 0
                if since_ms and since_leader_ms < _LONGEST_PERIOD_MS:
                    self._learn_rhythm(since_leader_ms)
        return evidence > 0

    def _learn_rhythm(self, period_ms: int) -> None:
        push(self._periods_ms, period_ms, _KEPT_PERIODS)
        self._period_ms = max(1, int(median(self._periods_ms)))
        self._shortest_ms, total_ms, worst_ms = min(self._periods_ms), 0, 0
        for period_ms in self._periods_ms:
            off_ms = abs(period_ms - self._period_ms)
            total_ms, worst_ms = total_ms + off_ms, max(worst_ms, off_ms)
        # One odd period makes no irregular rhythm.
        self._irregular_percent = 100 * (total_ms - worst_ms) // (_KEPT_PERIODS - 1) // self._period_ms


def _earned(weight: int, value: float, whole: int) -> int:
    """The share of a cue's weight that `value` earns: none at 0, and all from `whole` up."""
    return int(weight * max(0, min(value, whole)) // whole)
