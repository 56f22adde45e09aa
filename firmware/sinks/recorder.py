"""Keeps in flash what the board measures while it is worn, and whatever else the server has not acknowledged."""

from micropython import const

from firmware.sinks import Sink
from lib import records
from lib.reading import NO_FINGER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator, Iterator

    from firmware.clock import Clock
    from firmware.health import Health
    from firmware.old_spool import OldSpool
    from firmware.store import Store
    from lib.reading import Reading

_LATE_READINGS = const(3)  # more than these unacknowledged, and one of them has gone astray


class Recorder(Sink):
    """`drain` empties the sensor's FIFO, which just outlasts a usual write."""

    def __init__(
        self,
        *,
        draft: records.Draft,
        store: "Store",
        clock: "Clock",
        health: "Health",
        drain: "Callable[[], None]",
        keeps_worn: bool,
        expects_server: bool,
        old_spool: "OldSpool | None" = None,
    ) -> None:
        self._draft = draft
        self._store = store
        self._clock = clock
        self._health = health
        self._drain = drain
        self._keeps_worn = keeps_worn
        self._expects_server = expects_server
        self._backlogs: tuple[Store | OldSpool, ...] = (old_spool, store) if old_spool else (store,)
        self._unwritten: list[bytes] = []  # emptied at each step
        self._steps: Generator | None = None

    def add_reading(self, reading: "Reading", payload: bytes) -> None:
        draft = self._draft
        # With a server a full record waits for the next reading, by when its last one has been acknowledged.
        if not draft.takes(reading.t):
            self._close()
        draft.add(reading)
        if not self._expects_server:
            draft.stored += 1
            # Whoever takes the sensor off may pull the plug next.
            if draft.count == records.MAX_ROWS or (reading.status == NO_FINGER and draft.flags & records.WORN):
                self._close()

    def step(self, now_ms: int) -> "Iterator[None]":
        steps = self._steps = self._use_flash()
        for will_stall in steps:
            yield
            if will_stall:
                self._drain()

    def describe(self, members: dict) -> None:
        members["recorded_s_overwritten"] = self._store.overwritten
        members["backlog"] += self._draft.count - self._draft.stored + sum(map(records.owed, self._unwritten))
        for backlog in self._backlogs:
            members["backlog"] += backlog.owed if self._expects_server else 0
            members["readings_dropped"] += backlog.dropped

    def stop(self) -> None:
        if self._steps:
            self._steps.close()  # and with them a file that they may hold open
        self._close()
        for _ in self._write():
            pass

    def next_owed(self) -> "bytes | None":
        """The record to send now, if any."""
        if self._draft.count - self._draft.stored > _LATE_READINGS:
            return self._draft.pack(self._clock.start_ms)
        return self._backlogs[0].next_owed or self._store.next_owed

    def acknowledge(self, boot: str, first: int, last: int) -> None:
        """The server has stored these seconds."""
        draft = self._draft
        if boot == draft.boot and first <= draft.first + draft.stored <= last:
            draft.stored = min(draft.count, last + 1 - draft.first)
        for backlog in self._backlogs:
            if record := backlog.next_owed:
                its_boot, t, _ = records.origin(record)
                first_owed, last_owed = t + record[records.STORED_AT], t + record[records.COUNT_AT] - 1
                if boot == its_boot and first <= first_owed <= last_owed <= last:
                    backlog.release()

    def _close(self) -> None:
        draft = self._draft
        if draft.stored < draft.count or (self._keeps_worn and draft.flags & records.WORN):
            self._unwritten.append(draft.pack(self._clock.start_ms or self._clock.rtc_start_ms))
        draft.clear()

    def _use_flash(self) -> "Generator[bool | None, None, None]":
        if self._unwritten:
            yield from self._write()
        elif self._expects_server:
            for backlog in self._backlogs:
                yield from backlog.fetch()

    def _write(self) -> "Iterator[bool | None]":
        while self._unwritten:
            if not (yield from self._store.append(self._unwritten[0])):
                self._health.report("flash_full")
            self._unwritten.pop(0)
