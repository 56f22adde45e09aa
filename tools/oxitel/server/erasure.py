"""Deletes histories a slice at a time, with a rest after each: SQLite has one writer, and the alarms need it."""

import time

from django.db import transaction
from django.db.models import QuerySet

from oxitel.server import summaries
from oxitel.server.models import SUMMARY_WIDTHS_S, Alarm, Device, Reading, Spell, Stretch

_ROWS_A_SLICE = 10_000
_REST_S = 0.12  # a writer that waits for SQLite tries again every 0.1 s


def erase_board(device: Device) -> None:
    """All that it has sent."""
    _delete(device.readings.all(), device.summaries.all())
    _delete(device.alarms.all(), device.stretches.all(), device.boots.all())


def erase_boots(boots: QuerySet) -> None:
    """They have no time, and so no summaries."""
    _delete(*(model.objects.filter(boot__in=boots) for model in (Reading, Alarm, Stretch)), boots)


def erase_spell(spell: Spell) -> None:
    """It has ended. Its boots stay, since they tell whose a reading is that has yet to come."""
    device, within = spell.device, (spell.start, spell.end - 1)
    _delete(
        device.readings.filter(time__range=within),
        device.summaries.filter(width_s__in=SUMMARY_WIDTHS_S, start__range=within),
        device.alarms.filter(started__range=within, active=False),
        device.standbys.filter(started__range=within, active=False),
        device.stretches.filter(line__gte=spell.lines.start, line__lt=spell.lines.stop),
    )
    with transaction.atomic():
        Device.locked(device.pk)
        for edge_s in within:  # a summary there counts the neighbour's readings too
            summaries.rebuild(device.pk, edge_s, edge_s)


def _delete(*tables: QuerySet) -> None:
    for rows in tables:
        while chosen := list(rows.values_list("pk", flat=True)[:_ROWS_A_SLICE]):
            started = time.monotonic()
            rows.model.objects.filter(pk__in=chosen).delete()
            if len(chosen) == _ROWS_A_SLICE:
                time.sleep(max(_REST_S, time.monotonic() - started))
