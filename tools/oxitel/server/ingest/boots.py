"""Finds each message's boot, and keeps the boot's readings at their true time as its start becomes known."""

import json
from collections.abc import Collection
from dataclasses import replace

from django.db import transaction
from django.db.models import F, Max, Min

from oxitel.errors import UserError
from oxitel.firmware.settings import MAX_NAME_LENGTH
from oxitel.lib import messages
from oxitel.server import bulk, clock, summaries, timing
from oxitel.server.ingest import origins
from oxitel.server.ingest.intake import Message
from oxitel.server.models import Boot, Device
from oxitel.server.parsing import Readings
from oxitel.server.timeline import PROVEN_MS, Timeline

# A first estimate may come from a slow message, so early news of a small change corrects the whole boot. Later news
# of one is drift, which leaves the past as it was. Large changes are the timeline's to judge.
SETTLING_MS = 600_000
_MAX_CORRECTIONS = 5
_SAME_BOARD_S = 30
_UPDATE = "UPDATE server_boot SET start_ms = %s, placed_uptime_ms = %s, corrections = %s, clock = %s WHERE id = %s"
_MARK = "UPDATE server_boot SET test_data = %s WHERE device_id IN (%s, %s) AND (id = %s OR test_data IS NULL)"

_Key = tuple[str, str, int, int]


