"""Logs the alarms of readings that came late."""

import time

from oxitel.lib.reading import Reading
from oxitel.server.alarms import live
from oxitel.server.models import Boot, Device


def review(device: Device, boot: Boot, readings: list[Reading]) -> None:
    """`readings` have just been stored, by something other than ingest."""
    watch, now = live.Watch(device), int(time.time())
    watch.take(boot, [live.Arrival(reading, boot.time_of(reading.t), now, False) for reading in readings])
    live.save([watch])
