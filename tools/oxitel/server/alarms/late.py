"""Logs the alarms of readings that came late, without sounding them.

The rules are run again over the stored readings around the new ones, so the order of arrival makes no difference.
A span is its first second and the one after its last, in the boot's own count.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

from django.db.models import Q

from oxitel.lib.alarms import KINDS
from oxitel.lib.reading import Reading
from oxitel.server.alarms.rules import rules_of, value_of, worst_of
from oxitel.server.models import Alarm, Boot, Device

_REACH_S = 250  # more than any count takes to drain, so the rules have warmed up by then
_SLIVER_S = 5  # by so little a live alarm may start late for a reading that went astray


@dataclass
class _Logged:
    alarm: Alarm
    first: int
    end: int


def review(device: Device, boot: Boot, readings: list[Reading]) -> None:
    """`readings` have just been stored."""
    seconds = sorted(reading.t for reading in readings)
    if not seconds:
        return
    first, *rest = seconds
    last = first
    for t in rest:
        if t - last > 2 * _REACH_S:
            _Review(device, boot, first, last).run()
            first = t
        last = t
    _Review(device, boot, first, last).run()


class _Review:
    def __init__(self, device: Device, boot: Boot, first: int, last: int) -> None:
        self._device, self._boot, self._first, self._last = device, boot, first, last
        state = device.alarm_state
        self._live_end = state["t"] + 1 if state.get("boot") == boot.pk else None
        self._times: dict[int, int | None] = {}
        self._logged = list(self._load())

    def run(self) -> None:
        for kind, values in self._replay().items():
            for _, run in groupby(enumerate(values), lambda pair: pair[1] - pair[0]):
                seconds = [t for _, t in run]
                if seconds[-1] + 1 >= self._first:
                    self._log(kind, seconds[0], seconds[-1] + 1, worst_of(kind, map(values.get, seconds)))

    def _load(self) -> Iterator[_Logged]:
        """The alarms from just before the new readings on. A live one may have begun in an earlier boot."""
        since, zero = self._first - _REACH_S, self._boot.time_of(0)
        wanted = Q(boot=self._boot, end_t__gte=since) | Q(active=True)
        if zero is not None:
            wanted |= Q(late=False, started__lte=zero + max(0, since), ended__gte=zero + max(0, since))
        for alarm in self._device.alarms.filter(wanted, kind__in=KINDS):
            ours = alarm.boot_id == self._boot.pk
            if ours and (end := alarm.end_t or self._live_end):
                yield _Logged(alarm, alarm.first_t, end)
            elif zero is not None:
                ended = alarm.ended or self._device.alarm_state.get("time", alarm.started) + 1
                yield _Logged(alarm, alarm.started - zero, ended - zero)

    def _covering(self, t: int) -> dict[str, Alarm]:
        return {each.alarm.kind: each.alarm for each in self._logged if each.first <= t < each.end}

    def _replay(self) -> dict[str, dict[int, float | None]]:
        """For each kind, the value at each second when it was active and no live alarm said so."""
        found: dict[str, dict[int, float | None]] = {kind: {} for kind in KINDS}
        rules, expected = rules_of(self._device), None
        for reading in self._readings():
            t = reading.t
            if t != expected:  # after a hole, all that is known is what the log says
                rules = rules_of(self._device)
                rules.active = list(self._covering(t))
            rules.update(reading)
            expected = t + 1
            covering = self._covering(t) if rules.active else {}
            if t > self._last + _REACH_S and set(rules.active) <= set(covering):
                break
            for kind in rules.active:
                if kind not in covering or covering[kind].late:
                    found[kind][t] = value_of(kind, reading)
        return found

    def _readings(self) -> Iterator[Reading]:
        """From before the new ones, and for as long after as is asked for."""
        start, end = self._first - _REACH_S, self._last + _REACH_S + 2
        while True:
            stored = self._boot.readings.filter(t__gte=start, t__lt=end).order_by("t")
            for t, time, status, spo2, pulse_rate in stored.values_list("t", "time", "status", "spo2", "pulse_rate"):
                self._times[t] = time
                yield Reading(t, status, spo2, pulse_rate)
            if end - 1 not in self._times:
                return
            start, end = end, end + 10 * _REACH_S

    def _log(self, kind: str, first: int, end: int, worst: float | None) -> None:
        touching = [
            each for each in self._logged if each.alarm.kind == kind and each.first <= end and first <= each.end
        ]
        parts = [each.alarm for each in touching if each.alarm.late]
        if not parts and end - first <= _SLIVER_S and (touching or end == self._live_end):
            return
        last_time = self._times[end - 1]
        new = Alarm(device=self._device, boot=self._boot, kind=kind, late=True, first_t=first, end_t=end, worst=worst)
        new.started, new.ended = self._times[first], None if last_time is None else last_time + 1

        # Late parts of one episode become one row: the acknowledged one, if any is.
        kept, *merged = sorted([*parts, new], key=lambda alarm: alarm.acknowledged_at is None)
        for alarm in merged:
            if alarm.first_t < kept.first_t:
                kept.first_t, kept.started = alarm.first_t, alarm.started
            if alarm.end_t > kept.end_t:
                kept.end_t, kept.ended = alarm.end_t, alarm.ended
            kept.worst = worst_of(kind, [kept.worst, alarm.worst])
        self._logged = [each for each in self._logged if each.alarm not in parts]
        self._logged.append(_Logged(kept, kept.first_t, kept.end_t))
        Alarm.objects.filter(pk__in=[alarm.pk for alarm in merged if alarm.pk]).delete()
        kept.save(update_fields=["first_t", "end_t", "started", "ended", "worst"] if kept.pk else None)
