"""Runs the stages once a second, and gives a reading the values that can be believed and a status for the rest."""

from micropython import const

from .. import reading as statuses
from ..reading import FASTEST_BPM, SLOWEST_BPM
from .beats import make_detector
from .beats.finder import BeatFinder
from .colours import Colours
from .presence import Presence
from .pulse import WEAK_PPM, Pulse
from .rhythms import Rhythms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from ..reading import Reading
    from .beats.finder import Beat
    from .channel import Channel
    from .ratio import Ratio

_TOO_FAST_BPM = const(250)  # up to this, a rate is shown as the fastest
_FEWEST_BREATHS = const(6)
_MOST_BREATHS = const(50)
_UNNOTICED_MS = const(2800)  # how long motion may go on before the colours show it
_UNEXAMINED_MS = const(1400)  # the end of the wave that the finder has yet to look at when an update starts

_SWAPPED_RATIO_PERCENT = const(130)  # what a wearer at 91 % gives with the colours swapped
_UNSWAPPED_RATIO_PERCENT = const(90)
_BELOW_70 = const(69.95)  # as it is shown, rounded


class Verdict:
    """The stages in their order: `Ratio`, `Colours`, the `finder` of beats, `Pulse`, `Presence` and `Rhythms`."""

    def __init__(
        self,
        red: "Channel",
        ir: "Channel",
        ratio: "Ratio",
        spo2_intercept: float,
        spo2_slope: float,
        ratio_method: str,
        beat_detector: str,
    ) -> None:
        self._red, self._ir, self._ratio, self._line = red, ir, ratio, (spo2_intercept, spo2_slope)
        self._colours, self._pulse, self._presence, self._rhythms = Colours(), Pulse(), Presence(), Rhythms()
        self.finder = BeatFinder(make_detector(beat_detector), self._colours.wave)
        self._rms: Any = None
        if ratio_method == "rms":
            from .rms_ratio import RmsRatio

            self._rms = RmsRatio()
        self._is_unswapped = False  # a fact of the module, so it outlasts the finger

    def restart(self) -> None:
        """Forget the signal so far."""
        for stage in self._ratio, self._colours, self.finder, self._pulse, self._presence, self._rhythms, self._rms:
            if stage:
                stage.restart()

    def add(self, time_ms: int, beat: "Beat", level: float) -> None:
        """Take in one of the finder's beats, with its time when gaps are included."""
        self._pulse.beats.append(beat)
        self._rhythms.add(time_ms, beat, level)

    def update(self, reading: "Reading", now_ms: int, found: "Any", motion: "Any", speed: float) -> "Iterator[None]":
        """Fill the reading, in short steps. One that already has a cause to be blank gets only its ratio.

        `found` is called with each new beat, `motion` is the motion stage or None, and `speed` is the sensor's true
        sample rate over the nominal one.
        """
        ratio, colours, finder, pulse, presence = self._ratio, self._colours, self.finder, self._pulse, self._presence
        is_moving = motion and motion.moving
        yield from ratio.measure(self._red, self._ir, motion.pulse_rate if is_moving else 0)
        if is_moving:  # the accelerometer knows more than the colours
            colours.ratio = 0
        was_mixed = colours.ratio
        yield from colours.update(self._red, self._ir, ratio, presence.believed, presence.doubted_s and not is_moving)
        if colours.ratio and not was_mixed:
            self._drop_last_beats(reading, now_ms)
        slope = yield from finder.update(now_ms, found)
        yield from pulse.listen(slope)
        yield
        pulse.update(now_ms, ratio.peak_bpm, finder.close_calls)
        yield
        if slope is not None:  # in a gap, all stays as it was
            coherence = 0 if colours.ratio else ratio.coherence
            presence.update(pulse, finder, slope, colours.ratio or ratio.latest, coherence)
        rate = pulse.rate if presence.believed else 0
        if self._rms and ratio.latest:
            ratio.latest = self._rms.measure(self._red, self._ir, now_ms, rate)
        breaths = yield from self._rhythms.respiration_rate(pulse.height_ppm)
        if motion:
            yield from motion.update(None if pulse.misses_beats else rate or None)
        if motion and motion.moving:
            self._fill(reading, (motion.pulse_rate or 0) * speed, motion.cleaned, motion.moving)
            if reading.pulse_rate and not motion.cleaned:
                reading.status, reading.spo2, reading.perfusion_index = statuses.MOTION, None, None
            return
        is_mixed = colours.ratio > 0
        self._fill(reading, rate * speed, pulse.steady and (colours.steady or not is_mixed), is_mixed)
        if pulse.misses_beats:  # SpO2 stays, or a fall would be hidden
            reading.pulse_rate = None
            if reading.status == statuses.OK:
                reading.status = statuses.WEAK_SIGNAL
        if reading.pulse_rate and not is_mixed:
            breaths *= speed
            reading.respiration_rate = breaths if _FEWEST_BREATHS <= breaths <= _MOST_BREATHS else None
            reading.rmssd_ms = self._rhythms.rmssd_ms() / speed or None

    def _fill(self, reading: "Reading", rate: float, is_sound: bool, is_moving: bool) -> None:
        """SpO2 needs a rate. The waves add to its average only while they are sound."""
        if rate > _TOO_FAST_BPM or reading.status != statuses.OK:
            rate = 0
        average = self._ratio.average(bool(rate) and is_sound, self._colours.ratio)
        reading.ratio = average or self._ratio.latest or None
        if rate:
            reading.pulse_rate = float(max(SLOWEST_BPM, min(FASTEST_BPM, rate)))
            reading.perfusion_index = min(100.0, self._pulse.height_ppm / 10000)
        if rate and average:
            self._give_spo2(reading, average)
        elif reading.status == statuses.OK and (self._red.count or not rate):
            reading.status = statuses.MOTION if is_moving else self._why_blank(bool(rate) and is_sound)

    def _drop_last_beats(self, reading: "Reading", now_ms: int) -> None:
        """Motion has just been found, so it was in the waves that the last beats came from."""
        beats = self._pulse.beats
        while beats and beats[-1].time_ms > now_ms - _UNNOTICED_MS:
            beats.pop()
        self.finder.mark_gap(now_ms - _UNEXAMINED_MS)
        if reading.status == statuses.OK:
            reading.status = statuses.MOTION

    def _give_spo2(self, reading: "Reading", ratio: float) -> None:
        spo2 = reading.spo2 = max(0.0, min(100.0, self._line[0] - self._line[1] * ratio))
        # Swapped colours turn R into 1/R, so they cannot be the cause if R was well under 1 earlier.
        self._is_unswapped |= 100 * ratio < _UNSWAPPED_RATIO_PERCENT
        if 100 * ratio > _SWAPPED_RATIO_PERCENT and not self._is_unswapped:
            reading.status = statuses.LOW_OR_SWAPPED
        elif spo2 < _BELOW_70:
            reading.status = statuses.BELOW_70

    def _why_blank(self, is_steady: bool) -> str:
        if self._presence.is_gone:
            return statuses.NO_PULSE
        return statuses.MOTION if self._pulse.height_ppm > WEAK_PPM and not is_steady else statuses.WEAK_SIGNAL
