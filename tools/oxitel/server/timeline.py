"""One boot's start, held against a server whose clock may be stepped or may have started wrong.

A board's uptime never steps, so each message says where the server's clock puts the boot's start. An answer far from
the known start is a rival. It moves nothing until it has held for a while, and it moves the past only once it has held
for longer than the start that placed it.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from oxitel.server import timing
from oxitel.server.parsing import Readings

STEP_MS = 5000  # a smaller disagreement is drift or delay
RIVAL_MS = 600_000  # a rival that holds this long places the new readings
PROVEN_MS = 3_600_000  # a clock that has held this long is believed, and what it placed never moves
_DRIFT = 10_000  # a crystal is good to one part in this many
_NO_DELAY_MS = 3000  # delayed messages come in a rush, so a lag that stays this long is the clock's
_NO_FIRST_DELAY_MS = 20_000  # the same for a boot that has never been on time
_MAX_MOVES = 10  # each rewrites readings, so a client may not cause many


class Rival(NamedTuple):
    start_ms: int
    first_uptime_ms: int
    first_received_ms: int
    is_delay: bool  # as far as anybody can tell yet


class Former(NamedTuple):
    start_ms: int
    since_t: int
    held_ms: int


class _Sample(NamedTuple):
    """One comparison of the two clocks."""

    uptime_ms: int
    received_ms: int
    steady_ms: int
    own_ms: int | None  # the start that the board believes

    @property
    def start_ms(self) -> int:
        """By the server's clock, and too late by however long the message was on its way."""
        return self.received_ms - self.uptime_ms

    @property
    def is_learnt(self) -> bool:
        """Whether the board agrees. It learns only from quick round trips, so then this was not delayed."""
        return self.own_ms is not None and abs(self.own_ms - self.start_ms) <= STEP_MS

    def since(self, rival: Rival) -> int:
        return max(0, min(self.uptime_ms - rival.first_uptime_ms, self.received_ms - rival.first_received_ms))


