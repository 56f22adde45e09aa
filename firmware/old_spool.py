"""Delivers a spool that release 1.0 left in flash. It is imported only while there is one."""

from micropython import const

from firmware.spool import Spool
from lib.records import Draft

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

_DRAFT_BYTES = const(928)  # for 45 rows, however unlike


class OldSpool:
    """Offers its batches as `firmware.store.Store` offers its records."""

    def __init__(self, before_write: "Callable[[], None]") -> None:
        self._spool = Spool(before_write)
        self._rows = 0
        self.next_owed: bytes | None = None
        self.owed, self.dropped = self._spool.readings, 0

    def fetch(self) -> "Iterator[None]":
        batch = None if self.next_owed else self._spool.oldest()
        if batch:
            draft = Draft(batch.boot, 0, _DRAFT_BYTES)
            for reading in batch.readings():
                draft.add(reading)
                yield
            self.next_owed, self._rows = draft.pack(batch.start_ms), len(batch)
        self.owed, self.dropped = self._spool.readings, self._spool.dropped

    def release(self) -> None:
        self._spool.release(self._rows)
        self.next_owed, self.owed = None, self._spool.readings
