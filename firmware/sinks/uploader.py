"""The uploader task: judges each reading's alarms, hands it to the sinks, and sends the status."""

import asyncio

from micropython import const

from firmware import memory
from lib import messages
from lib.reading import DECIMALS, Reading

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any

    from firmware.clock import Clock
    from firmware.controls import Controls
    from firmware.health import Health
    from firmware.processor import Processor
    from firmware.sinks import Sink

_TICK_MS = const(100)
_STATUS_MS = const(10_000)
_STATUS_DELAY_MS = const(500)  # by then the last reading's acknowledgement is normally in
_NEWS = const(("problems", "alarms", "control", "pause_by", "standby_by"))  # a change in these is told at once


class Uploader:
    """`facts` are the status's members that never change. Each of `describers` adds its own, as the sinks do."""

    def __init__(
        self,
        *,
        boot: str,
        clock: "Clock",
        health: "Health",
        processor: "Processor",
        controls: "Controls",
        sinks: "list[Sink]",
        facts: dict,
        describers: "Sequence[Any]",
    ) -> None:
        self._boot = boot
        self._clock = clock
        self._health = health
        self._waves, self._readings = processor.waves, processor.readings
        self._controls = controls
        self._sinks = sinks
        self._facts = facts
        self._describers = list(describers) + sinks
        self._review_ms = self._status_ms = 0
        self._last_news: list = []

    async def run(self, alive: "Callable[[], None]") -> None:
        clock, sinks = self._clock, self._sinks
        while True:
            alive()
            now_ms = clock.uptime_ms()
            while wave := self._waves.take():
                for sink in sinks:
                    sink.add_wave(wave)
            while reading := self._readings.take():
                reading = _rounded(reading)  # so that the glass, the flash and the server have the same numbers
                self._controls.judge(reading)
                self._health.pass_second()
                payload = messages.encode_reading(self._boot, reading, clock.uptime_ms(), clock.start_ms)
                for sink in sinks:
                    sink.add_reading(reading, payload)
                    await asyncio.sleep_ms(0)
                self._review_ms = self._review_ms or now_ms + _STATUS_DELAY_MS
            if 0 < self._review_ms <= now_ms:
                self._review_ms = 0
                self._review(now_ms)
            for sink in sinks:
                for _ in sink.step(now_ms):
                    await asyncio.sleep_ms(0)
            await asyncio.sleep_ms(_TICK_MS - clock.uptime_ms() % _TICK_MS)

    def stop(self) -> None:
        for sink in self._sinks:
            sink.stop()

    def _review(self, now_ms: int) -> None:
        """Between readings: send the status if it is due."""
        members = self._facts.copy()
        members["uptime_ms"], members["problems"] = now_ms, self._health.problems()
        for part in self._describers:
            part.describe(members)
        news = [members.get(name) for name in _NEWS] + [self._health.link, members["backlog"] > 0]
        if news != self._last_news or now_ms - self._status_ms >= _STATUS_MS:
            self._last_news, self._status_ms = news, now_ms
            memory.describe(members)
            memory.keep_a_hole(members)
            message = messages.Pieces(messages.status_pieces, self._boot, members)
            for sink in self._sinks:
                sink.add_status(message)


def _rounded(reading: Reading) -> Reading:
    values = [value and round(value, decimals) for value, decimals in zip(reading.values(), DECIMALS)]
    return Reading(reading.t, reading.status, *values)
