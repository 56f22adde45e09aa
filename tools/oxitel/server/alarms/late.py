"""Logs the alarms of readings that did not come live, or that turn out to be another wearer's."""

import time
from collections.abc import Iterable

from django.db import transaction
from django.db.models import Min

from oxitel.lib.reading import FIELDS, Reading
from oxitel.server.alarms import episodes, live
from oxitel.server.alarms.rules import field_of, worst_of
from oxitel.server.models import Boot, Device

Seconds = tuple[int, range]  # a boot's key, and some of its `t`

_READINGS_AT_A_TIME = 3600


def review(device: Device, boot: Boot, readings: list[Reading]) -> None:
    """`readings` have just been stored, by something other than ingest."""
    watch, now = live.Watch(device), int(time.time())
    watch.take(boot, [live.Arrival(reading, boot.time_of(reading.t), now, False) for reading in readings])
    live.save([watch])


def forget_from(device: Device, start: int) -> list[Seconds]:
    """Undo the judgement of all that was taken from `start` on, and return what that was.

    The device is locked, and none of its alarms is active.
    """
    device.alarms.filter(started__gte=start).delete()
    for alarm in device.alarms.filter(started__lt=start, ended__gt=start).exclude(position=None):
        episodes.close(alarm, alarm.position + start - alarm.started)
        if field := field_of(alarm.kind):
            during = device.readings.filter(time__gte=alarm.started, time__lt=start)
            alarm.worst = worst_of(alarm.kind, during.values_list(field, flat=True))
        alarm.save()

    forgotten = []
    for boot_id, cut_t in device.readings.filter(time__gte=start).values_list("boot").annotate(Min("t")):
        for stretch in device.stretches.filter(boot=boot_id):
            seconds = range(max(cut_t, stretch.first - stretch.offset), stretch.last - stretch.offset + 1)
            if seconds:
                forgotten.append((stretch.offset + seconds.start, (boot_id, seconds)))
                stretch.last = stretch.offset + seconds.start - 1
                if stretch.first <= stretch.last:
                    stretch.save()
                else:
                    stretch.delete()
    return [each for _, each in sorted(forgotten, key=lambda pair: pair[0])]


def judge_again(stored: Iterable[Seconds]) -> None:
    """A slice at a time, so that ingest never waits long. What it finds is old news, and notifies nobody."""
    for boot_id, seconds in stored:
        for first_t in seconds[::_READINGS_AT_A_TIME]:
            boot, some = Boot.objects.get(pk=boot_id), (first_t, min(first_t + _READINGS_AT_A_TIME, seconds.stop) - 1)
            with transaction.atomic():
                device = Device.locked(boot.device_id)
                rows = boot.readings.filter(t__range=some).values_list("t", "status", *FIELDS)
                review(device, boot, [Reading(*row) for row in rows])
                boot.alarms.filter(late=True, first_t__range=some).update(notify_at=None)
