"""The event loop's side of the way to the server. Nothing here waits on the network.

Retired: it is kept for programs written against release 1.0. The firmware uses `firmware.sinks.telemetry`.
"""

from micropython import const

from lib import messages

TYPE_CHECKING = False
if TYPE_CHECKING:
    from firmware.app import App
    from firmware.batch import Batch
    from firmware.link import Link
    from firmware.outbox import Outbox
    from firmware.tls import Tls
    from lib.reading import Reading

_SERVER_SILENT_MS = const(10_000)


class Telemetry:
    def __init__(
        self, app: "App", boot: str, link: "Link", outbox: "Outbox", tls: "Tls | None", expects_server: bool
    ) -> None:
        self._app = app
        self._boot = boot
        self.link = link
        self.outbox = outbox
        self._tls = tls
        self._expects_server = expects_server
        self._wave: list[int] = []
        self._wave_index = 0
        self._answered_ms = 0

    def add_reading(self, reading: "Reading", payload: bytes) -> None:
        self.link.send(messages.READING, payload)
        if self._expects_server:
            self.outbox.add(reading, self._app.clock.start_ms)
            self._app.health.set("flash_full", self.outbox.flash_full)
        if self._tls and self._app.clock.start_ms:
            self._tls.keep_time(self._app.clock.start_ms // 1000 + reading.t, self._app.reader.drain)

    def add_wave(self, wave: "list[int]") -> None:
        self._wave.extend(wave)
        if len(self._wave) >= messages.WAVE_RATE_HZ:
            index, wave, self._wave = self._wave_index, self._wave, []
            self.link.send(messages.WAVE, lambda: messages.encode_wave(self._boot, index, wave))
            self._wave_index += len(wave)

    def step(self) -> None:
        """Call this ten times a second."""
        clock, link = self._app.clock, self.link
        while ack := link.acks.take():
            boot, first, last, sent_ms, server_time_ms = ack
            self._answered_ms = clock.uptime_ms()
            self.outbox.acknowledge(boot, first, last)
            if boot == self._boot and sent_ms is not None:
                clock.learn(sent_ms, server_time_ms)
        now_ms = clock.uptime_ms()
        if not link.connected:
            self._answered_ms = now_ms
        elif batch := self.outbox.due(now_ms):
            self._send_backlog(batch, now_ms)
        if link.about_to_stall:
            self._app.reader.drain()
        if not link.wake():
            self._app.supervisor.give_up("link hung")

    def state(self) -> str:
        return "online" if self.link.connected and not self.problem() else "offline"

    def problem(self) -> "str | None":
        silent = self._expects_server and self._app.clock.uptime_ms() - self._answered_ms > _SERVER_SILENT_MS
        return self.link.problem() or ("server_silent" if silent else None)

    def stop(self) -> None:
        self.link.stop()
        self.outbox.save()

    def _send_backlog(self, batch: "Batch", now_ms: int) -> None:
        ours = batch.boot == self._boot
        uptime_ms = now_ms if ours else None
        start_ms = batch.start_ms or (self._app.clock.start_ms if ours else None)
        # The link's thread does the encoding, which would be too long a step here.
        self.link.send(
            messages.BACKLOG, lambda: messages.encode_backlog(batch.boot, batch.readings(), uptime_ms, start_ms)
        )
