"""Passes live readings and waves to the open pages. It does not wait for the database."""

from oxitel.lib import messages
from oxitel.lib.reading import FIELDS
from oxitel.server import hub, timing
from oxitel.server.ingest.intake import Message


class Relay:
    def __init__(self, pages: hub.Hub) -> None:
        self._pages = pages
        self._newest: dict[str, tuple[str, int, int]] = {}  # by device: boot, t and the boot's start

    def take(self, message: Message) -> None:
        if message.kind == messages.WAVE:
            self._pages.publish(hub.WAVE, message.device, message.content)
        elif message.kind == messages.READING:
            self._take_reading(message)

    def _take_reading(self, message: Message) -> None:
        """A copy, or a reading that others have overtaken, must not pass for the present one."""
        boot, reading = message.content.boot, message.content.rows[0]
        newest_boot, newest_t, known_ms = self._newest.get(message.device, ("", 0, 0))
        if boot == newest_boot and reading.t <= newest_t:
            return
        start_ms = timing.best_start(known_ms if boot == newest_boot else None, message.content, message.received_ms)
        assert start_ms is not None  # a live reading has its uptime
        age_s = timing.age_s(start_ms, reading.t, message.received_ms)
        if abs(age_s) <= timing.LATE_S:
            self._newest[message.device] = boot, reading.t, start_ms
            data = {"boot": boot, "t": reading.t, "time": timing.time_of(start_ms, reading.t), "status": reading.status}
            data.update(zip(FIELDS, reading.values(), strict=True))
            self._pages.publish(hub.READING, message.device, data, max(0.0, age_s))
