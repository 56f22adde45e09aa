"""The reader task: drains the sensor into the ring, accounts for every sample, and steers the LEDs."""

import asyncio

from micropython import const

from firmware.clock import SampleRate
from lib.chips.max30102 import (
    FIFO_SAMPLES,
    MA_PER_LED_STEP,
    RATE_HZ,
    SAMPLE_BYTES,
    Max30102,
    Unconfigured,
    WrongChip,
    word,
)
from lib.led_control import LedControl
from lib.ppg.chain import FINGER_COUNTS_PER_MA
from lib.reading import SENSOR_FAULT, TOO_MUCH_LIGHT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from firmware.accelerometer import Accelerometer
    from firmware.board import Board
    from firmware.clock import Clock
    from firmware.health import Health
    from firmware.queues import Burst, Ring

_POLL_MS = const(50)  # of the 160 that the FIFO lasts
_FRESH_MS = const(10)
_NEARLY_FULL_MS = const(140)
_CHECK_MS = const(1000)
_STUCK_RETRY_MS = const(3000)  # each try on a stuck bus stops everything for a second
_SILENT_MS = const(500)
_AMPLE_SLOTS = const(3)
_LEVEL_SAMPLES = const(3)
_WORD_BYTES = const(3)
_CLOCK_TOLERANCE = 0.05


