"""The first look at a message: whose it is, and whether it is within the limits and well formed."""

import logging
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from oxitel.lib import messages
from oxitel.server import limits, parsing
from oxitel.server.accounts import Roster
from oxitel.server.clock import SteadyClock

# A board sends 2 live messages a second, and at most 10 of its backlog.
PER_SECOND = 20
LIVE_BURST = 200
BACKLOG_BURST = 1000  # 12 hours all at once

log = logging.getLogger(__name__)


class Message(NamedTuple):
    device: str
    kind: str
    content: Any  # as `parsing.parse` gives it
    received_ms: int
    steady_ms: int = 0  # how long the server's clock had then run without a step


class Intake:
    """For one thread. Its takers must not block."""

    def __init__(self, roster: Roster, drops: limits.Drops, takers: Sequence[Callable[[Message], None]]) -> None:
        self._roster = roster
        self._drops = drops
        self._takers = takers
        self._clock = SteadyClock()
        self._live = limits.Allowance(PER_SECOND, LIVE_BURST)
        self._backlog = limits.Allowance(PER_SECOND, BACKLOG_BURST)
        self._complaints = limits.Allowance(per_second=1 / 60, burst=1)

    def receive(self, topic: str, payload: bytes) -> None:
        levels = topic.split("/")
        if len(levels) != 3 or levels[0] != "oxitel" or not self._roster.has_device(levels[1]):
            return
        _, name, kind = levels
        if len(payload) > parsing.MAX_MESSAGE_BYTES:
            self._drops.count(name, limits.OVERSIZED)
        elif not (self._backlog if kind == messages.BACKLOG else self._live).take((name, kind)):
            self._drops.count(name, limits.FLOODING)
        elif (content := self._read(name, kind, payload)) is not None:
            message = Message(name, kind, content, *self._clock.read())
            for take in self._takers:
                take(message)

    def _read(self, name: str, kind: str, payload: bytes) -> Any:
        """A bad value costs only itself: a board sends a batch again until it is acknowledged, and nothing else."""
        faults: list[parsing.Malformed] = []
        try:
            content, outcome = parsing.parse(kind, payload, faults.append), "the rest is kept"
        except parsing.Malformed as fault:
            content, outcome, faults = None, "it is dropped", [fault]
        if faults:
            self._drops.count(name, limits.MALFORMED)
            if self._complaints.take(name):
                log.warning("a message from %s is malformed (%s); %s", name, faults[0], outcome)
        return content
