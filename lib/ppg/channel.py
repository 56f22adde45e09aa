"""One colour, from counts to waves: relative to the level, free of LED steps and garbled samples, and filtered.

The work is done on the step from each sample to the next. A step that the finger did not cause is replaced by an
earlier one before the steps are summed again. So an LED change vanishes whether or not the light is proportional
to the current, and no filter ever sees the large offset that float32 could not carry.
"""

from micropython import const

from .filters import BLOCK, WAVE_LENGTH, WINDOW
from .kernels import LEVEL, Filters, count_block, extremes, integers, mix

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .filters import Vector

_FULL_SCALE = const(262143)
_NEAR_FULL_SCALE = const(200_000)
_CLIPPED_WITHIN = const(8)  # counts; a converter set to fewer bits stops short of full scale
_MOST_AT_THE_TOP = const(3)  # samples in a block; more are clipping
# A jump is a step that is far steeper than the recent ones, or than any pulse.
_STEEPEST_PULSE = LEVEL / 50  # in one sample
_NEVER_A_JUMP = LEVEL / 2000
_JUMP_FACTOR = const(4)
_STEEPEST_KEPT_PERCENT = const(95)  # each block
_MOST_JUMPS = const(8)  # in a block


class Channel:
    """`wave` (to 5 Hz) and `band` (0.5-5 Hz) are the last 2.56 s at 50 Hz: whole ppm of the level, systole up.

    `count` is how many of their 512 samples at 200 Hz are real. With numpy, `samples` has those, in 0.001 %.
    """

    def __init__(self) -> None:
        self.counts = count_block(BLOCK + 1)  # the block being filled, after the last sample of the one before
        self.breaks: list[int] = []  # its samples that do not continue the one before them
        self.wave = integers(WAVE_LENGTH)
        self.band = integers(WAVE_LENGTH)
        self._filters = Filters()
        self.samples = self._filters.samples
        self.restart()

    def restart(self) -> None:
        """Forget the signal so far."""
        self._filters.restart()
        for window in self.wave, self.band:
            mix(window, window, 0, 0, window, 0, 0, WAVE_LENGTH)
        self._steepest = _STEEPEST_PULSE / _JUMP_FACTOR
        self._last_steps = (0, 0)
        self._removed = self.count = 0

    def level(self) -> float:
        """The median of the block's last three counts, which one garbled sample does not move."""
        first, second, third = self.counts[-3], self.counts[-2], self.counts[-1]
        return max(min(first, second), min(max(first, second), third))

    def clipped(self) -> bool:
        """Whether the converter stayed at its limit. Other sensors' counts pass through that value."""
        high = extremes(self.counts)[1] if self.level() > _NEAR_FULL_SCALE else 0
        return _FULL_SCALE - _CLIPPED_WITHIN < high <= _FULL_SCALE and list(self.counts).count(high) > _MOST_AT_THE_TOP

    def modulation(self) -> "Vector | None":
        """The block less drift under 0.1 Hz, where `LEVEL` is the level. None if no pulse could change that fast."""
        steps = self._filters.steps(self.counts)
        self._cancel_return(steps, 0)
        for index in self.breaks:
            steps[index] = self._expected(steps, index)
        low, high = extremes(steps)
        limit = min(_STEEPEST_PULSE, _JUMP_FACTOR * self._steepest + _NEVER_A_JUMP)
        if max(high, -low) > limit:
            if not self._remove_jumps(steps, limit):
                return None
            low, high = extremes(steps)
        self._steepest = max(high, -low, self._steepest * _STEEPEST_KEPT_PERCENT / 100)
        self._last_steps = steps[-2], steps[-1]
        return self._filters.modulation(steps)

    def add(self, modulation: "Vector") -> "Vector":
        """Filter a block into the windows, and return it low-passed only."""
        self.count = min(WINDOW, self.count + BLOCK)
        return self._filters.add(modulation, self.wave, self.band)

    def _expected(self, steps: "Vector", index: int) -> float:
        # Two back, because lamp flicker alternates from sample to sample.
        return steps[index - 2] if index > 1 else self._last_steps[index]

    def _remove_jumps(self, steps: "Vector", limit: float) -> bool:
        """Replace the steps beyond `limit`. Returns False if they are a jolt, and no glitch."""
        jumps = [index for index in range(BLOCK) if abs(steps[index]) > limit]
        if len(jumps) > _MOST_JUMPS:  # no glitches, but a stronger signal
            jumps = [index for index in jumps if abs(steps[index]) > _STEEPEST_PULSE]
        for index in jumps:
            # A garbled sample jumps there and back, but a jolt goes on in one direction.
            goes_on = index - 1 in jumps and steps[index - 1] / _STEEPEST_PULSE * steps[index] > _STEEPEST_PULSE
            if goes_on or len(jumps) > _MOST_JUMPS:
                return False
        for index in jumps:
            if abs(steps[index]) > limit:
                expected = self._expected(steps, index)
                self._removed, steps[index] = steps[index] - expected, expected
                if index + 1 < BLOCK:
                    self._cancel_return(steps, index + 1)
        return True

    def _cancel_return(self, steps: "Vector", index: int) -> None:
        """If this step is the way back from a garbled sample, let the two cancel, so that no offset is left."""
        if self._removed and 2 * abs(steps[index] + self._removed) < abs(steps[index]):
            steps[index] += self._removed
        self._removed = 0
