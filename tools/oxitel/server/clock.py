"""What the server knows of its own clock: how long it has run steadily, and the jumps that it has made.

A clock that is wrong at the start looks the same as a server that was off for long. So both are jumps, and are kept
in the database, where a restart does not forget them.
"""

import logging
import time
from dataclasses import dataclass
from typing import NamedTuple

from django.db import transaction
from django.db.models import Max

from oxitel.server.models import Boot, Device, Site
from oxitel.server.timing import is_possible

_HOUR_S, _DAY_S = 3600, 86400
_NOTE_S = 60
_JUMP_S = 5 * _NOTE_S
_WILD_S = 30 * _DAY_S
_MAX_JUMPS = 100

log = logging.getLogger(__name__)


class SteadyClock:
    def __init__(self) -> None:
        self._offset_ms = self._since_ms = 0

    def read(self) -> tuple[int, int]:
        """The Unix time, and for how long it has kept pace with the monotonic clock, in ms."""
        now_ms, running_ms = time.time_ns() // 1_000_000, round(1000 * time.monotonic())
        if abs(now_ms - running_ms - self._offset_ms) > 2000 or not self._since_ms:
            self._since_ms = running_ms
        self._offset_ms = now_ms - running_ms
        return now_ms, running_ms - self._since_ms


class Jump(NamedTuple):
    origin: int  # the time before it
    size_s: int
    age_s: int


@dataclass(frozen=True)
class History:
    now: int
    jumps: tuple[Jump, ...] = ()

    @classmethod
    def load(cls, now: int) -> "History":
        """As it is at `now`, which may itself be a jump."""
        stored = Site.objects.values_list("clock", flat=True).first() or {"now": now, "jumps": []}
        return cls(stored["now"], tuple(Jump(*jump) for jump in stored["jumps"])).at(now)

    def at(self, now: int) -> "History":
        step_s = now - self.now
        aged = (jump._replace(age_s=jump.age_s + (step_s if abs(step_s) <= _DAY_S else 0)) for jump in self.jumps)
        jumps = [jump for jump in aged if abs(jump.size_s) > _DAY_S or jump.age_s < _HOUR_S]
        if abs(step_s) > _JUMP_S:
            jumps.append(Jump(self.now, step_s, 0))
        if len(jumps) > 1 and 0 < -jumps[-1].size_s <= jumps[-2].size_s + _JUMP_S and jumps[-2].size_s > 0:
            jumps[-2:] = [_joined(*jumps[-2:])]  # it was ahead, and is put right
        if len(jumps) > _MAX_JUMPS:
            jumps[:2] = [_joined(*jumps[:2])]
        return History(now, tuple(jumps))

    def expired(self, keep_s: int) -> tuple[int | None, int]:
        """The times between which data is surely older than `keep_s`. The first is None if all earlier data is.

        A short jump is believed after an hour. After a long one, only the passing of `keep_s` proves anything.
        """
        ahead_s, spared = 0, []
        for jump in self.jumps:
            if jump.age_s < (_HOUR_S if abs(jump.size_s) <= max(_DAY_S, keep_s // 10) else keep_s):
                if ahead_s < 0 < jump.size_s:
                    spared.append(jump.origin)  # what was stored while the clock was behind only looks old
                ahead_s += jump.size_s
        return max(spared, default=None), self.now - max(0, ahead_s) - keep_s

    def is_wild(self) -> bool:
        """Whether it is over a month from where it was an hour ago, unless that was no possible time."""
        origins = (jump.origin for jump in self.jumps if jump.age_s < _HOUR_S and is_possible(1000 * jump.origin))
        return abs(self.now - next(origins, self.now)) > _WILD_S


def _joined(first: Jump, second: Jump) -> Jump:
    return Jump(first.origin, first.size_s + second.size_s, second.age_s)


def begin(trust: bool = False) -> None:
    """Call it before anything is stored. With `trust`, every jump so far is forgotten."""
    now = int(time.time())
    if not Site.get().clock or trust:
        _save(History(now if trust else _last_stored() or now))


class Recorder:
    """Keeps the history up to date, once it has begun."""

    def __init__(self) -> None:
        self._next_note = 0.0

    def step(self) -> None:
        """Call it once a second."""
        if time.monotonic() < self._next_note:
            return
        self._next_note = time.monotonic() + _NOTE_S
        with transaction.atomic():
            before = Site.objects.select_for_update().get().clock["now"]
            _save(history := History.load(int(time.time())))
        if abs(history.now - before) > _DAY_S:
            log.warning("the clock says %s, and last said %s; check it", _date(history.now), _date(before))


def _last_stored() -> int | None:
    """For a database that has no history yet."""
    times = Device.objects.aggregate(Max("last_seen"), Max("health_time")) | Boot.objects.aggregate(Max("first_seen"))
    return max(filter(None, times.values()), default=None)


def _save(history: History) -> None:
    Site.objects.update(clock={"now": history.now, "jumps": history.jumps})


def _date(unix_s: int) -> str:
    return time.strftime("%Y-%m-%d %H:%M UTC", time.gmtime(unix_s))
