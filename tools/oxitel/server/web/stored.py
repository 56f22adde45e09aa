"""A wearer's readings from the database, a page at a time, for exports and the API. A device stands for its wearer.

Each page is a query of its own, so a slow download holds no cursor or lock open.
"""

from collections.abc import Callable, Iterator
from datetime import tzinfo
from functools import partial
from typing import NamedTuple

from django.db.models import Q, QuerySet

from oxitel.exports.period import Period
from oxitel.exports.source import Row, Source
from oxitel.lib.reading import FIELDS, Reading
from oxitel.server import records
from oxitel.server.models import Device, Wearer

PAGE_ROWS = 2000


class Position(NamedTuple):
    """A row's place in the order: by time, then those that have none."""

    time_s: int | None
    boot_id: int
    t: int


Page = list[tuple[Position, Row]]


def placed(device: Wearer, period: Period) -> QuerySet:
    return records.readings(device, period)


def unplaced(device: Wearer) -> QuerySet:
    """Theirs, but with no place in time."""
    return records.undated_readings(device)


def has_simulated(device: Wearer, readings: QuerySet) -> bool:
    """The boots are asked first, so that a real device's readings are not searched."""
    return records.boots(device).filter(test_data=True).exists() and readings.filter(boot__test_data=True).exists()


def span_s(wearer: Wearer, period: Period = records.ALL_TIME) -> tuple[int, int] | None:
    """The times of their first and last reading."""
    times = [each.readings().order_by("time").values_list("time", flat=True) for each in records.pieces(wearer, period)]
    ends = [end for some in times for end in (some.first(), some.last()) if end is not None]
    return (min(ends), max(ends)) if ends else None


def source(device: Wearer, period: Period, zone: tzinfo | None) -> Source:
    searched = [placed(device, period), unplaced(device)] if period == Period() else [placed(device, period)]
    simulated = any(has_simulated(device, readings) for readings in searched)
    board = device if isinstance(device, Device) else records.spells(device).last().device
    elsewhere = dict(records.boots(device).exclude(device=board).values_list("identifier", "device__name"))
    rows, span = _rows(partial(page, device, period)), span_s(device, period)
    return Source(board.name, rows, span, zone, simulated, patient=device.code, other_devices=elsewhere)


def rows_of(readings: QuerySet) -> Iterator[Row]:
    """Of readings that either all have a time or all lack one."""
    return _rows(lambda after, size: _fetch(readings.filter(_later(after)), size))


def page(device: Wearer, period: Period, after: Position | None, size: int) -> Page:
    """Up to `size` rows. Readings with no time belong to no period but the whole."""
    found: Page = []
    is_past_times = after is not None and after.time_s is None
    rest = Period(max(period.start_s, after.time_s or 0), period.end_s) if after else period
    for piece in [] if is_past_times else records.pieces(device, rest):
        if len(found) < size or piece.period.start_s <= (found[-1][0].time_s or 0):  # two boards may overlap
            found = sorted(found + _fetch(piece.readings().filter(_later(after)), size), key=lambda row: row[0])[:size]
    if len(found) < size and period == Period():
        found += _fetch(unplaced(device).filter(_later(after if is_past_times else None)), size - len(found))
    return found


def _rows(next_page: Callable[[Position | None, int], Page]) -> Iterator[Row]:
    after = None
    while True:
        found = next_page(after, PAGE_ROWS)
        yield from (row for _, row in found)
        if len(found) < PAGE_ROWS:
            return
        after = found[-1][0]


def _later(after: Position | None) -> Q:
    if after is None:
        return Q()
    in_boots = Q(boot_id__gt=after.boot_id) | Q(boot_id=after.boot_id, t__gt=after.t)
    return in_boots if after.time_s is None else Q(time__gte=after.time_s) & (Q(time__gt=after.time_s) | in_boots)


def _fetch(readings: QuerySet, size: int) -> Page:
    columns = ("time", "boot_id", "boot__identifier", "boot__test_data", "t", "status", *FIELDS)
    table = readings.order_by("time", "boot_id", "t").values_list(*columns)[:size]
    return [
        (Position(time_s, boot_id, t), Row(boot, time_s, Reading(t, *cells), bool(simulated)))
        for time_s, boot_id, boot, simulated, t, *cells in table
    ]
