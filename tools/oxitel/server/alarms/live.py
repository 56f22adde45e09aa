"""One device's alarms. All that is remembered is in the database, so any process can carry on."""

from collections.abc import Collection, Iterable, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from oxitel.lib.alarms import CLEARLY_WORSE
from oxitel.lib.reading import Reading
from oxitel.server import bulk
from oxitel.server.alarms import episodes, stretches, turns
from oxitel.server.alarms.judging import Judgement, Place, find_place, standby_now
from oxitel.server.alarms.rules import SILENT_S as SILENT_S
from oxitel.server.alarms.rules import Memory, depth_of, worst_of
from oxitel.server.alarms.turns import Arrival as Arrival
from oxitel.server.models import OFFLINE, TWO_BOARDS, Alarm, Boot, Device, Spell, Standby, Stretch, Wearer

WORSE, TIME = "worse", "time"  # why an alarm sounds again
_REMEMBERED_ACKNOWLEDGEMENTS = 20
_TOGETHER_S = 15  # two boards that keep pushing each other off a broker are heard in turns


class Known(NamedTuple):
    ends: list[Stretch]  # of the lines that are watched: one, unless two boards share the credential
    active: list[Alarm]
    standbys: list[Standby]
    near: list[Stretch]  # those that a backlog may extend, and the ones that follow them


def load(devices: Collection[Device], since: int | None = 0, catching_up: Collection[int] = ()) -> dict[int, Known]:
    """By device, in a few queries for them all.

    Of the standbys that are over, only those that lasted past `since`. `catching_up` are boots with late readings.
    """
    known = {device.pk: Known([], [], [], []) for device in devices}
    if not known:
        return known
    among = f"device_id IN ({bulk.places(known)})"
    for end in stretches.watched(known):
        known[end.device_id].ends.append(end)
    for stretch in stretches.around(catching_up):
        known[stretch.device_id].near.append(stretch)
    for alarm in bulk.select(Alarm, f"active AND {among}", list(known)):
        known[alarm.device_id].active.append(alarm)
    for standby in bulk.select(Standby, f"(active OR until > %s) AND {among}", [since, *known]):
        known[standby.device_id].standbys.append(standby)
    return known


def save(watches: Iterable["Watch"]) -> None:
    """The write that every message needs, in a statement or two."""
    unsaved: list[Stretch] = []
    for watch in watches:
        unsaved += watch.unsaved.values()
        watch.unsaved = {}
    stretches.save_ends([each for each in unsaved if each.pk])
    stretches.create([each for each in unsaved if not each.pk])


def sound_again(alarm: Alarm, why: str) -> None:
    earlier = [*alarm.acknowledged_before, [alarm.acknowledged_by, alarm.acknowledged_at]]
    alarm.acknowledged_before, alarm.again = earlier[-_REMEMBERED_ACKNOWLEDGEMENTS:], why
    alarm.acknowledged_by, alarm.acknowledged_at, alarm.worse_at = "", None, None
    alarm.save(update_fields=["acknowledged_before", "again", "acknowledged_by", "acknowledged_at", "worse_at"])


