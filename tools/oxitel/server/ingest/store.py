"""Stores a batch of messages in one transaction.

The rows of the batch's devices are locked, and all that is remembered of a device is in the database. So any
number of processes may share the messages in any way, and one may die at any moment.
"""

import json
from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

from django.db import transaction

from oxitel.lib import messages
from oxitel.lib.reading import FIELDS
from oxitel.server import bulk, summaries, timing
from oxitel.server.alarms import live, orders
from oxitel.server.ingest.boots import Boots, start_for
from oxitel.server.ingest.intake import Message
from oxitel.server.models import Boot, Device

_INSERT = f"""
    INSERT INTO server_reading (device_id, boot_id, t, time, status, {", ".join(FIELDS)}) VALUES {{rows}}
    ON CONFLICT (boot_id, t) DO NOTHING RETURNING boot_id, t
"""
_UPDATE = "UPDATE server_device SET online = %s, last_seen = %s WHERE id IN ({})"
_UPDATE_HEALTH = "UPDATE server_device SET health = %s, health_time = %s, caught_up = %s WHERE id = %s"
_COMPACT = json.JSONEncoder(separators=(",", ":"))


class _Delivery(NamedTuple):
    """What a batch has of one boot."""

    device: Device
    boot: Boot
    arrivals: dict[int, live.Arrival]  # by `t`

    def last_heard(self) -> int | None:
        """When the last of its live readings came."""
        return max((each.received for each in self.arrivals.values() if each.live), default=None)


def store(batch: list[Message]) -> list[tuple[str, bytes]]:
    """Returns the acknowledgements, which may be sent now that the readings are committed."""
    with transaction.atomic():
        devices = _lock_devices({message.device for message in batch})
        by_kind = defaultdict(list)
        for message in batch:
            if message.device in devices:
                by_kind[message.kind].append(message)
        statuses, sent = by_kind[messages.STATUS], by_kind[messages.READING] + by_kind[messages.BACKLOG]
        boots = Boots({status.content["boot"] for status in statuses} | {message.content.boot for message in sent})

        for message in statuses:
            boots.hear_status(devices[message.device], message)
        carriers = [boots.reroute(message, devices) for message in sent]
        owners = [boots.hear_readings(devices[message.device], message) for message in carriers]
        boots.save()
        new = _insert(_time(carriers, owners, devices, boots))

        known = _load_alarms(devices.values(), new)
        presence = [(device, (device.online, device.last_seen)) for device in devices.values()]
        watches = {name: live.Watch(device, known[device.pk]) for name, device in devices.items()}
        _note_health(statuses, watches)
        _judge(new, watches, {boot.pk for boot in boots.created})
        for message in by_kind[messages.READING]:
            if (device := devices[message.device]).last_seen is None and not device.alarm_state:
                device.alarm_state = {"first_heard": message.received_ms // 1000}
                device.save(update_fields=["alarm_state"])
        for message in by_kind[messages.ONLINE]:  # last, as a will may follow a reading at once
            devices[message.device].online = message.content
        _save_presence(presence)
    return [
        _acknowledgement(message, boots.may_teach(boot, message)) for message, boot in zip(sent, owners, strict=True)
    ]


def _lock_devices(names: Collection[str]) -> dict[str, Device]:
    wanted = f"NOT revoked AND name IN ({bulk.places(names)})"
    return {device.name: device for device in bulk.lock(Device, wanted, list(names))}


def _load_alarms(devices: Collection[Device], new: list[_Delivery]) -> dict[int, live.Known]:
    times = [each.time for delivery in new for each in delivery.arrivals.values() if each.time is not None]
    catching_up = [boot.pk for _, boot, arrivals in new if not all(each.live for each in arrivals.values())]
    return live.load(devices, min(times, default=None), catching_up)


def _save_presence(before: list[tuple[Device, tuple[bool, int | None]]]) -> None:
    """In a statement or two: after each one this thread waits its turn behind the broker's."""
    alike = defaultdict(list)
    for device, was in before:
        if (device.online, device.last_seen) != was:
            alike[device.online, device.last_seen].append(device.pk)
    for values, keys in alike.items():
        bulk.query(_UPDATE.format(bulk.places(keys)), [*values, *keys])


def _note_health(statuses: list[Message], watches: dict[str, live.Watch]) -> None:
    rows = []
    for message in statuses:
        device, now = watches[message.device].device, message.received_ms // 1000
        orders.hear_status(watches[message.device], message.content, now)
        device.health, device.health_time = message.content, now
        if message.content["backlog"] == 0:
            device.caught_up = now
        rows.append((json.dumps(device.health), device.health_time, device.caught_up, device.pk))
    bulk.update(_UPDATE_HEALTH, rows)


def _time(
    carriers: list[Message], owners: list[Boot], devices: dict[str, Device], boots: Boots
) -> dict[int, _Delivery]:
    """The readings with their times, and without copies, by the keys of their boots."""
    deliveries: dict[int, _Delivery] = {}
    for message, boot in zip(carriers, owners, strict=True):
        arrivals = deliveries.setdefault(boot.pk, _Delivery(devices[message.device], boot, {})).arrivals
        start_ms, prompt = start_for(boot, message), boots.is_prompt(boot, message)
        for reading in message.content.rows:
            if reading.t not in arrivals:
                time = None if start_ms is None else timing.time_of(start_ms, reading.t)
                arrivals[reading.t] = live.Arrival(reading, time, message.received_ms // 1000, prompt)
    return deliveries


def _insert(deliveries: dict[int, _Delivery]) -> list[_Delivery]:
    """Returns what was new."""
    rows = [
        (device.id, key, t, each.time, each.reading.status, *each.reading.values())
        for key, (device, _, arrivals) in deliveries.items()
        for t, each in arrivals.items()
    ]
    inserted = defaultdict(list)
    for key, t in bulk.insert(_INSERT, rows):
        inserted[key].append(t)
    new = [
        _Delivery(device, boot, {t: arrivals[t] for t in inserted[key]})
        for key, (device, boot, arrivals) in deliveries.items()
        if key in inserted
    ]
    summaries.add(
        (device.id, each.time, each.reading.spo2, each.reading.pulse_rate)
        for device, _, arrivals in new
        for each in arrivals.values()
        if each.time is not None
    )
    return new


def _judge(new: list[_Delivery], watches: dict[str, live.Watch], created: Collection[int]) -> None:
    """A device's earlier boots, which have no live readings, go first."""
    for delivery in sorted(new, key=lambda each: each.last_heard() is not None):
        device, boot, arrivals = delivery
        if watches[device.name].take(boot, arrivals.values(), boot.pk in created):
            device.online, device.last_seen = True, delivery.last_heard()
    live.save(watches.values())


def _acknowledgement(message: Message, teaches_time: bool) -> tuple[str, bytes]:
    """The echo of `uptime_ms`, with the server's Unix time, sets the board's clock."""
    readings = message.content
    stored = {"boot": readings.boot, "first": readings.rows[0].t, "last": readings.rows[-1].t}
    uptime_ms = readings.uptime_ms if teaches_time else None
    ack = {"v": messages.VERSION, **stored, "uptime_ms": uptime_ms, "time_ms": message.received_ms}
    return messages.topic(message.device, messages.ACK), _COMPACT.encode(ack).encode()
