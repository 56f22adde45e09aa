"""The pulse rate of the last 8 s, and whether its beats can be trusted."""

import math

from micropython import const

from .filters import median, peak_offset
from .kernels import dot, highest_at, integers, next_peak

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from .arrays import Vector
    from .beats.finder import Beat

WEAK_PPM = const(3500)  # of the level

_WINDOW_MS = const(8300)  # 8 s, and the time that it takes to be sure of a beat
_FAINTEST_PPM = const(200)  # 28 counts
_OVERDUE_MS = const(3700)  # with no ordinary beat for so long, there is no rate
_LONG_MS = const(1500)
_SPECTRUM_MS = const(2800)  # the beats that are under the PSD's window
_TOO_FAST_BPM = const(300)  # whatever the sensor's clock

# An ordinary beat is this like the usual shape, or in noise nearly as like it as most, and near the usual height.
_ORDINARY_LIKENESS = const(7000)
_ORDINARY_FACTOR = const(3)

# The slope's autocorrelation, in thousandths.
_LAGS = const(36)  # to 45 bpm
_LAG_MS = const(40)
_SLOPE = const(122)  # samples, from the fourth on
_SECOND = const(50)  # samples
_NEWEST = const(75)  # where the last second starts
_REPEATS_S = const(7)  # its memory
_PERIODIC = const(400)  # noise stays under 300
_NEARLY_BEST_PERCENT = const(65)

# Trust is a sum of cues, as a beat's evidence is.
_ENOUGH_TRUST = const(110)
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
# Where some beats of an irregular rhythm barely reach the finger, others do not reach it at all.
_AGAINST_FAINT = const(7)  # for each thousandth of the beats, beyond a few
_FEW_FAINT = const(40)
_FAINT_FACTOR = const(4)
_FAINT_S = const(12)  # the memory of their share
_IRREGULAR_PERCENT = const(8)
_CLEAN = const(300)  # beats less like the usual shape, of 10,000, may be faint through noise
# Among fewer intervals than this, a wrong one cannot be outvoted: they must agree.
_FEW = const(4)
_FEW_DIFFER_PERCENT = const(15)

# Beats count as they come. A fairly regular rhythm is mended only where false or missed beats are likely: among
# misshapen ones, or at a fast rate, where no slow pulse can be hidden by it. A pause never is.
_MENDABLE_PERCENT = const(15)
_MISSHAPEN = const(400)  # the mean difference from the usual shape, of 10,000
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


class Pulse:
    """After `update`: `rate` in bpm at the nominal sample rate or 0, the beats' usual `height_ppm`, and `steady`."""

    def __init__(self) -> None:
        self._repeats = integers(_LAGS)
        self.restart()

    def restart(self) -> None:
        """Forget the signal so far."""
        self.beats: list[Beat] = []
        self.rate = self._trusted_bpm = 0.0
        self.height_ppm = self._trusted_ms = self._faint = 0
        self.steady = False  # the beats under the spectra's window are all ordinary ones
        for lag in range(_LAGS):
            self._repeats[lag] = 0

    def listen(self, slope: "Vector | None") -> "Iterator[None]":
        """Follow the slope's autocorrelation, in which a pulse too weak to show its beats still repeats."""
        if slope is None:
            return
        repeats, drift = self._repeats, (sum(slope) / _SLOPE) ** 2 * _SECOND
        energy = max(1, dot(slope, 3, slope, 3, _SLOPE) * _SECOND / _SLOPE - drift) / 1000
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
            unlikes.append(10000 - beat.likeness)
            if beat.interval_ms:
                intervals.append(beat.interval_ms)
        self.height_ppm, self.rate, count = int(median(heights or [0])), 0, len(intervals)
        if count < 2 or self.height_ppm < _FAINTEST_PPM:
            return
        period_ms, unlike, repeat_bpm = int(median(intervals)), abs(int(median(unlikes))), self._repeat_bpm()
        uneven = 100 * median([abs(interval_ms - period_ms) for interval_ms in intervals]) / period_ms
        if not self._sort_beats(beats, now_ms, unlike, uneven):
            return
        close_calls //= len(beats)  # now in a hundred beats
        # First the rate, counted or mended.
        is_unsure = sum(unlikes) > _MISSHAPEN * len(beats)
        is_unsure |= period_ms < _RACING_MS and close_calls > _MANY_CLOSE_CALLS
        if period_ms < _FAST_MS and uneven < _EVEN_PERCENT:
            is_unsure |= sum(intervals) < (count + min(_FEW_MISSED, count // _FEW)) * period_ms
        if is_unsure and uneven < _MENDABLE_PERCENT and max(intervals) < _PAUSE_MS:
            rate = _mended_rate(intervals, period_ms)
        else:
            rate = _counted_rate(intervals, period_ms)
        # Then the trust in it.
        is_same = now_ms < self._trusted_ms + _SAME_WITHIN_MS and _is_near(rate, self._trusted_bpm)
        repeat = self._repeats[min(_LAGS - 1, (period_ms + _LAG_MS // 2) // _LAG_MS)]
        # A rate that races away, or beats that come in pairs, change little from each interval to the next but one.
        changes = [abs(intervals[at] - intervals[at - 2]) for at in range(2, count)]
        change = 100 * median(changes) / period_ms if count > _FEW else uneven
        disorder = unlike * (min(uneven, change) + _UNSEEN_PERCENT / count**2) + _LEAST_DISORDER
        trust = (
            int(_FOR_ORDER * math.log(_USUAL_DISORDER / disorder))
            + _FOR_REPEAT * max(0, min(repeat, _CLEAR_REPEAT)) // _CLEAR_REPEAT
            + _FOR_SPECTRUM * (_is_near(rate, peak_bpm) or _is_near(2 * rate, peak_bpm))
            + _FOR_SAME * is_same
            - _AGAINST_CLOSE_CALLS * close_calls // 100
            - _AGAINST_FAINT * max(0, self._faint - _FEW_FAINT)
        )
        agree = count >= _FEW or is_same or 100 * max(intervals) < (100 + _FEW_DIFFER_PERCENT) * min(intervals)
        if trust > _ENOUGH_TRUST and agree:
            self.rate, self._trusted_bpm, self._trusted_ms = rate, rate, now_ms
        # Only for a weak wave: a large one that repeats without clean beats is motion.
        if self.height_ppm < WEAK_PPM and (not self.rate or (is_unsure and not _is_near(rate, repeat_bpm))):
            self.rate = repeat_bpm or self.rate
        if repeat_bpm > _TOO_FAST_BPM:
            self.rate = 0

    def _sort_beats(self, beats: "list[Beat]", now_ms: int, unlike: int, uneven: float) -> bool:
        """Whether an ordinary beat has come of late. Also sets `steady`, and follows the share of faint beats."""
        newest_ms, faint, height, self.steady = 0, 0, self.height_ppm, True
        for beat in beats:
            is_alike = beat.likeness > min(_ORDINARY_LIKENESS, 10000 - _ORDINARY_FACTOR * unlike)
            if is_alike and height // _ORDINARY_FACTOR < beat.height_ppm < height * _ORDINARY_FACTOR:
                newest_ms = beat.time_ms
            elif beat.time_ms > now_ms - _SPECTRUM_MS:
                self.steady = False
            faint += beat.height_ppm * _FAINT_FACTOR < height and uneven > _IRREGULAR_PERCENT
        if unlike < _CLEAN:
            self._faint += (1000 * faint // len(beats) - self._faint) // _FAINT_S
        return now_ms - newest_ms <= _OVERDUE_MS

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
