"""The signal chain: samples in, one reading a second out. Streaming and causal; it touches no hardware or clock.

Gaps are cut out: the stages see one unbroken signal, and are told where the cuts are.
"""

from array import array

from micropython import const

from .. import reading as statuses
from ..reading import Reading
from .channel import Channel
from .filters import BLOCK, RATE_HZ, WAVE_BLOCK
from .kernels import copy_counts, extremes, unpack_counts
from .ratio import Ratio
from .verdict import Verdict

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence
    from typing import Any

    from .beats.finder import Beat
    from .filters import Vector

FINGER_COUNTS_PER_MA = const(800)

_SAMPLE_MS = const(5)
_BLOCK_MS = const(200)
_FIFO_SAMPLE_BYTES = const(6)
_BLOCKS_A_SECOND = const(5)
_MOST_UNSEEN_BLOCKS = const(9)  # more would leave the windows before the stages had seen them
_KEPT_WAVE = const(100)  # samples: 2 s
_LARGEST_WAVE = const(32767)  # in 0.001 % of the level, which is 10 ppm
_LONGEST_GAP_MS = const(3000)  # that the readings outlast
_LIT_COUNTS_PER_MA = const(50)  # less red than this through a finger is a dead LED
_YOUNG = const(400)  # samples; until then it costs little to start afresh
_SETTLING_MS = const(8000)
_BRIGHT_COUNTS = const(190_000)  # a level that is this high and never changes is another sensor's full scale
_UNEXPLAINED = (statuses.WEAK_SIGNAL, statuses.MOTION, statuses.NO_PULSE)  # the light may tell more than the waves


