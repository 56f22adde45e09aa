"""The processor task: passes bursts through the signal chain, and takes a reading each second."""

import asyncio

from micropython import const

from firmware.queues import Mailbox
from lib.chips.max30102 import RATE_HZ
from lib.ppg.chain import Chain

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from firmware.clock import SampleRate
    from firmware.queues import Burst, Ring
    from firmware.sinks.observed import Observer

_IDLE_MS = const(50)
_SLACK_MS = const(30)  # how far a reading may stray from the board's second before it is pulled back
_SHORTEST_SECOND_MS = const(500)


class Processor:
    """Seconds are counted in samples, so a replay gives the same readings, and are held to the board's clock."""

    def __init__(self, options: "dict | list", ring: "Ring", rate: "SampleRate", observer: "Observer | None") -> None:
        """`options` are the chain's arguments, by name or in order."""
        self._ring = ring
        self._rate = rate
        self._observer = observer
        self.chain = Chain(**options) if isinstance(options, dict) else Chain(*options)
        self._t = 0
        self._until_reading = RATE_HZ
        self.readings = Mailbox(16)
        self.waves = Mailbox(16)

    async def run(self, alive: "Callable[[], None]") -> None:
        chain = self.chain
        chain.restart()  # if this task has died, the chain's state may be what killed it
        while True:
            alive()
            burst = self._ring.oldest()
            if burst is None:
                await asyncio.sleep_ms(_IDLE_MS)
                continue
            try:
                if self._observer:
                    self._observer.burst(burst)
                await self._process(chain, burst)
            finally:
                self._ring.release()
            wave = chain.take_wave()
            if wave:
                self.waves.put(wave)
            await asyncio.sleep_ms(0)

    def describe(self, members: dict) -> None:
        members["readings_dropped"] += self.readings.dropped
        members["messages_dropped"] += self.waves.dropped

    async def _process(self, chain: Chain, burst: "Burst") -> None:
        position = -burst.lost  # the gap comes first
        while position < burst.count:
            if burst.fault:
                chain.flag(burst.fault)
            length = min(self._until_reading, -position if position < 0 else burst.count - position)
            if position < 0:
                chain.skip(length)
            else:
                chain.feed_fifo(
                    burst.raw, position, length, burst.led_red_ma, burst.led_ir_ma, burst.swapped, burst.accel
                )
            position += length
            self._until_reading -= length
            if not self._until_reading:
                await self._take_reading(
                    chain, burst.uptime_ms - round((burst.count - position) * 1000 / self._rate.hz)
                )

    async def _take_reading(self, chain: Chain, sampled_ms: int) -> None:
        self._t += 1
        late_ms = sampled_ms - self._t * 1000
        next_ms = 1000 if abs(late_ms) < _SLACK_MS else max(_SHORTEST_SECOND_MS, 1000 - late_ms)
        self._until_reading = self._rate.samples_in(next_ms)
        chain.set_rate(self._rate.hz)
        await asyncio.sleep_ms(0)
        for _ in chain.update(self._t):
            await asyncio.sleep_ms(0)
        self.readings.put(chain.reading)