@dataclass
class Timeline:
    start_ms: int | None = None
    since_t: int = 0  # the start places the readings from this second on
    held_ms: int = 0  # for how long the server's clock has agreed with it
    agreed_ms: int | None = None  # the uptime at which that was last noted
    moves: int = 0
    rival: Rival | None = None
    former: Former | None = None  # the start before this one, until this one is proven

    @classmethod
    def load(cls, start_ms: int | None, stored: dict[str, Any]) -> "Timeline":
        line = cls(start_ms, **stored)
        line.rival, line.former = line.rival and Rival(*line.rival), line.former and Former(*line.former)
        return line

    def stored(self) -> dict[str, Any]:
        """All but the start, for JSON."""
        return {name: value for name, value in vars(self).items() if name != "start_ms"}

    def hear(self, message: Readings, received_ms: int, steady_ms: int, live: bool) -> int | None:
        """Returns the second from which stored readings must be placed afresh, if any.

        `steady_ms` is how long the server's clock had run without a step. Only a `live` message's own start is news:
        a backlog's is what the board believed at the time.
        """
        moved_from = []
        if self.start_ms is None:
            self.start_ms = timing.best_start(None, message, received_ms)
            moved_from.append(0)
        if self.start_ms is None:
            return None
        if message.uptime_ms is not None:
            sample = _Sample(message.uptime_ms, received_ms, steady_ms, message.start_ms if live else None)
            if not self._is_near(sample.start_ms, sample.uptime_ms) and self._is_displaced(sample):
                moved_from.append(self._adopt_rival(sample))
            if self._is_near(sample.start_ms, sample.uptime_ms):
                self._agree(message, sample)
                moved_from += self._outlast_former()
        return min(moved_from, default=None)

    def start_of(self, backlog: Readings) -> int | None:
        """The start that a backlog counts from: the board's own, unless a wrong clock had taught it that."""
        own_ms, t = backlog.start_ms, backlog.rows[0].t
        if own_ms is None or self.start_ms is None or abs(own_ms - self.start_ms) <= timing.TOLERANCE_MS:
            return self.start_ms
        believed = self.agreed_ms is None or t < self.since_t or self._is_near(own_ms, 1000 * t)
        return own_ms if believed else self.start_ms

    def prompt_start(self, t: int, received_ms: int) -> int | None:
        """The start by the server's clock as it now stands, if by that the reading is news."""
        for start_ms in (self.start_ms, self.rival.start_ms if self.rival and not self.rival.is_delay else None):
            if start_ms is not None and abs(timing.age_s(start_ms, t, received_ms)) <= timing.LATE_S:
                return start_ms
        return None

    def doubts_server(self, steady_ms: int) -> bool:
        return bool(self.rival) and self.agreed_ms is not None and steady_ms < PROVEN_MS

    def _is_near(self, start_ms: int, uptime_ms: int) -> bool:
        assert self.start_ms is not None
        drift_ms = 0 if self.agreed_ms is None else abs(uptime_ms - self.agreed_ms) // _DRIFT
        return abs(start_ms - self.start_ms) <= STEP_MS + drift_ms

    def _agree(self, message: Readings, sample: _Sample) -> None:
        learnt = sample.own_ms is not None and self._is_near(sample.own_ms, sample.uptime_ms)
        own = message if learnt else replace(message, start_ms=None)
        self.start_ms, self.rival = timing.best_start(self.start_ms, own, sample.received_ms), None
        passed_ms = 0 if self.agreed_ms is None else sample.uptime_ms - self.agreed_ms
        held_ms = min(PROVEN_MS, max(self.held_ms + passed_ms, sample.steady_ms if learnt else 0))
        grown_ms = max(passed_ms, held_ms - self.held_ms)
        if self.agreed_ms is None or grown_ms > max(STEP_MS, self.held_ms // 4):  # seldom, as each change is a write
            self.agreed_ms = max(sample.uptime_ms, self.agreed_ms or 0)
            if timing.is_possible(sample.received_ms):
                self.held_ms = max(held_ms, self.held_ms)

    def _is_displaced(self, sample: _Sample) -> bool:
        """Note the rival. Returns whether it has won."""
        assert self.start_ms is not None
        if sample.uptime_ms < (self.agreed_ms or 0):  # overtaken, so it is no news of the clock
            return False
        rival = self.rival
        if not rival or abs(sample.start_ms - rival.start_ms) > STEP_MS:
            rival = Rival(sample.start_ms, sample.uptime_ms, sample.received_ms, True)
        held_ms, proven = sample.since(rival), sample.steady_ms >= PROVEN_MS
        if self.agreed_ms is None:
            lasts = held_ms >= _NO_FIRST_DELAY_MS
        else:  # a clock that has run steadily since it last agreed has not stepped, so then the server is behind
            lasts = held_ms >= _NO_DELAY_MS and sample.steady_ms < sample.uptime_ms - self.agreed_ms + STEP_MS
        is_delay = not (lasts or sample.start_ms < self.start_ms or sample.is_learnt)
        self.rival = rival._replace(start_ms=min(rival.start_ms, sample.start_ms), is_delay=is_delay)
        if is_delay or not timing.is_possible(sample.received_ms):
            return False
        if self.moves >= _MAX_MOVES:
            return held_ms >= RIVAL_MS
        return proven or self._is_return() or held_ms >= min(self.held_ms, RIVAL_MS)

    def _is_return(self) -> bool:
        """Whether the clock is back where it was, after a shorter or a short time elsewhere."""
        rival, former = self.rival, self.former
        if not (rival and former):
            return False
        return abs(rival.start_ms - former.start_ms) <= STEP_MS and self.held_ms < max(former.held_ms, RIVAL_MS)

    def _adopt_rival(self, sample: _Sample) -> int:
        assert self.start_ms is not None and self.rival
        rival, former, left = self.rival, self.former, Former(self.start_ms, self.since_t, self.held_ms)
        if former and self._is_return():
            self.since_t, self.held_ms, self.former = former.since_t, max(former.held_ms, left.held_ms), left
            moved_from = left.since_t
        elif former and former.held_ms > left.held_ms:  # from one doubtful time to another
            self.held_ms, moved_from = sample.since(rival), left.since_t
        else:
            moved_from = max(left.since_t, rival.first_uptime_ms // 1000)
            self.since_t, self.held_ms, self.former = moved_from, sample.since(rival), left
        self.start_ms, self.agreed_ms, self.moves = rival.start_ms, None, self.moves + 1
        return moved_from

    def _outlast_former(self) -> list[int]:
        """Take over the former start's readings once this one has held for as long. Gives their first second."""
        former = self.former
        if self.held_ms == PROVEN_MS:
            self.former = None
        if former and former.since_t < self.since_t and PROVEN_MS > former.held_ms <= self.held_ms:
            self.since_t = former.since_t
            return [self.since_t]
        return []
