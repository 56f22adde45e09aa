"""Keeps the alarm log in step with what the rules found: one row for each episode, however its readings arrived."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from django.db.models import F, Max, Min, Q

from oxitel.lib.alarms import HIGH_PULSE, KINDS
from oxitel.lib.reading import Reading
from oxitel.server.alarms.rules import field_of, value_of, worst_of
from oxitel.server.models import Alarm, Device
from oxitel.server.models import Reading as StoredReading

NEWS_S = 3600  # an alarm that is older is not worth a notification
_SETTLE_S = 30  # a late alarm's notification waits for the rest of the backlog, which may join it to another
_NEVER = 2**62


class Moment(NamedTuple):
    """A reading in its place on a line."""

    position: int
    boot_id: int
    reading: Reading
    time: int | None


@dataclass
class Span:
    kind: str
    start: Moment | None  # None if it was active before the first reading that was judged
    end: int | None = None  # the position after its last; None if it was still active after the last
    ended: int | None = None
    worst: float | None = None


class Findings:
    """The spans of alarm in the readings that were judged, which lie after the position `after`."""

    def __init__(self, after: int, active: Collection[str]) -> None:
        self.after = after
        self.spans = [Span(kind, None) for kind in active]
        self.last = after
        self.last_time: int | None = None
        self._open = {span.kind: span for span in self.spans}

    def note(self, moment: Moment, active: Collection[str]) -> None:
        self._close(active, moment.position, moment.time)
        for kind in active:
            if kind not in self._open:
                self._open[kind] = Span(kind, moment)
                self.spans.append(self._open[kind])
            span = self._open[kind]
            span.worst = worst_of(kind, [span.worst, value_of(kind, moment.reading)])
        self.last, self.last_time = moment.position, moment.time

    def keep_only(self, active: Collection[str]) -> None:
        """The others end with the last reading."""
        self._close(active, self.last + 1, None if self.last_time is None else self.last_time + 1)

    def _close(self, active: Collection[str], end: int, ended: int | None) -> None:
        for kind in [kind for kind in self._open if kind not in active]:
            span = self._open.pop(kind)
            span.end, span.ended = end, ended


def close(alarm: Alarm, end: int, ended: int | None = None) -> None:
    """End it before the position `end`. The caller saves it."""
    length_s = end - alarm.position
    alarm.active, alarm.end_t = False, alarm.first_t + length_s
    alarm.ended = alarm.started + length_s if ended is None and alarm.started is not None else ended


class Log:
    """The rows of one line of a device that is locked."""

    def __init__(self, device: Device, line: int, now: int) -> None:
        self._device, self._line, self._now = device, line, now

    def rewrite(self, findings: Findings, before: int | None, live: bool) -> None:
        """Make the rows between `findings.after` and the position `before` those that were found.

        With no `before` the findings reach the end of the line, and what is active there sounds if it is `live`.
        """
        placed = self._device.alarms.filter(line=self._line, position__lt=before or _NEVER)
        reaching = Q(active=True) | Q(position__gt=findings.after + F("first_t") - F("end_t"))
        rows = list(placed.filter(reaching).order_by("position"))
        for kind in KINDS:
            old = [row for row in rows if row.kind == kind]
            found = [span for span in findings.spans if span.kind == kind]
            wanted = [row for span in found if (row := self._row_for(span, old, findings, before, live))]
            self._replace(old, wanted)

    def _row_for(
        self, span: Span, old: list[Alarm], findings: Findings, before: int | None, live: bool
    ) -> Alarm | None:
        """An unsaved row for the span, reaching as far beyond the findings as the old rows that it continues."""
        row = Alarm(device=self._device, line=self._line, kind=span.kind, worst=span.worst)
        if span.start:
            row.position, row.boot_id, row.started = span.start.position, span.start.boot_id, span.start.time
            row.first_t = span.start.reading.t
        elif old and old[0].position <= findings.after:
            _copy(old[0], row, "position", "boot_id", "first_t", "started")
        else:  # its row has been deleted for its age
            return None
        latest = old[-1] if old and _end(old[-1]) > max(row.position, findings.last) else None
        still_sounds = latest is not None and latest.active
        if span.end is not None:
            close(row, span.end, span.ended)
        elif (live or (still_sounds and span.start is None)) if before is None else still_sounds:
            row.active = True
        elif latest and before is not None:
            close(row, _end(latest), latest.ended)
        else:
            close(row, findings.last + 1, None if findings.last_time is None else findings.last_time + 1)
        if span.start is None or (span.end is None and before is not None):
            row.worst = self._worst(row)
        return row

    def _replace(self, old: list[Alarm], wanted: list[Alarm]) -> None:
        """An old row lives on in the first new one that it overlaps, so that it is acknowledged and notified once."""
        unclaimed = list(old)
        parts_of = []
        for row in wanted:
            parts_of.append([part for part in unclaimed if part.position < _end(row) and row.position < _end(part)])
            unclaimed = [part for part in unclaimed if part not in parts_of[-1]]
        for row in unclaimed:  # it sounded on a guess about missing readings, and they have shown it wrong
            row.delete()
        for row, parts in zip(wanted, parts_of, strict=True):
            self._save(row, parts)

    def _save(self, row: Alarm, parts: Sequence[Alarm]) -> None:
        row.late = not row.active and all(part.late for part in parts)
        if parts:
            kept, *merged = sorted(parts, key=lambda part: (not part.active, part.acknowledged_at is None))
            row.pk = kept.pk
            _copy(kept, row, "worse_at", "again", "acknowledged_before", "raised_at", "notify_at")
            acknowledged = next((part for part in (kept, *merged) if part.acknowledged_at is not None), None)
            # One that had ended and is back, as after a standby too short for a reading, must be heard.
            if acknowledged and (kept.active or not row.active):
                _copy(acknowledged, row, "acknowledged_by", "acknowledged_at")
            for part in merged:
                if part.raised_at is not None and part.notify_at is None:
                    _copy(part, row, "raised_at", "notify_at")
                    if not kept.notices.exists() and kept.notify_at is not None:
                        part.notices.update(alarm=kept)
                part.delete()
        if row.raised_at is None or row.notify_at is not None:  # nobody has been told yet
            if not row.late:
                row.raised_at, row.notify_at = self._now, min(self._now, row.started or self._now)
            elif row.ended is not None and self._now - row.ended < NEWS_S:
                row.raised_at, row.notify_at = self._now, self._now + _SETTLE_S
        row.save()

    def _worst(self, row: Alarm) -> float | None:
        field = field_of(row.kind)
        if field is None:
            return None
        values, extreme = [row.worst], Max(field) if row.kind == HIGH_PULSE else Min(field)
        stretches = self._device.stretches.filter(line=self._line, last__gte=row.position, first__lt=_end(row))
        for boot_id, offset in set(stretches.values_list("boot_id", "offset")):
            readings = StoredReading.objects.filter(boot_id=boot_id, t__gte=row.position - offset)
            within = readings if row.active else readings.filter(t__lt=_end(row) - offset)
            values.append(within.aggregate(worst=extreme)["worst"])
        return worst_of(row.kind, values)


def _end(row: Alarm) -> int:
    return _NEVER if row.active else row.position + row.end_t - row.first_t


def _copy(source: Alarm, target: Alarm, *fields: str) -> None:
    for field in fields:
        setattr(target, field, getattr(source, field))
