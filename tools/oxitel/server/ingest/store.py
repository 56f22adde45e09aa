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
from oxitel.server.alarms import late
from oxitel.server.alarms.live import Watch
from oxitel.server.ingest.boots import Boots, start_for
from oxitel.server.ingest.intake import Message
from oxitel.server.models import Boot, Device

_INSERT = f"""
    INSERT INTO server_reading (device_id, boot_id, t, time, status, {", ".join(FIELDS)}) VALUES {{rows}}
    ON CONFLICT (boot_id, t) DO NOTHING RETURNING boot_id, t
"""
_UPDATE = "UPDATE server_device SET online = %s, last_seen = %s, alarm_state = %s WHERE id = %s"
_UPDATE_HEALTH = "UPDATE server_device SET health = %s, health_time = %s WHERE id = %s"


class _Arrival(NamedTuple):
    device: Device
    boot: Boot
    reading: Reading
    time: int | None
    received: int
    on_live_topic: bool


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

        _note_health(statuses, devices, boots)
        _judge(_insert(_time(carriers, devices, boots)))
        for message in by_kind[messages.ONLINE]:  # last, as a will may follow a reading at once
            devices[message.device].online = message.content
        with connection.cursor() as cursor:
            rows = [(each.online, each.last_seen, json.dumps(each.alarm_state), each.pk) for each in devices.values()]
            cursor.executemany(_UPDATE, rows)
    return [_acknowledgement(message) for message in carriers]


def _note_health(statuses: list[Message], devices: dict[str, Device], boots: Boots) -> None:
    rows = []
    for message in statuses:
        device = devices[message.device]
        boots.hear_status(device, message)
        device.health, device.health_time = message.content, message.received_ms // 1000
        rows.append((json.dumps(device.health), device.health_time, device.pk))
    with connection.cursor() as cursor:
        cursor.executemany(_UPDATE_HEALTH, rows)


def _time(carriers: list[Message], devices: dict[str, Device], boots: Boots) -> list[_Arrival]:
    """The readings with their times, and without copies."""
    owners = [boots.hear_readings(devices[message.device], message) for message in carriers]
    boots.save()
    arrivals: dict[tuple[int, int], _Arrival] = {}
    for message, boot in zip(carriers, owners, strict=True):
        start_ms, live = start_for(boot, message), message.kind == messages.READING
        for reading in message.content.rows:
            time = None if start_ms is None else timing.time_of(start_ms, reading.t)
            arrival = _Arrival(devices[message.device], boot, reading, time, message.received_ms // 1000, live)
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


def _judge(new: list[_Arrival]) -> None:
    """Live readings sound their alarms; the others only log them."""
    stragglers = defaultdict(list)
    for device, boot, reading, time, received, on_live_topic in new:
        if on_live_topic and time and abs(received - time) <= timing.LATE_S and Watch(device).see(boot, reading, time):
            device.online, device.last_seen = True, received
        else:
            stragglers[device, boot].append(reading)
    for (device, boot), readings in stragglers.items():
        late.review(device, boot, readings)


def _acknowledgement(message: Message) -> tuple[str, bytes]:
    """The echo of `uptime_ms`, with the server's Unix time, sets the board's clock."""
    readings = message.content
    stored = {"boot": readings.boot, "first": readings.rows[0].t, "last": readings.rows[-1].t}
    ack = {"v": messages.VERSION, **stored, "uptime_ms": readings.uptime_ms, "time_ms": message.received_ms}
    return messages.topic(message.device, messages.ACK), json.dumps(ack, separators=(",", ":")).encode()