class Chain:
    """Give it samples with `feed` and `skip`. Once a second run `update` to its end, and take `reading`."""

    def __init__(
        self,
        spo2_intercept: float = 110.0,
        spo2_slope: float = 25.0,
        ratio_method: str = "psd",
        beat_detector: str = "auto",
        averaging_s: int = 6,
        motion: bool = False,
    ) -> None:
        self.red, self.ir = Channel(), Channel()
        self.ratio = Ratio(averaging_s)
        self._verdict = Verdict(self.red, self.ir, self.ratio, spo2_intercept, spo2_slope, ratio_method, beat_detector)
        self._motion: Any = None
        if motion:
            self.use_motion()
        self._has_red = True
        self._filled = 0  # samples in the channels' block
        self._unseen = 0  # blocks since the last update
        self._now_ms = 0  # of signal, up to that block
        self._started_ms = 0  # when the finger came
        self._lost_ms = 0  # in all
        self._gap_ms = 0  # since the last sound block
        self._red_ma = self._ir_ma = 0.0
        self._speed = 1.0
        self._absent: str | None = statuses.SETTLING  # why the last block was of no use
        self._flag: str | None = None
        self._wave = memoryview(array("h", range(_KEPT_WAVE)))
        self._wave_count = 0
        self.reading = Reading(0, statuses.SETTLING)

    def use_motion(self) -> None:
        """From now on, heed the acceleration that comes with the samples. This needs ulab or numpy."""
        from .motion.stage import MotionStage

        self._motion = self._motion or MotionStage()

    def feed(
        self,
        red: "Vector | None",
        ir: "Vector",
        led_red_ma: float,
        led_ir_ma: float,
        accel: "Sequence[Vector] | None" = None,
    ) -> None:
        """Take in consecutive samples at one LED setting. With no `red` there is a pulse and no SpO2.

        There may be any number of them. The readings of the seconds that pass with no `update` are dropped.
        """
        self._set_light(red is not None, led_red_ma, led_ir_ma)
        done = 0
        while done < len(ir):
            count = self._make_room(len(ir) - done)
            copy_counts(self.ir.counts, self._filled + 1, ir, done, count)
            if red is not None:
                copy_counts(self.red.counts, self._filled + 1, red, done, count)
            if accel is not None and self._motion:
                self._motion.collect(self._filled, accel, done, count)
            self._advance(count)
            done += count

    def feed_fifo(
        self,
        raw: "bytes | bytearray | memoryview",
        start: int,
        count: int,
        led_red_ma: float,
        led_ir_ma: float,
        swapped: bool = False,
        accel: "bytes | bytearray | memoryview | None" = None,
    ) -> None:
        """As `feed`, for `count` samples from `start` in the sensor's own bytes, and the accelerometer's."""
        end = start + count
        if start < 0 or end * _FIFO_SAMPLE_BYTES > len(raw):
            raise ValueError("samples outside the buffer")
        self._set_light(True, led_red_ma, led_ir_ma)
        first, second = (self.ir, self.red) if swapped else (self.red, self.ir)
        while start < end:
            count = self._make_room(end - start)
            unpack_counts(first.counts, self._filled + 1, raw, start * _FIFO_SAMPLE_BYTES, count)
            unpack_counts(second.counts, self._filled + 1, raw, start * _FIFO_SAMPLE_BYTES + 3, count)
            if accel is not None and self._motion:
                self._motion.collect_fifo(self._filled, accel, start, count)
            self._advance(count)
            start += count

    def skip(self, lost: int) -> None:
        """Note that many missing samples."""
        for channel in self.red, self.ir:
            if self._filled not in channel.breaks:
                channel.breaks.append(self._filled)
        self._lost_ms += lost * _SAMPLE_MS
        self._gap_ms += lost * _SAMPLE_MS
        self._verdict.finder.mark_gap(self._now_ms + self._filled * _SAMPLE_MS)
        if self._motion:
            self._motion.skip()
        if self._gap_ms > _LONGEST_GAP_MS:
            self._lose(statuses.SENSOR_FAULT)
            self._started_ms = self._now_ms

    def set_rate(self, rate_hz: float) -> None:
        """Give the sensor's true sample rate, by which every rate is corrected."""
        self._speed = rate_hz / RATE_HZ

    def flag(self, status: str) -> None:
        """Blank the next reading, for a cause that the samples do not show."""
        self._flag = status

    def update(self, t: int) -> "Iterator[None]":
        """Work out the reading of second `t`, in short steps. Give no samples until it has ended."""
        status, self._flag = self._flag or self._absent, None
        reading, self._unseen = Reading(t, status or statuses.OK), 0
        if not self._absent:
            yield from self._verdict.update(reading, self._now_ms, self._found, self._motion, self._speed)
            if reading.status in _UNEXPLAINED:
                reading.status = self._why_blank(reading.status)
            elif reading.status == statuses.OK and self._has_red and reading.spo2 is None:
                reading.status = statuses.SENSOR_FAULT
        self.reading = reading

    def take_wave(self) -> "list[int]":
        """The band-passed IR since the last call, at most 2 s: 50 Hz, systole up, in 0.001 % of the level."""
        wave = [0] * self._wave_count
        self.take_wave_into(wave)
        return wave

    def take_wave_into(self, buffer: "Vector") -> int:
        """As `take_wave`, into a buffer of 16 bits or more. Returns how many samples; the rest wait."""
        count = min(len(buffer), self._wave_count)
        for index in range(count):
            buffer[index] = self._wave[_KEPT_WAVE - self._wave_count + index]
        self._wave_count -= count
        return count

    def restart(self) -> None:
        """Forget the signal so far. The buffers stay."""
        self._absent = statuses.SETTLING
        for stage in self.red, self.ir, self._verdict, self._motion:
            if stage:
                stage.restart()

    def _lose(self, cause: str) -> None:
        if self.ir.count:
            self.restart()
        self._absent = cause

    def _set_light(self, has_red: bool, red_ma: float, ir_ma: float) -> None:
        self._has_red = has_red
        if red_ma == self._red_ma and ir_ma == self._ir_ma:
            return
        first = max(0, self._filled - 1)  # an LED's step may fall a sample to either side
        if ir_ma > 2 * self._ir_ma and self.ir.count < _YOUNG:
            # The light so far was dim, and its noise would pass for the first beats.
            self._lose(statuses.SETTLING)
            first = 0
        for channel, changed in (self.red, red_ma != self._red_ma), (self.ir, ir_ma != self._ir_ma):
            if changed:
                channel.breaks += range(first, min(BLOCK, self._filled + 2))
        self._red_ma, self._ir_ma = red_ma, ir_ma

    def _make_room(self, waiting: int) -> int:
        """How many of the waiting samples fit the block. First the stages catch up, if `update` is overdue."""
        # A long feed is examined each second, as if it had come live. A caller who is merely late gets more time.
        if self._unseen >= (_BLOCKS_A_SECOND if waiting >= RATE_HZ else _MOST_UNSEEN_BLOCKS):
            flag, reading = self._flag, self.reading
            for _ in self.update(reading.t):
                pass
            self._flag, self.reading = flag, reading
        return min(waiting, BLOCK - self._filled)

    def _advance(self, count: int) -> None:
        self._filled += count
        if self._filled == BLOCK:
            self._end_block()

    def _end_block(self) -> None:
        red, ir = self.red, self.ir
        self._filled = 0
        self._unseen += 1
        is_used = False
        finger = ir.level() >= FINGER_COUNTS_PER_MA * self._ir_ma
        if not finger or ir.clipped() or red.clipped():
            self._lose(statuses.TOO_MUCH_LIGHT if finger else statuses.NO_FINGER)
            self._started_ms = self._now_ms = self._now_ms + _BLOCK_MS
            self._gap_ms = 0
        elif self._filter_block():
            is_used = True
        else:  # a jolt, or a sensor that is starting up
            if ir.count < _YOUNG:
                self._lose(self._why_blank(statuses.MOTION))
            self.skip(BLOCK)
        self._keep_wave(is_used)
        for channel in red, ir:
            channel.counts[0] = channel.counts[BLOCK]
            channel.breaks.clear()

    def _keep_wave(self, is_used: bool) -> None:
        wave, band = self._wave, self.ir.band
        wave[:-WAVE_BLOCK] = wave[WAVE_BLOCK:]
        for index in range(-WAVE_BLOCK, 0):
            wave[index] = max(-_LARGEST_WAVE, min(_LARGEST_WAVE, (band[index] + 5) // 10)) if is_used else 0
        self._wave_count = min(_KEPT_WAVE, self._wave_count + WAVE_BLOCK)

    def _filter_block(self) -> bool:
        """Pass the block on, unless no pulse could change as fast as it does."""
        lit = self._has_red and self.red.level() > _LIT_COUNTS_PER_MA * self._red_ma
        red, ir = self.red.modulation() if lit else None, self.ir.modulation()
        if ir is None or (lit and red is None):
            return False
        self._absent, self._gap_ms = None, 0
        self._now_ms += _BLOCK_MS
        if self._motion:
            self._motion.clean_in_place(red, ir)
        self.ir.add(ir)
        self._verdict.finder.hear(WAVE_BLOCK)
        if red is None:
            self.red.count = 0
        else:
            self.red.add(red)
        return True

    def _found(self, beat: "Beat", level: float) -> None:
        self._verdict.add(beat.time_ms + self._lost_ms, beat, level)

    def _why_blank(self, otherwise: str) -> str:
        low, high = extremes(self.ir.counts)
        if high - low < 0.5 and high > _BRIGHT_COUNTS:
            return statuses.TOO_MUCH_LIGHT
        return statuses.SETTLING if self._now_ms - self._started_ms < _SETTLING_MS else otherwise
