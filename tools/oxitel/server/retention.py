"""Deletes what is older than the server is asked to keep, a slice at a time so that ingest never waits long."""

import logging
import time
from collections.abc import Iterator

from django.db.models import Exists, OuterRef, Q, QuerySet

from oxitel.server.clock import History
from oxitel.server.models import SUMMARY_WIDTHS_S, Device, Reading
from oxitel.server.web.models import Kept

_ROWS_A_SLICE = 2000
_STEP_S = 0.05
_SWEEP_S = 3600

log = logging.getLogger(__name__)


class Retention:
    def __init__(self, days: int) -> None:
        self._keep_s = days * 86400
        self._next_sweep = 0.0
        self._slices: Iterator[None] = iter(())

    def step(self) -> None:
        """Call it once a second."""
        started = time.monotonic()
        for _ in self._slices:
            if time.monotonic() - started > _STEP_S:
                return
        if started >= self._next_sweep:
            history = History.load(int(time.time()))
            after, before = history.expired(self._keep_s)
            if history.now - self._keep_s - before > 86400:
                log.warning(
                    "the clock has jumped, so old data is kept longer; if it is right, start once with --trust-clock"
                )
            self._next_sweep = started + _SWEEP_S
            self._slices = sweep(before, after)


def sweep(before: int, after: int | None = None) -> Iterator[None]:
    """Yields after each slice. What has no time is as old as the first news of its boot."""
    width_s = max(SUMMARY_WIDTHS_S)  # whole ones go, so that no summary is left half true
    first = -(2**62) if after is None else after - after % width_s + 2 * width_s  # a boot keeps its time for a while
    old = first, before - before % width_s - 1
    for device in list(Device.objects.only("pk")):
        old_boots = device.boots.filter(first_seen__range=old)
        yield from _delete(device.readings.filter(time__range=old))
        yield from _delete(device.readings.filter(time=None, boot__in=old_boots))
        yield from _delete(device.summaries.filter(width_s__in=SUMMARY_WIDTHS_S, start__range=old))
        yield from _delete(device.alarms.filter(Q(ended__range=old) | Q(started=None, boot__in=old_boots)))
        yield from _delete(device.standbys.filter(active=False, until__range=old))
        yield from _delete(_unused(old_boots))
    yield from _delete(Kept.objects.filter(start__range=old))


def _unused(boots: QuerySet) -> QuerySet:
    return boots.filter(~Exists(Reading.objects.filter(boot=OuterRef("pk"))), alarms=None)


def _delete(rows: QuerySet) -> Iterator[None]:
    while True:
        chosen = list(rows.values_list("pk", flat=True)[:_ROWS_A_SLICE])
        if chosen:
            rows.model.objects.filter(pk__in=chosen).delete()
        yield
        if len(chosen) < _ROWS_A_SLICE:
            return