class Watch:
    """The caller has locked the device, and saves its `online`, `last_seen` and `alarm_state`."""

    def __init__(self, device: Device, known: Known | None = None) -> None:
        self.device = device
        self.ends, self.active, self.standbys, self._near = known or load([device])[device.pk]
        self.unsaved: dict[
            tuple[int, int], Stretch
        ] = {}  # by line and start, the stretches that `save` has yet to write

    def standby(self, now: int) -> Standby | None:
        return standby_now(self.standbys, now)

    def take(self, boot: Boot, arrivals: Iterable[Arrival], is_new: bool = False) -> bool:
        """Judge them, and return whether one was the present reading. Call `save` afterwards.

        `is_new` spares a query for a boot of which nothing was stored before.
        """
        present = False
        for past, own in turns.by_spell(self.device, boot, sorted(arrivals, key=lambda arrival: arrival.reading.t)):
            for _, run in groupby(enumerate(own), lambda pair: (pair[1].reading.t - pair[0], pair[1].live)):
                present |= self._take_run(boot, [arrival for _, arrival in run], is_new, past)
                is_new = False
        return present

    def see(self, boot: Boot, reading: Reading, time: int) -> bool:
        """Judge one live reading. False if a newer one has overtaken it."""
        present = self.take(boot, [Arrival(reading, time, time, True)])
        save([self])
        return present

    def lose_sight(self) -> None:
        """End the alarms that came from readings, with the last one that was seen."""
        for end in self.ends:
            self._end_line(end)
        self.device.stretches.filter(live=True).update(live=False)

    def go_offline(self, now: int) -> None:
        """Silence is no recovery, so the other alarms stay."""
        self.device.stretches.filter(live=True).update(live=False)
        self._raise(OFFLINE, now)

    def end_all(self, now: int) -> None:
        self.lose_sight()
        self.device.alarms.filter(active=True).update(active=False, ended=now)
        self.active = []

    def retire(self, now: int) -> None:
        """Nothing more is expected of the device."""
        self.end_all(now)
        for standby in self.standbys:
            if standby.active:
                standby.end(now)
        self.device.stretches.update(heard=None)
        self.device.alarm_state.clear()

    def _take_run(self, boot: Boot, run: Sequence[Arrival], is_new: bool, past: Spell | None) -> bool:
        now, live = run[-1].received, run[0].live and not past
        place = self._place(boot, run[0].reading.t, run[-1].reading.t, live, is_new, past)
        if place.before and place.before.last >= place.offset + run[0].reading.t:
            return False  # judged once already, then deleted for their age and sent again
        earlier = place.before.memory if place.before else {}
        heard_before = place.before.heard if place.before else None
        sounding = {each.kind: each for each in self.active if each.line == place.line and each.position is not None}
        judgement = Judgement(self.device, place, self.standbys, (past.wearer or Wearer()) if past else self.device)
        moments = [episodes.Moment(place.offset + each.reading.t, boot.id, each.reading, each.time) for each in run]
        judgement.take(moments, sounding, now if live else None)

        end = judgement.stretch
        present = live and not place.after
        if not place.after:
            end.live, end.heard = live, now if live else end.heard
        if end.heard is not None:
            self.ends = [each for each in self.ends if each.line != end.line] + [end]
        for changed in filter(None, (judgement.former_end, end)):
            self.unsaved[changed.line, changed.first] = changed
        self._log(judgement, place, moments[-1].position, sounding, now)
        if present:
            self._check_depths(end, earlier)
            self._end_kind(OFFLINE, now)
            self._count_boards(end, heard_before or run[0].received, now)
        return present

    def _place(self, boot: Boot, first_t: int, last_t: int, live: bool, is_new: bool, past: Spell | None) -> Place:
        for end in self.ends:
            if end.boot_id == boot.pk and end.offset + first_t == end.last + 1:
                return Place(end.line, end.offset, end, None)
        for before, after in pairwise(sorted(self._near, key=lambda each: (each.line, each.first))):
            extends = before.boot_id == boot.pk and before.offset + first_t == before.last + 1
            apart = after.line == before.line and before.offset + last_t + 1 < after.first
            if extends and apart and not live and "active" not in after.entry:  # then only `before` will change
                return Place(before.line, before.offset, before, after)
        self._near = []  # what comes next may join or change them
        save([self])
        lines = past.lines if past else turns.present_lines(self.device)
        watched = [end.line for end in self.ends]
        return find_place(self.device, boot, first_t, last_t, live=live, watched=watched, is_new=is_new, own=lines)

    def _log(self, judgement: Judgement, place: Place, last: int, sounding: dict[str, Alarm], now: int) -> None:
        spans = judgement.findings.spans
        if place.after and not spans and judgement.findings.last == last:
            return  # a hole in which all was well
        unchanged = len(spans) == len(sounding) and all(
            span.kind in sounding and span.start is None and span.end is None for span in spans
        )
        if unchanged and not place.after:
            for span in spans:
                alarm = sounding[span.kind]
                if (worst := worst_of(span.kind, [alarm.worst, span.worst])) != alarm.worst:
                    alarm.worst = worst
                    alarm.save(update_fields=["worst"])
        else:
            save([self])
            episodes.Log(self.device, place.line, now).rewrite(
                judgement.findings, judgement.before, judgement.stretch.live
            )
            self.active = list(self.device.alarms.filter(active=True))

    def _check_depths(self, end: Stretch, earlier: Memory) -> None:
        """An acknowledged alarm sounds again when it is clearly worse than it was at the time."""
        for alarm in self.active:
            if alarm.acknowledged_at is not None and alarm.line == end.line and alarm.position is not None:
                if alarm.worse_at is None:
                    alarm.worse_at = depth_of(alarm.kind, earlier) + CLEARLY_WORSE
                    alarm.save(update_fields=["worse_at"])
                if depth_of(alarm.kind, end.memory) >= alarm.worse_at:
                    sound_again(alarm, WORSE)

    def _count_boards(self, end: Stretch, heard_before: int, now: int) -> None:
        """Another line that was live between two readings of this one is a second board."""
        for other in [each for each in self.ends if each is not end]:
            if abs(now - other.heard) > SILENT_S:
                self._end_line(other)
                self.ends.remove(other)
                other.heard, other.live = None, False
                self.unsaved[other.line, other.first] = other
            elif heard_before < other.heard and abs(now - other.heard) <= _TOGETHER_S and not self.standby(now):
                self._raise(TWO_BOARDS, now)
        if len(self.ends) == 1:
            self._end_kind(TWO_BOARDS, now)

    def _raise(self, kind: str, now: int) -> None:
        if all(alarm.kind != kind for alarm in self.active):
            self.active.append(self.device.alarms.create(kind=kind, active=True, started=now, notify_at=now))

    def _end_kind(self, kind: str, now: int) -> None:
        for alarm in [alarm for alarm in self.active if alarm.kind == kind]:
            alarm.active, alarm.ended = False, max(now, alarm.started or now)
            alarm.save(update_fields=["active", "ended"])
            self.active.remove(alarm)

    def _end_line(self, end: Stretch) -> None:
        for alarm in [alarm for alarm in self.active if alarm.line == end.line and alarm.position is not None]:
            episodes.close(alarm, end.last + 1)
            alarm.save(update_fields=["active", "end_t", "ended"])
            self.active.remove(alarm)
