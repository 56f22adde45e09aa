"""The pulse rate of the last 8 s, and whether its beats can be trusted."""

import math

from micropython import const

from .beats.scales import ALIKE
from .filters import median, peak_offset
from .kernels import dot, highest_at, integers, next_peak

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from .beats.finder import Beat
    from .filters import Vector

WEAK_PPM = const(3500)  # of the level; a lower wave is a weak one

_WINDOW_MS = const(8300)  # 8 s, and the time that it takes to be sure of a beat
_FAINTEST_PPM = const(200)  # 28 counts
_OVERDUE_MS = const(3700)  # with no ordinary beat for so long, there is no rate
_LONG_MS = const(1500)  # an interval that counts even if it began before the window
_SPECTRUM_MS = const(2800)  # the beats that are under the PSD's window
_VIBRATION_BPM = const(300)  # a wave that repeats faster is no pulse, whatever the sensor's clock

# An ordinary beat has this likeness, or in noise is at most 3 times as unlike the usual shape as the median beat.
# Its height is within the same factor of the median.
_ORDINARY_LIKENESS = const(7000)
_ORDINARY_FACTOR = const(3)

# The slope's autocorrelation, in thousandths.
_LAGS = const(36)  # to 45 bpm
_LAG_MS = const(40)
_EDGE = const(3)  # samples at each end of the wave that have no slope
_SLOPE = const(122)  # samples between them
_SECOND = const(50)  # samples
_NEWEST = const(75)  # where the last second starts
_REPEATS_S = const(7)  # its memory
_PERIODIC = const(400)  # noise stays under 300
_NEARLY_BEST_PERCENT = const(65)

# Trust is a sum of cues, as a beat's evidence is.
_ENOUGH_TRUST = const(120)
# Noise is both shapeless and uneven. A weak pulse is only the first, and an irregular one only the second.
# So the disorder is the product of the two, and this is earned each time that it shrinks by e.
_FOR_ORDER = const(100)
_USUAL_DISORDER = const(11_000)  # in millionths; it earns nothing
_LEAST_DISORDER = const(500)
_UNSEEN_PERCENT = const(30)  # the unevenness that few intervals may hide, over the square of their number
# The whole wave repeats after the beats' period, and not after half or twice that.
_FOR_REPEAT = const(280)
_CLEAR_REPEAT = const(600)
# The PSD's peak is at the rate or its overtone.
_FOR_SPECTRUM = const(30)
# The rate is the one that was last trusted.
_FOR_SAME = const(230)
_SAME_PERCENT = const(8)
_SAME_WITHIN_MS = const(20_000)
# The detector could have decided otherwise. This is the weight if that is so of every beat.
_AGAINST_CLOSE_CALLS = const(400)
# Among fewer intervals than this, a wrong one cannot be outvoted: they must agree.
_FEW = const(4)
_FEW_DIFFER_PERCENT = const(15)

# Beats count as they come. A fairly regular rhythm is mended only where false or missed beats are likely: among
# misshapen ones, or at a fast rate, where no slow pulse can be hidden by it. A pause never is.
_MENDABLE_PERCENT = const(15)
_MISSHAPEN = const(400)  # the mean difference from the usual shape, of `ALIKE`
_FAST_MS = const(600)
_RACING_MS = const(450)
_MANY_CLOSE_CALLS = const(40)  # in a hundred beats
_EVEN_PERCENT = const(4)
_FEW_MISSED = const(3)
_PAUSE_MS = const(2200)
_ON_TIME_PERCENT = const(20)  # of a period, as are the next two
_SPLIT_PERCENT = const(15)
_UNEVEN_SPLIT_PERCENT = const(8)
_MOST_MENDED = const(2)  # periods in one interval

# In fast fibrillation, a beat that comes before the heart has filled does not reach the finger: a pulse deficit.
# The beats that do reach it then scatter widely in both height and interval. This is the product, in ten-thousandths.
_DEFICIT = const(860)
_DEFICIT_RISE_S = const(3)
_DEFICIT_FALL_S = const(10)
_IRREGULAR_PERCENT = const(8)
_CLEAN = const(150)  # the difference from the usual shape, of `ALIKE`; beyond it the scatter may be noise
_SLOW_BPM = const(60)  # a slow pulse is never put down to a deficit


