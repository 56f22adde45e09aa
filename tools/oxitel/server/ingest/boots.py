"""Finds each message's boot, and keeps the boot's readings at their true time as its start becomes known."""

from collections.abc import Collection

from django.db.models import F, Max, Min, Q

from oxitel.lib import messages
from oxitel.server import summaries, timing
from oxitel.server.ingest.intake import Message
from oxitel.server.models import Boot, Device
from oxitel.server.parsing import START_RANGE_MS

# A first estimate may come from a slow message, or from a server that had yet to set its own clock, so early
# news corrects the whole boot. Later news is drift, which leaves the past as it was.
SETTLING_MS = 600_000
_MAX_CORRECTIONS = 5
_SAME_BOARD_S = 30


class Boots:
    """The boots of one batch, whose devices are locked. A new one has no key until `save`."""

    def __init__(self, identifiers: Collection[str]) -> None:
        known = Boot.objects.filter(identifier__in=identifiers)
        self._boots = {(boot.device_id, boot.identifier): boot for boot in known}
        self._changed: set[Boot] = set()

    def hear_status(self, device: Device, message: Message) -> None:
        boot, test_data = self._get(device, message.content["boot"], message), message.content["test_data"]
        if boot.test_data != test_data:
            device.boots.filter(Q(pk=boot.pk) | Q(test_data=None)).update(test_data=test_data)
        boot.test_data = test_data

    def hear_readings(self, device: Device, message: Message) -> Boot:
        boot = self._get(device, message.content.boot, message)
        known_ms, uptime_ms = boot.start_ms, message.content.uptime_ms or 0
        start_ms = timing.best_start(known_ms, message.content, message.received_ms)
        if start_ms is None or start_ms == known_ms or (known_ms is not None and _is_remembered(message)):
            return boot
        settling = uptime_ms < boot.placed_uptime_ms + SETTLING_MS and boot.corrections < _MAX_CORRECTIONS
        if known_ms is None:
            boot.placed_uptime_ms = uptime_ms
            _place(boot, start_ms)
        elif settling and abs(start_ms - known_ms) > timing.TOLERANCE_MS:
            boot.corrections += 1
            _place(boot, start_ms)
        boot.start_ms = start_ms
        if boot.pk:
            self._changed.add(boot)
        return boot

    def is_prompt(self, boot: Boot, message: Message) -> bool:
        """Whether the message, which the boot has heard, is a live reading that came soon enough to be news."""
        start_ms, t = start_for(boot, message), message.content.rows[0].t
        if message.kind != messages.READING or start_ms is None:
            return False
        return abs(timing.age_s(start_ms, t, message.received_ms)) <= timing.LATE_S

    def may_teach(self, boot: Boot, message: Message) -> bool:
        """Whether the acknowledgement may set the board's clock."""
        return START_RANGE_MS[0] <= message.received_ms <= START_RANGE_MS[1]

    def save(self) -> None:
        Boot.objects.bulk_create([boot for boot in self._boots.values() if not boot.pk])
        for boot in self._changed:
            boot.save(update_fields=["start_ms", "placed_uptime_ms", "corrections"])

    def _get(self, device: Device, identifier: str, message: Message) -> Boot:
        key, now = (device.pk, identifier), message.received_ms // 1000
        if key not in self._boots:
            # An earlier boot never sends a status, so it takes after the board that is speaking for it.
            same_board = now - (device.health_time or 0) <= _SAME_BOARD_S
            test_data = device.health.get("test_data") if same_board else None
            self._boots[key] = Boot(device=device, identifier=identifier, first_seen=now, test_data=test_data)
        return self._boots[key]


def start_for(boot: Boot, message: Message) -> int | None:
    """The start that the message's readings count from, once the boot has learnt from it."""
    if message.content.start_ms is None:
        return boot.start_ms
    return timing.best_start(boot.start_ms, message.content, message.received_ms)


def _is_remembered(message: Message) -> bool:
    """A backlog's start is what the board believed at the time: right for its readings, and no news."""
    return message.kind == messages.BACKLOG and message.content.start_ms is not None


def _place(boot: Boot, start_ms: int) -> None:
    """Give everything stored of the boot its time afresh."""
    if not boot.pk:
        return
    span = boot.readings.aggregate(first=Min("t"), last=Max("t"), earliest=Min("time"), latest=Max("time"))
    if span["first"] is None:
        return
    zero = timing.time_of(start_ms, 0)
    boot.readings.update(time=F("t") + zero)
    boot.alarms.update(started=F("first_t") + zero)
    boot.alarms.exclude(end_t=None).update(ended=F("end_t") + zero)
    summaries.rebuild(boot.device_id, zero + span["first"], zero + span["last"])
    if span["earliest"] is not None:
        summaries.rebuild(boot.device_id, span["earliest"], span["latest"])