class Boots:
    """The boots of one batch, whose devices are locked. A new one has no key until `save`."""

    def __init__(self, identifiers: Collection[str]) -> None:
        known = bulk.select(Boot, f"identifier IN ({bulk.places(identifiers)})", list(identifiers))
        self._boots = {(boot.device_id, boot.identifier): boot for boot in known}
        self.created: list[Boot] = []
        self._changed: set[Boot] = set()
        self._prompt: set[_Key] = set()
        self._doubted: set[_Key] = set()
        self._history: clock.History | None = None

    def hear_status(self, device: Device, message: Message) -> None:
        boot, test_data = self._get(device, message.content["boot"], message), message.content["test_data"]
        if boot.test_data != test_data:
            bulk.query(_MARK, [test_data, device.pk, device.predecessor_id or device.pk, boot.pk])
        boot.test_data = test_data

    def reroute(self, message: Message, devices: dict[str, Device]) -> Message:
        """As the device that took its readings would have sent it. If that is another, it is locked and added."""
        sender, backlog = devices[message.device], message.content
        if backlog.uptime_ms is not None or (sender.pk, backlog.boot) in self._boots:
            return message
        namesakes = [boot for (_, identifier), boot in self._boots.items() if identifier == backlog.boot]
        key = origins.former_device(sender, backlog, namesakes, message.received_ms)
        if key is None:
            return message
        former = next((device for device in devices.values() if device.pk == key), None) or Device.locked(key)
        devices[former.name] = former
        if (boot := self._get(former, backlog.boot, message)).test_data is None:
            boot.test_data = sender.health.get("test_data")
        return message._replace(device=former.name, content=replace(backlog, former_name=None, renamed_s=None))

    def hear_readings(self, device: Device, message: Message) -> Boot:
        boot, live = self._get(device, message.content.boot, message), message.kind == messages.READING
        if boot.start_ms is None and message.content.uptime_ms is None and _withhold(boot, device, message.content):
            return boot
        timeline, known_ms, uptime_ms = _timeline(boot), boot.start_ms, message.content.uptime_ms or 0
        before = timeline.stored()
        moved_from = timeline.hear(message.content, message.received_ms, message.steady_ms, live)
        if timeline.start_ms is None:
            return boot
        if live and timeline.prompt_start(message.content.rows[0].t, message.received_ms) is not None:
            self._prompt.add(_key(boot, message))
        if timeline.doubts_server(message.steady_ms):
            self._doubted.add(_key(boot, message))
        if known_ms is None:
            boot.placed_uptime_ms = uptime_ms
        elif (
            moved_from is None and abs(timeline.start_ms - known_ms) > timing.TOLERANCE_MS and _settles(boot, uptime_ms)
        ):
            boot.corrections += 1
            moved_from = timeline.since_t
        if (timeline.start_ms, timeline.stored()) != (known_ms, before):
            boot.start_ms, boot.clock = timeline.start_ms, timeline.stored()
            if boot.pk:
                self._changed.add(boot)
        if moved_from is not None:
            _place(boot, moved_from)
        return boot

    def is_prompt(self, boot: Boot, message: Message) -> bool:
        """Whether the message, which the boot has heard, is a live reading that came soon enough to be news."""
        return message.kind == messages.READING and _key(boot, message) in self._prompt

    def may_teach(self, boot: Boot, message: Message) -> bool:
        """Whether the acknowledgement may set the board's clock, which dates its recordings and checks certificates."""
        if not timing.is_possible(message.received_ms) or _key(boot, message) in self._doubted:
            return False
        if message.content.start_ms is not None:  # so its timeline has judged the server's clock
            return True
        self._history = self._history or clock.History.load(message.received_ms // 1000)
        return not self._history.is_wild()

    def save(self) -> None:
        self.created = Boot.objects.bulk_create([boot for boot in self._boots.values() if not boot.pk])
        rows = [
            (boot.start_ms, boot.placed_uptime_ms, boot.corrections, json.dumps(boot.clock), boot.pk)
            for boot in self._changed
        ]
        bulk.update(_UPDATE, rows)

    def _get(self, device: Device, identifier: str, message: Message) -> Boot:
        key, now = (device.pk, identifier), message.received_ms // 1000
        if key not in self._boots:
            # An earlier boot never sends a status, so it takes after the board that is speaking for it.
            same_board = now - (device.health_time or 0) <= _SAME_BOARD_S
            test_data = device.health.get("test_data") if same_board else None
            self._boots[key] = Boot(
                device=device, identifier=identifier, first_seen=now, test_data=test_data, wearer_id=device.number
            )
        return self._boots[key]


def start_for(boot: Boot, message: Message) -> int | None:
    """The start that the message's readings count from, once the boot has learnt from it."""
    return boot.start_ms if message.kind == messages.READING else _timeline(boot).start_of(message.content)


@transaction.atomic
def date_by_hand(boot_key: int, start_s: int) -> None:
    """Place a boot that the server has never heard live. `start_s` is the Unix time of its `t` = 0."""
    Device.locked(Boot.objects.get(pk=boot_key).device_id)  # as ingest does
    boot = Boot.objects.get(pk=boot_key)
    if _timeline(boot).agreed_ms is not None:
        raise UserError(
            f"boot {boot.identifier} has its time from the server; only one that never knew it can be dated"
        )
    boot.start_ms = 1000 * start_s
    boot.clock = Timeline(boot.start_ms).stored()
    boot.save()
    _place(boot, 0)


def _withhold(boot: Boot, device: Device, backlog: Readings) -> bool:
    """Keep an earlier boot from the present wearer if it may not be theirs. Returns whether it must stay undated."""
    is_foreign = boot.own_start_ms is not None or origins.is_before_name(device, backlog)
    if not boot.pk and (is_foreign or (backlog.start_ms is None and origins.may_be_anothers(device, backlog))):
        boot.wearer_id, boot.former_name = None, (backlog.former_name or "")[:MAX_NAME_LENGTH]
    if is_foreign and boot.own_start_ms is None:
        boot.own_start_ms = backlog.start_ms
        Boot.objects.filter(pk=boot.pk).update(own_start_ms=boot.own_start_ms)
    return is_foreign


def _key(boot: Boot, message: Message) -> _Key:
    return message.device, boot.identifier, message.content.rows[0].t, message.received_ms


def _timeline(boot: Boot) -> Timeline:
    if boot.start_ms is not None and not boot.clock:  # placed by a server that kept no timelines
        return Timeline(boot.start_ms, held_ms=PROVEN_MS, agreed_ms=boot.placed_uptime_ms)
    return Timeline.load(boot.start_ms, boot.clock)


def _settles(boot: Boot, uptime_ms: int) -> bool:
    return uptime_ms < boot.placed_uptime_ms + SETTLING_MS and boot.corrections < _MAX_CORRECTIONS


def _place(boot: Boot, first_t: int) -> None:
    """Give everything stored of the boot, from that second on, its time afresh."""
    if not boot.pk:
        return
    readings = boot.readings.filter(t__gte=first_t)
    span = readings.aggregate(first=Min("t"), last=Max("t"), earliest=Min("time"), latest=Max("time"))
    if span["first"] is None:
        return
    zero = timing.time_of(boot.start_ms, 0)
    readings.update(time=F("t") + zero)
    boot.alarms.filter(first_t__gte=first_t).update(started=F("first_t") + zero)
    boot.alarms.filter(first_t__gte=first_t).exclude(end_t=None).update(ended=F("end_t") + zero)
    summaries.rebuild(boot.device_id, zero + span["first"], zero + span["last"])
    if span["earliest"] is not None:
        summaries.rebuild(boot.device_id, span["earliest"], span["latest"])
