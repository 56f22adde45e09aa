"""The task that handed each reading to the alarms, the panel and the telemetry.

Retired: it is kept for programs written against release 1.0. The firmware uses `firmware.sinks.uploader`.
"""

import asyncio
import gc

from micropython import const

from firmware import VERSION
from firmware.sinks.observed import Observer as Observer
from lib import messages

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from firmware.app import App
    from firmware.panel import Panel
    from firmware.telemetry import Telemetry
    from lib.alarms import Alarms
    from lib.reading import Reading

_TICK_MS = const(100)
_STATUS_MS = const(10_000)
_STATUS_DELAY_MS = const(500)  # by then the last reading's acknowledgement is normally in


class Uploader:
    def __init__(
        self, app: "App", boot: str, alarms: "Alarms", panel: "Panel", telemetry: "Telemetry | None", test_data: bool
    ) -> None:
        self._app = app
        self._boot = boot
        self._alarms = alarms
        self._panel = panel
        self._telemetry = telemetry
        self._test_data = test_data
        self._review_ms: int | None = None
        self._status_ms = 0
        self._last_news: tuple = ()

    async def run(self, alive: "Callable[[], None]") -> None:
        app, telemetry = self._app, self._telemetry
        while True:
            alive()
            now_ms = app.clock.uptime_ms()
            while wave := app.processor.waves.take():
                self._panel.sweep(wave)
                if telemetry:
                    telemetry.add_wave(wave)
            while reading := app.processor.readings.take():
                self._publish(reading, now_ms)
                await asyncio.sleep_ms(0)
                self._show(reading, now_ms)
                await asyncio.sleep_ms(0)
            if telemetry:
                telemetry.step()
            if self._review_ms is not None and now_ms >= self._review_ms:
                self._review_ms = None
                self._review(now_ms)
            for _ in self._panel.refresh(now_ms):
                await asyncio.sleep_ms(0)
            await asyncio.sleep_ms(max(0, now_ms + _TICK_MS - app.clock.uptime_ms()))

    def stop(self) -> None:
        if self._telemetry:
            self._telemetry.stop()
        self._panel.stop()

    def _publish(self, reading: "Reading", now_ms: int) -> None:
        clock = self._app.clock
        payload = messages.encode_reading(self._boot, reading, clock.uptime_ms(), clock.start_ms)
        self._app.observer.reading(reading, payload)
        if self._telemetry:
            self._telemetry.add_reading(reading, payload)
        if self._review_ms is None:
            self._review_ms = now_ms + _STATUS_DELAY_MS

    def _show(self, reading: "Reading", now_ms: int) -> None:
        self._alarms.update(reading)
        self._app.health.pass_second()
        link = self._telemetry.state() if self._telemetry else "local"
        self._panel.show(reading, self._alarms.active, self._problems(), link, now_ms)

    def _problems(self) -> "list[str]":
        network = self._telemetry and self._telemetry.problem()
        return self._app.health.problems() + ([network] if network else [])

    def _review(self, now_ms: int) -> None:
        """Between readings: collect garbage while there is time for it, and send the status if it is due."""
        gc.collect()
        app, telemetry = self._app, self._telemetry
        problems, alarms = self._problems(), list(self._alarms.active)
        news = problems, alarms, telemetry and (telemetry.state(), telemetry.outbox.backlog() > 0)
        if news == self._last_news and now_ms - self._status_ms < _STATUS_MS:
            return
        self._last_news, self._status_ms = news, now_ms
        health = dict(  # noqa: C408  # keywords take less heap than strings
            uptime_ms=now_ms,
            firmware=VERSION,
            test_data=self._test_data,
            restart=app.supervisor.restart_reason,
            problems=problems,
            alarms=alarms,
            rssi_dbm=telemetry.link.rssi_dbm if telemetry else None,
            heap_free_bytes=gc.mem_free(),
            samples_lost=app.reader.samples_lost,
            backlog=telemetry.outbox.backlog() if telemetry else 0,
            readings_dropped=app.processor.readings.dropped + (telemetry.outbox.dropped() if telemetry else 0),
            messages_dropped=app.processor.waves.dropped + (telemetry.link.dropped() if telemetry else 0),
            sample_rate_hz=round(app.reader.rate.hz, 1),
            led_red_ma=round(app.reader.led_red_ma, 1),
            led_ir_ma=round(app.reader.led_ir_ma, 1),
        )
        payload = messages.encode_status(self._boot, health)
        app.observer.status(payload)
        if telemetry:
            telemetry.link.send(messages.STATUS, payload)
