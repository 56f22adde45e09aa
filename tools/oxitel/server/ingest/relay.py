"""Passes live readings and waves to the open pages. It does not wait for the database."""

from collections import defaultdict

from oxitel.lib import messages
from oxitel.lib.reading import FIELDS
from oxitel.server import hub, timing
from oxitel.server.ingest.intake import Message
from oxitel.server.timeline import Timeline

_BOOTS_A_DEVICE = 8


class Relay:
    def __init__(self, pages: hub.Hub) -> None:
        self._pages = pages
        self._boots: defaultdict[str, dict[str, tuple[Timeline, int]]] = defaultdict(dict)  # with the newest t shown

    def take(self, message: Message) -> None:
        if message.kind == messages.WAVE:
            self._pages.publish(hub.WAVE, message.device, message.content)
        elif message.kind == messages.READING:
            self._take_reading(message)

    def _take_reading(self, message: Message) -> None:
        """A copy, or a reading that others have overtaken, must not pass for the present one."""
        boots, boot, reading = self._boots[message.device], message.content.boot, message.content.rows[0]
        timeline, newest_t = boots.get(boot) or (Timeline(), -1)
        if reading.t <= newest_t:
            return
        timeline.hear(message.content, message.received_ms, message.steady_ms, live=True)
        start_ms = timeline.prompt_start(reading.t, message.received_ms)
        boots.pop(boot, None)  # so that the one heard longest ago is first
        boots[boot] = timeline, newest_t if start_ms is None else reading.t
        if len(boots) > _BOOTS_A_DEVICE:
            del boots[next(iter(boots))]
        if start_ms is not None:
            data = {"boot": boot, "t": reading.t, "time": timing.time_of(start_ms, reading.t), "status": reading.status}
            data.update(zip(FIELDS, reading.values(), strict=True))
            age_s = timing.age_s(start_ms, reading.t, message.received_ms)
            self._pages.publish(hub.READING, message.device, data, max(0.0, age_s))
