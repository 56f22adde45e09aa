"""Feeds the signal chain as the processor task does. It runs on MicroPython, with or without ulab, and on CPython."""

from array import array

from lib.ppg import arrays
from lib.ppg.filters import RATE_HZ

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_SAMPLE_BYTES = 6
_WAVE_SAMPLES = 50
_LED_MA = 25.0


class Feeder:
    """`light` and `accel` are the chips' own bytes, and start over at their end.

    `steps_ms` gets the time of each stretch that the firmware could not interrupt, if there is a clock.
    """

    def __init__(
        self,
        chain: "Any",
        light: bytes,
        accel: bytes = b"",
        now_ms: "Callable[[], float] | None" = None,
        burst: int = 10,
    ) -> None:
        self._chain = chain
        self._light, self._accel = memoryview(light), memoryview(accel)
        self._now_ms = now_ms
        self._burst = burst
        self._wave = array("h", range(_WAVE_SAMPLES))
        self._t = 0
        self._started_ms = 0.0
        self.steps_ms: list[float] = []

    def second(self) -> list:
        """Returns the reading's status and values."""
        chain, first = self._chain, self._t * RATE_HZ % (len(self._light) // _SAMPLE_BYTES)
        self._t += 1
        self._started_ms = self._now_ms() if self._now_ms else 0
        for start in range(first, first + RATE_HZ, self._burst):
            self._feed(chain, start, min(self._burst, first + RATE_HZ - start))
            self._end_step()
        for _ in chain.update(self._t):
            self._end_step()
        self._end_step()
        return [chain.reading.status] + [value and float(value) for value in chain.reading.values()]

    def _feed(self, chain: "Any", start: int, count: int) -> None:
        if hasattr(chain, "feed_fifo"):
            chain.feed_fifo(self._light, start, count, _LED_MA, _LED_MA, False, self._accel or None)
            chain.take_wave_into(self._wave)
        else:  # the first release, which the benchmark compares with
            first, end = start * _SAMPLE_BYTES, (start + count) * _SAMPLE_BYTES
            red, ir = arrays.unpack_fifo(self._light[first:end])
            accel = arrays.unpack_accel(self._accel[first:end]) if self._accel else None
            chain.feed(red, ir, _LED_MA, _LED_MA, accel)
            chain.take_wave()

    def _end_step(self) -> None:
        if self._now_ms:
            self.steps_ms.append(self._now_ms() - self._started_ms)
            self._started_ms = self._now_ms()
