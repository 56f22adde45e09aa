"""The sensor and the signal chain with nothing around them, for other projects. The firmware does not use this."""

import time

from micropython import const

from .chips.max30102 import FIFO_SAMPLES, MA_PER_LED_STEP, RATE_HZ, SAMPLE_BYTES, Max30102, word
from .led_control import LedControl
from .ppg.chain import FINGER_COUNTS_PER_MA, Chain

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from machine import I2C

    from .reading import Reading

_POLL_MS = const(50)
_MOST_BURSTS = const(20)  # beyond these the sensor's FIFO overflows, which is counted as a gap


def readings(i2c: "I2C", swapped: bool = False, **options: "Any") -> "Iterator[Reading]":
    """A reading each second, for ever. Come back for the next within 100 ms, or samples are lost.

    `swapped` is for a module whose LEDs are exchanged, and `options` are those of `Chain`. Raises OSError or the
    driver's errors if the sensor is lost.
    """
    chain, sensor = Chain(**options), _Sensor(i2c, swapped)
    t = samples = 0
    while True:
        sensor.poll()
        if not sensor.bursts:
            time.sleep_ms(_POLL_MS // 2)
            continue
        raw, lost_after, red_ma, ir_ma = sensor.bursts.pop(0)
        chain.feed_fifo(raw, 0, len(raw) // SAMPLE_BYTES, red_ma, ir_ma, swapped)
        if lost_after:
            chain.skip(lost_after)
        samples += len(raw) // SAMPLE_BYTES + lost_after
        if samples >= RATE_HZ:
            t, samples = t + samples // RATE_HZ, samples % RATE_HZ
            for _ in chain.update(t):  # which may take longer than the FIFO lasts
                sensor.poll()
            yield chain.reading


class _Sensor:
    """Collects bursts of samples, each with the number lost after it and its two currents, and steers the LEDs."""

    def __init__(self, i2c: "I2C", swapped: bool) -> None:
        self.bursts: list[tuple[bytes, int, float, float]] = []
        self._order = -1 if swapped else 1
        self._raw = memoryview(bytearray(FIFO_SAMPLES * SAMPLE_BYTES))
        self._leds = LedControl(FINGER_COUNTS_PER_MA * MA_PER_LED_STEP)
        self._chip = Max30102(i2c)
        self._chip.start(self._leds.red, self._leds.ir)
        self._polled = time.ticks_ms()

    def poll(self) -> None:
        ticks, leds, raw = time.ticks_ms(), self._leds, self._raw
        elapsed_ms = time.ticks_diff(ticks, self._polled)
        if elapsed_ms < _POLL_MS or len(self.bursts) == _MOST_BURSTS:
            return
        self._polled = ticks
        size = SAMPLE_BYTES * self._chip.read_into(raw, elapsed_ms * RATE_HZ // 1000)
        self.bursts.append((bytes(raw[:size]), self._chip.lost, leds.red * MA_PER_LED_STEP, leds.ir * MA_PER_LED_STEP))
        if size and leds.update(*[word(raw, size - 6), word(raw, size - 3)][:: self._order]):
            self._chip.set_leds(*[leds.red, leds.ir][:: self._order])
