"""Judges readings in the order in which they were taken, whatever the order in which they come.

Each stretch of stored readings keeps what the rules remembered at its two ends. New readings start from the memory
before them. If they change what the next stretch starts from, that is judged again until the change has worn off.
So once every hole is filled, the alarms are those of an unbroken run.
"""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from django.db.models import Max

from oxitel.lib.reading import Reading
from oxitel.server.alarms import stretches
from oxitel.server.alarms.episodes import Findings, Moment
from oxitel.server.alarms.rules import (
    SILENT_S,
    Memory,
    across_hole,
    judge,
    memory_of,
    only_active,
    rules_of,
    stays_calm,
)
from oxitel.server.models import Boot, Device, Standby, Stretch, Wearer
from oxitel.server.models import Reading as StoredReading

_READINGS_AT_A_TIME = 300


class Place(NamedTuple):
    """Where a run of new readings goes, and the stretches on either side of it."""

    line: int
    offset: int
    before: Stretch | None
    after: Stretch | None


def find_place(
    device: Device,
    boot: Boot,
    first_t: int,
    last_t: int,
    *,
    live: bool,
    watched: Collection[int],
    is_new: bool,
    own: range,
) -> Place:
    """On the boot's own line, or for a new boot after the one that it follows. A second board gets a new line.

    `own` are the lines of the spell in which the readings were taken.
    """
    known = None if is_new else stretches.nearest_of_boot(boot.pk, first_t, own)
    offset = known.offset if known else boot.time_of(0) or 0
    followed = [line for line in [*watched, own.start] if line in own and offset]  # one with no time follows none
    lines = [known.line] if known else followed
    for line in lines:
        end = offset + last_t
        before, after = stretches.either_side(device.pk, line, end)
        follows = not before or before.boot_id == boot.pk or before.last < (offset + first_t if known else offset)
        in_order = (not before or before.offset <= offset) and (
            not after or after.boot_id == boot.pk or after.offset > offset
        )
        # What lies far ahead of the present was misdated, and must not keep the present from being the line's end.
        if follows and in_order and not (live and after and after.first > end + SILENT_S):
            return Place(line, offset, before, after)
    used = device.stretches.filter(line__gte=own.start, line__lt=own.stop).aggregate(last=Max("line"))["last"]
    return Place((used or own.start) + 1, offset, None, None)


class Judgement:
    """Of one run of consecutive new readings."""

    findings: Findings
    stretch: Stretch  # the last one that was changed
    former_end: Stretch | None = None  # of the line, if a new stretch has taken its place

    def __init__(self, device: Device, place: Place, standbys: Sequence[Standby], wearer: Wearer) -> None:
        self._device, self._place, self._standbys, self._wearer = device, place, standbys, wearer
        self.before: int | None = None  # the position from which nothing has changed; None at the end of the line

    def take(self, run: Sequence[Moment], sounding: Collection[str], now: int | None) -> None:
        """`now` is given for live readings. The caller saves `stretch` and `former_end`."""
        line, offset, before, after = self._place
        first, boot_id = run[0].position, run[0].boot_id
        self.findings = Findings(
            before.last if before else first - 1, before.memory.get("active", ()) if before else ()
        )
        if before and _adjoins(before, boot_id, first):
            self.stretch = before
        else:
            spanning = after.entry.get("active", ()) if after else sounding
            entry = across_hole(before.memory, first - before.last - 1, spanning, now is not None) if before else {}
            self.stretch = Stretch(device=self._device, boot_id=boot_id, line=line, offset=offset, first=first)
            self.stretch.entry = self.stretch.memory = entry
            self.findings.keep_only(entry.get("active", ()))
            if before and before.heard is not None:
                self.stretch.heard, before.heard = before.heard, None
                self.former_end = before

        self._judge(run, now)
        self.stretch.last = run[-1].position
        if after and (_adjoins(self.stretch, after.boot_id, after.first) or "active" in after.entry):
            self._pass_on(after)
        else:
            self.before = after.first if after else None
            if after:
                self.findings.keep_only(())

    def _judge(self, run: Sequence[Moment], now: int | None) -> None:
        if not self._standbys and stays_calm(self._wearer, self.stretch.memory, (moment.reading for moment in run)):
            self.findings.note(run[-1], ())
            return
        rules = rules_of(self._wearer, self.stretch.memory)
        for moment in run:
            standby = self._standby_at(moment.time) if now is None else standby_now(self._standbys, now)
            if not judge(rules, moment.reading, bool(standby)) and standby:
                standby.end((now or moment.time or 0) + 1)
            self.findings.note(moment, rules.active)
        self.stretch.memory = memory_of(rules)

    def _pass_on(self, following: Stretch | None) -> None:
        """Carry the change through the later stretches, as far as it reaches, and join those that now touch."""
        stretch = self.stretch
        while following:
            joined = _adjoins(stretch, following.boot_id, following.first)
            entry = stretch.memory if joined else only_active(following.entry, stretch.memory.get("active", ()))
            self.findings.keep_only(entry.get("active", ()))
            self._judge_again(following, entry)
            if joined:
                following.first, entry = stretch.first, stretch.entry
                if stretch.pk:
                    stretch.delete()
            else:
                stretch.save()
            stretch, following.entry = following, entry
            following = None if self.before else stretches.starting_after(stretch.device_id, stretch.line, stretch.last)
        stretch.save()
        self.stretch = stretch

    def _judge_again(self, stretch: Stretch, entry: Memory) -> None:
        """Run the rules from the old entry and from the new, until they agree."""
        if entry == stretch.entry:
            self.before = stretch.first
            return
        old, new = rules_of(self._wearer, stretch.entry), rules_of(self._wearer, entry)
        for moment in _stored(stretch):
            for rules in (old, new):
                judge(rules, moment.reading, bool(self._standby_at(moment.time)))
            self.findings.note(moment, new.active)
            if moment.position < stretch.last and memory_of(old) == memory_of(new):
                self.before = moment.position + 1
                return
        stretch.memory = memory_of(new)

    def _standby_at(self, time: int | None) -> Standby | None:
        return next((each for each in self._standbys if time is not None and each.started <= time < each.until), None)


def standby_now(standbys: Sequence[Standby], now: int) -> Standby | None:
    return next((each for each in standbys if each.active and now < each.until), None)


def _adjoins(stretch: Stretch, boot_id: int, position: int) -> bool:
    return stretch.boot_id == boot_id and position == stretch.last + 1


def _stored(stretch: Stretch) -> Iterator[Moment]:
    readings = StoredReading.objects.filter(boot_id=stretch.boot_id).order_by("t")
    end_t = stretch.last - stretch.offset + 1
    for first_t in range(stretch.first - stretch.offset, end_t, _READINGS_AT_A_TIME):
        some = readings.filter(t__gte=first_t, t__lt=min(end_t, first_t + _READINGS_AT_A_TIME))
        for t, time, status, spo2, pulse_rate in some.values_list("t", "time", "status", "spo2", "pulse_rate"):
            yield Moment(stretch.offset + t, stretch.boot_id, Reading(t, status, spo2, pulse_rate), time)