class Reader:
    def __init__(
        self,
        board: "Board",
        clock: "Clock",
        ring: "Ring",
        health: "Health",
        flicker_filter: bool,
        accelerometer_address: "int | None",
    ) -> None:
        self._flicker_filter = flicker_filter
        self._accelerometer_address = accelerometer_address
        self._board = board
        self._clock = clock
        self._ring = ring
        self._health = health
        self._sensor: Max30102 | None = None
        self._leds = LedControl(FINGER_COUNTS_PER_MA * MA_PER_LED_STEP)
        self._leds_changed = False
        self._accelerometer: Accelerometer | None = None
        self._drained_ms = self._sampled_ms = self._next_check_ms = 0
        self._gap = 0  # samples missing before the next burst
        self._too_bright = False
        self.rate = SampleRate()
        self.samples_lost = 0
        self.led_red_ma = self.led_ir_ma = 0.0

    async def run(self, alive: "Callable[[], None]") -> None:
        while True:
            alive()
            self.drain()
            if self._drained_ms >= self._next_check_ms:
                self._check()
            # Fuller bursts let the ring outlast a processor that is slow.
            room = self._ring.room()
            poll_ms = _POLL_MS if room >= _AMPLE_SLOTS else 2 * _POLL_MS if room else _NEARLY_FULL_MS
            await asyncio.sleep_ms(max(0, self._drained_ms + poll_ms - self._clock.uptime_ms()))

    def drain(self) -> None:
        """Empty the FIFO. Others call this just before they stall the board."""
        now_ms = self._clock.uptime_ms()
        elapsed_ms = now_ms - self._drained_ms
        # Even a tiny burst takes a slot, and with none left the samples are safer where they are.
        if elapsed_ms < (_FRESH_MS if self._ring.room() else _NEARLY_FULL_MS):
            return
        self._drained_ms, burst = now_ms, self._ring.vacant
        burst.count, burst.fault, lost_after = 0, SENSOR_FAULT, None
        burst.led_red_ma, burst.led_ir_ma = self.led_red_ma, self.led_ir_ma
        if self._sensor:
            try:
                lost_after = self._read(self._sensor, burst, elapsed_ms)
            except (OSError, Unconfigured) as error:
                self._drop_sensor(error)
        if lost_after is None:  # no sensor, yet time goes on
            burst.count, lost_after = 0, 0
            self._count_gap(self.rate.samples_in(elapsed_ms))
        burst.lost = self._gap
        burst.uptime_ms = now_ms - lost_after * 1000 // RATE_HZ
        self._read_accelerometer(burst)
        if self._ring.commit():
            self._gap = 0
        else:
            lost_after += burst.count
        if lost_after:
            self._count_gap(lost_after)
            self._health.report("samples_lost")

    def use_accelerometer(self, address: int) -> None:
        self._accelerometer_address = address

    def describe(self, members: dict) -> None:
        members["samples_lost"], members["sample_rate_hz"] = self.samples_lost, round(self.rate.hz, 1)
        members["led_red_ma"], members["led_ir_ma"] = round(self.led_red_ma, 1), round(self.led_ir_ma, 1)

    def stop(self) -> None:
        if self._sensor:
            self._sensor.stop()

    def _read(self, sensor: Max30102, burst: "Burst", elapsed_ms: int) -> int:
        """Fill the burst, and return how many samples were lost after it."""
        # Changing the current just before the read leaves exactly the old current's samples in this burst.
        changing = self._leds_changed
        if changing:
            sensor.set_leds(*self._take_currents())
        count = burst.count = sensor.read_into(burst.raw, self.rate.samples_in(elapsed_ms))
        if count < FIFO_SAMPLES and not sensor.lost:
            self.rate.add(count, elapsed_ms)
        if count:
            self._sampled_ms = self._drained_ms
        elif self._drained_ms - self._sampled_ms > _SILENT_MS:
            raise Unconfigured
        if count >= _LEVEL_SAMPLES and not changing:
            first, second = _level(burst.raw, 0, count), _level(burst.raw, _WORD_BYTES, count)
            self._leds_changed = self._leds.update(second, first) if burst.swapped else self._leds.update(first, second)
        # Twice in a row, so that one garbled flag blanks nothing.
        burst.fault = TOO_MUCH_LIGHT if sensor.ambient_overflow and self._too_bright else None
        self._too_bright = sensor.ambient_overflow
        return sensor.lost

    def _take_currents(self) -> "tuple[int, int]":
        """Adopt the wanted currents, and return them in the order of the sensor's registers."""
        red, ir = self._leds.red, self._leds.ir
        self.led_red_ma, self.led_ir_ma, self._leds_changed = red * MA_PER_LED_STEP, ir * MA_PER_LED_STEP, False
        return (ir, red) if self._ring.vacant.swapped else (red, ir)

    def _check(self) -> None:
        """Once a second, just after a drain: verify the chips, or try to get them back."""
        self._next_check_ms = self._drained_ms + _CHECK_MS
        self.rate.update()
        self._health.set("sensor_clock", abs(self.rate.hz - RATE_HZ) > _CLOCK_TOLERANCE * RATE_HZ)
        try:
            if self._sensor:
                self._sensor.verify()
            else:
                self._start_sensor()
        except (OSError, Unconfigured, WrongChip) as error:
            self._drop_sensor(error)
        if self._sensor and self._accelerometer_address and not self._accelerometer:
            self._start_accelerometer(self._accelerometer_address)

    def _start_sensor(self) -> None:
        sensor = Max30102(self._board.i2c, self._flicker_filter)
        sensor.start(*self._take_currents())
        self._sensor = sensor
        self._drained_ms = self._sampled_ms = self._clock.uptime_ms()
        for problem in ("sensor_missing", "wrong_sensor"):
            self._health.set(problem, False)

    def _drop_sensor(self, error: Exception) -> None:
        if self._sensor:
            self._next_check_ms = 0  # a glitch should cost one poll, not a second
        self._sensor = self._accelerometer = None
        stuck = isinstance(error, OSError) and self._board.recover(error)
        self._health.set("wrong_sensor", isinstance(error, WrongChip))
        self._health.set("sensor_missing", isinstance(error, OSError) and not stuck)
        if stuck:
            self._health.report("bus_stuck")
            if self._next_check_ms:  # the retry has failed too
                self._next_check_ms = self._clock.uptime_ms() + _STUCK_RETRY_MS
        elif isinstance(error, Unconfigured):
            self._health.report("sensor_reset")

    def _count_gap(self, samples: int) -> None:
        self._gap += samples
        self.samples_lost += samples

    def _start_accelerometer(self, address: int) -> None:
        from firmware.accelerometer import Accelerometer

        try:
            self._accelerometer = Accelerometer(self._board.i2c, address)
        except OSError:
            self._health.report("accelerometer_lost")

    def _read_accelerometer(self, burst: "Burst") -> None:
        if not self._accelerometer:
            burst.accel = None
            return
        if burst.accel is None:
            burst.accel = memoryview(bytearray(len(burst.raw)))
        try:
            self._accelerometer.fill(burst.accel, burst.count, burst.lost)
        except OSError:
            self._accelerometer = burst.accel = None
            self._health.report("accelerometer_lost")


def _level(raw: memoryview, offset: int, count: int) -> int:
    """The median of three samples: a garbled one must not move the LED."""
    a = word(raw, offset)
    b = word(raw, offset + count // 2 * SAMPLE_BYTES)
    c = word(raw, offset + (count - 1) * SAMPLE_BYTES)
    return max(min(a, b), min(max(a, b), c))
