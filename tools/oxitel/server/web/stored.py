"""A device's readings from the database, a page at a time, for exports and the API.

Each page is a query of its own, so a slow download holds no cursor or lock open.
"""

from collections.abc import Iterator
from datetime import tzinfo
from typing import NamedTuple

from django.db.models import Q, QuerySet

from oxitel.exports.period import Period
from oxitel.exports.source import Row, Source
from oxitel.lib.reading import FIELDS, Reading
from oxitel.server.models import Device

PAGE_ROWS = 2000


class Position(NamedTuple):
    """A row's place in the order: by time, then those that have none."""

    time_s: int | None
    boot_id: int
    t: int


def placed(device: Device, period: Period) -> QuerySet:
    return device.readings.filter(time__gte=period.start_s, time__lt=period.end_s)


def unplaced(device: Device) -> QuerySet:
    return device.readings.filter(time=None)


def has_simulated(device: Device, readings: QuerySet) -> bool:
    """The boots are asked first, so that a real device's readings are not searched."""
    return device.boots.filter(test_data=True).exists() and readings.filter(boot__test_data=True).exists()


def source(device: Device, period: Period, zone: tzinfo | None) -> Source:
    times = placed(device, period).order_by("time").values_list("time", flat=True)
    first_s, last_s = times.first(), times.last()
    simulated = has_simulated(device, device.readings.all() if period == Period() else placed(device, period))
    return Source(device.name, _rows(device, period), None if first_s is None else (first_s, last_s), zone, simulated)


def page(device: Device, period: Period, after: Position | None, size: int) -> list[tuple[Position, Row]]:
    """Up to `size` rows. Readings with no time belong to no period but the whole."""
    found = []
    if after is None:
        found = _fetch(placed(device, period), size)
    elif after.time_s is not None:
        rest = placed(device, Period(max(period.start_s, after.time_s), period.end_s))
        found = _fetch(rest.filter(Q(time__gt=after.time_s) | _later_in_boots(after)), size)
    if len(found) < size and period == Period():
        remaining = _later_in_boots(after) if after and after.time_s is None else Q()
        found += _fetch(unplaced(device).filter(remaining), size - len(found))
    return found


def _rows(device: Device, period: Period) -> Iterator[Row]:
    after = None
    while True:
        found = page(device, period, after, PAGE_ROWS)
        yield from (row for _, row in found)
        if len(found) < PAGE_ROWS:
            return
        after = found[-1][0]


def _later_in_boots(after: Position) -> Q:
    return Q(boot_id__gt=after.boot_id) | Q(boot_id=after.boot_id, t__gt=after.t)


def _fetch(readings: QuerySet, size: int) -> list[tuple[Position, Row]]:
    columns = ("time", "boot_id", "boot__identifier", "boot__test_data", "t", "status", *FIELDS)
    table = readings.order_by("time", "boot_id", "t").values_list(*columns)[:size]
    return [
        (Position(time_s, boot_id, t), Row(boot, time_s, Reading(t, *cells), bool(simulated)))
        for time_s, boot_id, boot, simulated, t, *cells in table
    ]