class Pulse:
    """After `update`: `rate` in bpm at the nominal sample rate or 0, the beats' usual `height_ppm`, and `steady`.

    With `misses_beats`, the pulse is there, but the heart is faster than `rate` by an unknown amount.
    """

    def __init__(self) -> None:
        self._repeats = integers(_LAGS)
        self.restart()

    def restart(self) -> None:
        """Forget the signal so far."""
        self.beats: list[Beat] = []
        self.rate = self._trusted_bpm = 0.0
        self.height_ppm = self._trusted_ms = self._deficit = 0
        self.misses_beats = False
        self.steady = False  # the beats under the spectra's window are all ordinary ones
        for lag in range(_LAGS):
            self._repeats[lag] = 0

    def listen(self, slope: "Vector | None") -> "Iterator[None]":
        """Follow the slope's autocorrelation, in which a pulse too weak to show its beats still repeats."""
        if slope is None:
            return
        repeats, drift = self._repeats, (sum(slope) / _SLOPE) ** 2 * _SECOND
        energy = max(1, dot(slope, _EDGE, slope, _EDGE, _SLOPE) * _SECOND / _SLOPE - drift) / 1000
        for lag in range(_LAGS):
            if lag % (_LAGS // 2) == 0:
                yield
            product = dot(slope, _NEWEST, slope, _NEWEST - 2 * lag, _SECOND) - drift
            repeats[lag] += (int(product / energy) - repeats[lag]) // _REPEATS_S

    def update(self, now_ms: int, peak_bpm: float, close_calls: int = 0) -> None:
        """Judge the beats so far. `peak_bpm` is the spectrum's opinion, and `close_calls` is the finder's count."""
        beats = self.beats
        while beats and beats[0].time_ms <= now_ms - _WINDOW_MS:
            beats.pop(0)
        # The first beat only opens an interval, unless it ends a long one: the run between two pauses is not the rate.
        if beats and beats[0].interval_ms < _LONG_MS:
            beats = beats[1:]
        intervals, heights, unlikes = [], [], []
        for beat in beats:
            heights.append(beat.height_ppm)
            unlikes.append(ALIKE - beat.likeness)
            if beat.interval_ms:
                intervals.append(beat.interval_ms)
        self.height_ppm, self.rate, count = int(median(heights or [0])), 0, len(intervals)
        if count < 2 or self.height_ppm < _FAINTEST_PPM:
            return
        period_ms, unlike, repeat_bpm = int(median(intervals)), abs(int(median(unlikes))), self._repeat_bpm()
        uneven = 100 * median([abs(interval_ms - period_ms) for interval_ms in intervals]) / period_ms
        is_overdue = self._sort_beats(beats, now_ms, unlike)
        if is_overdue:
            return
        close_calls //= len(beats)  # now in a hundred beats
        is_unsure = _may_be_miscounted(intervals, period_ms, uneven, unlikes, close_calls)
        if is_unsure and uneven < _MENDABLE_PERCENT and max(intervals) < _PAUSE_MS:
            rate = _mended_rate(intervals, period_ms)
        else:
            rate = _counted_rate(intervals, period_ms)
        irregular = _irregular_percent(intervals, period_ms, uneven)
        is_same = now_ms < self._trusted_ms + _SAME_WITHIN_MS and _is_near(rate, self._trusted_bpm)
        disorder = unlike * (irregular + _UNSEEN_PERCENT / count**2) + _LEAST_DISORDER
        repeat = self._repeats[min(_LAGS - 1, (period_ms + _LAG_MS // 2) // _LAG_MS)]
        trust = (
            int(_FOR_ORDER * math.log(_USUAL_DISORDER / disorder))
            + _FOR_REPEAT * max(0, min(repeat, _CLEAR_REPEAT)) // _CLEAR_REPEAT
            + _FOR_SPECTRUM * (_is_near(rate, peak_bpm) or _is_near(2 * rate, peak_bpm))
            + _FOR_SAME * is_same
            - _AGAINST_CLOSE_CALLS * close_calls // 100
        )
        agree = count >= _FEW or is_same or 100 * max(intervals) < (100 + _FEW_DIFFER_PERCENT) * min(intervals)
        if trust > _ENOUGH_TRUST and agree:
            self.rate, self._trusted_bpm, self._trusted_ms = rate, rate, now_ms
        self._follow_deficit(heights, intervals, rate, irregular, unlike)
        # Only for a weak wave: a large one that repeats without clean beats is motion.
        if self.height_ppm < WEAK_PPM and (not self.rate or (is_unsure and not _is_near(rate, repeat_bpm))):
            self.rate = repeat_bpm or self.rate
        if repeat_bpm > _VIBRATION_BPM:
            self.rate = 0

    def _sort_beats(self, beats: "list[Beat]", now_ms: int, unlike: int) -> bool:
        """Sort the beats into ordinary and odd ones, for `steady`. Returns whether an ordinary one is overdue."""
        newest_ms, height, self.steady = 0, self.height_ppm, True
        for beat in beats:
            is_alike = beat.likeness > min(_ORDINARY_LIKENESS, ALIKE - _ORDINARY_FACTOR * unlike)
            if is_alike and height // _ORDINARY_FACTOR < beat.height_ppm < height * _ORDINARY_FACTOR:
                newest_ms = beat.time_ms
            elif beat.time_ms > now_ms - _SPECTRUM_MS:
                self.steady = False
        return now_ms - newest_ms > _OVERDUE_MS

    def _follow_deficit(
        self, heights: "list[int]", intervals: "list[int]", rate: float, irregular: float, unlike: int
    ) -> None:
        """Set `misses_beats`. It is quicker to suspect a deficit than to rule it out, as the scatter comes in runs."""
        change = -self._deficit
        if rate > _SLOW_BPM and irregular > _IRREGULAR_PERCENT:
            change = change + _scatter_percent(heights) * _scatter_percent(intervals) if unlike < _CLEAN else 0
        self._deficit += change // (_DEFICIT_RISE_S if change > 0 else _DEFICIT_FALL_S)
        self.misses_beats = self._deficit > _DEFICIT and rate > _SLOW_BPM

    def _repeat_bpm(self) -> float:
        """The rate at which the wave repeats, or 0. The first peak that is nearly the best is the period."""
        repeats, lag = self._repeats, 0
        while lag < _LAGS - 1 and repeats[lag] > 0:
            lag += 1
        best = repeats[highest_at(repeats, lag, _LAGS, 1)]
        while (lag := next_peak(repeats, lag + 1, _LAGS - 1)) < _LAGS - 1:
            if best > _PERIODIC and 100 * repeats[lag] > _NEARLY_BEST_PERCENT * best:
                return 60000 / _LAG_MS / (lag + peak_offset(*repeats[lag - 1 : lag + 2]))
        return 0


def _is_near(rate: float, other: float) -> bool:
    return 100 * abs(rate - other) < _SAME_PERCENT * rate


def _scatter_percent(values: "list[int]") -> int:
    """The mean distance from the median, as a share of the mean."""
    middle, total = int(median(values)), 0
    for value in values:
        total += abs(value - middle)
    return 100 * total // sum(values)


def _irregular_percent(intervals: "list[int]", period_ms: int, uneven: float) -> float:
    """A rate that races away, or beats in pairs, are uneven but change little from an interval to the next but one."""
    changes = []
    for at in range(2, len(intervals)):
        changes.append(abs(intervals[at] - intervals[at - 2]))
    return min(uneven, 100 * median(changes) / period_ms) if len(intervals) > _FEW else uneven


def _may_be_miscounted(
    intervals: "list[int]", period_ms: int, uneven: float, unlikes: "list[int]", close_calls: int
) -> bool:
    """Whether the beats are misshapen, or racing with many close calls, or fast and even but for a missing few."""
    count = len(intervals)
    return (
        sum(unlikes) > _MISSHAPEN * len(unlikes)
        or (period_ms < _RACING_MS and close_calls > _MANY_CLOSE_CALLS)
        or (
            period_ms < _FAST_MS
            and uneven < _EVEN_PERCENT
            and sum(intervals) < (count + min(_FEW_MISSED, count // _FEW)) * period_ms
        )
    )


def _counted_rate(intervals: "list[int]", period_ms: int) -> float:
    """Count the beats, but for one that splits a period unevenly and leaves the rhythm as it was: a second wave."""
    count = len(intervals)
    for index in range(count - 1):
        first_ms, second_ms = intervals[index], intervals[index + 1]
        if 100 * abs(first_ms - second_ms) > _UNEVEN_SPLIT_PERCENT * period_ms:
            count -= 100 * abs(first_ms + second_ms - period_ms) < _SPLIT_PERCENT * period_ms
    return 60000 * count / sum(intervals)


def _mended_rate(intervals: "list[int]", period_ms: int) -> float:
    """Count periods and not beats, so that neither a missed beat nor a false one moves the rate."""
    total_ms = span_ms = count = 0
    for interval_ms in intervals:
        span_ms += interval_ms
        periods = (span_ms + period_ms // 2) // period_ms
        if periods and 100 * abs(span_ms - periods * period_ms) < _ON_TIME_PERCENT * period_ms:
            total_ms += span_ms
            count += periods
            span_ms = 0
        elif periods > _MOST_MENDED:
            span_ms = 0
    return 60000 * count / total_ms if count > 1 else 0
