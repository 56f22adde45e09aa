"""Stores a batch of messages in one transaction.

The rows of the batch's devices are locked, and all that is remembered of a device is in the database. So any
number of processes may share the messages in any way, and one may die at any moment.
"""

import json
from collections import defaultdict
from typing import NamedTuple

from django.db import connection, transaction

from oxitel.lib import messages
from oxitel.lib.reading import FIELDS, Reading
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
_UPDATE_HEALTH = "UPDATE server_device SET health = %s, health_time = %s WHERE id = %s"


class _Arrival(NamedTuple):
    device: Device
    boot: Boot
    reading: Reading
    time: int | None
    received: int
    prompt: bool  # on the live topic, and not held up on its way


def store(batch: list[Message]) -> list[tuple[str, bytes]]:
    """Returns the acknowledgements, which may be sent now that the readings are committed."""
    with transaction.atomic():
        wanted = Device.objects.filter(name__in={message.device for message in batch}, revoked=False)
        devices = {device.name: device for device in wanted.select_for_update(no_key=True).order_by("pk")}
        by_kind = defaultdict(list)
        for message in batch:
            if message.device in devices:
                by_kind[message.kind].append(message)
        statuses, carriers = by_kind[messages.STATUS], by_kind[messages.READING] + by_kind[messages.BACKLOG]
        boots = Boots({status.content["boot"] for status in statuses} | {carrier.content.boot for carrier in carriers})

        for message in statuses:
            boots.hear_status(devices[message.device], message)
        owners = [boots.hear_readings(devices[message.device], message) for message in carriers]
        boots.save()
        new = _insert(_time(carriers, owners, devices, boots))

        earliest = min((each.time for each in new if each.time is not None), default=None)
        known = live.load(devices.values(), earliest, {each.boot.pk for each in new if not each.prompt})
        presence = {device: (device.online, device.last_seen) for device in devices.values()}
        watches = {name: live.Watch(device, known[device.pk]) for name, device in devices.items()}
        _note_health(statuses, watches)
        _judge(new, watches, set(boots.created))
        for message in by_kind[messages.READING]:
            if (device := devices[message.device]).last_seen is None and not device.alarm_state:
                device.alarm_state = {"first_heard": message.received_ms // 1000}
                device.save(update_fields=["alarm_state"])
        for message in by_kind[messages.ONLINE]:  # last, as a will may follow a reading at once
            devices[message.device].online = message.content
        _save_presence(presence)
    return [
        _acknowledgement(message, boots.may_teach(boot, message))
        for message, boot in zip(carriers, owners, strict=True)
    ]


def _save_presence(before: dict[Device, tuple[bool, int | None]]) -> None:
    """In a statement or two: after each one this thread waits its turn behind the broker's."""
    alike = defaultdict(list)
    for device, was in before.items():
        if (device.online, device.last_seen) != was:
            alike[device.online, device.last_seen].append(device.pk)
    with connection.cursor() as cursor:
        for values, keys in alike.items():
            cursor.execute(_UPDATE.format(bulk.places(keys)), [*values, *keys])


def _note_health(statuses: list[Message], watches: dict[str, live.Watch]) -> None:
    rows = []
    for message in statuses:
        device, now = watches[message.device].device, message.received_ms // 1000
        orders.hear_status(watches[message.device], message.content, now)
        device.health, device.health_time = message.content, now
        rows.append((json.dumps(device.health), device.health_time, device.pk))
    with connection.cursor() as cursor:
        cursor.executemany(_UPDATE_HEALTH, rows)


def _time(carriers: list[Message], owners: list[Boot], devices: dict[str, Device], boots: Boots) -> list[_Arrival]:
    """The readings with their times, and without copies."""
    arrivals: dict[tuple[int, int], _Arrival] = {}
    for message, boot in zip(carriers, owners, strict=True):
        start_ms, prompt = start_for(boot, message), boots.is_prompt(boot, message)
        for reading in message.content.rows:
            time = None if start_ms is None else timing.time_of(start_ms, reading.t)
            arrival = _Arrival(devices[message.device], boot, reading, time, message.received_ms // 1000, prompt)
            arrivals.setdefault((boot.pk, reading.t), arrival)
    return list(arrivals.values())


def _insert(arrivals: list[_Arrival]) -> list[_Arrival]:
    """Returns those that were new."""
    rows = [
        (each.device.pk, each.boot.pk, each.reading.t, each.time, each.reading.status, *each.reading.values())
        for each in arrivals
    ]
    inserted = set(bulk.insert(_INSERT, rows))
    new = [each for each in arrivals if (each.boot.pk, each.reading.t) in inserted]
    summaries.add(
        (each.device.pk, each.time, each.reading.spo2, each.reading.pulse_rate) for each in new if each.time is not None
    )
    return new


def _judge(new: list[_Arrival], watches: dict[str, live.Watch], created: set[Boot]) -> None:
    by_boot = defaultdict(list)
    for device, boot, reading, time, received, prompt in new:
        by_boot[device, boot].append(live.Arrival(reading, time, received, prompt))
    for (device, boot), arrivals in sorted(by_boot.items(), key=lambda item: item[1][0].live):  # earlier boots first
        if watches[device.name].take(boot, arrivals, boot in created):
            device.online, device.last_seen = True, max(each.received for each in arrivals if each.live)
    live.save(watches.values())


def _acknowledgement(message: Message, teaches_time: bool) -> tuple[str, bytes]:
    """The echo of `uptime_ms`, with the server's Unix time, sets the board's clock."""
    readings = message.content
    stored = {"boot": readings.boot, "first": readings.rows[0].t, "last": readings.rows[-1].t}
    uptime_ms = readings.uptime_ms if teaches_time else None
    ack = {"v": messages.VERSION, **stored, "uptime_ms": uptime_ms, "time_ms": message.received_ms}
    return messages.topic(message.device, messages.ACK), json.dumps(ack, separators=(",", ":")).encode()
