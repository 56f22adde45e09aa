"""Holds each reading until the server says that it is stored: first in RAM, then in the spool.

Retired: it is kept for programs written against release 1.0. The firmware uses `firmware.sinks.recorder`.
"""

from micropython import const

from firmware.batch import ROWS, Batch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from firmware.spool import Spool
    from lib.reading import Reading

_RESEND_MS = const(5000)
_LATE_READINGS = const(3)  # more than these unacknowledged, and one of them has gone astray


class Outbox:
    """While acknowledgements come, nothing is written to flash. One old batch is on its way at a time."""

    def __init__(self, boot: str, spool: "Spool | None") -> None:
        self._recent = Batch(boot)
        self._spool = spool
        self._sent: Batch | None = None
        self._sent_from_spool = False
        self._sent_ms = 0
        self._unspooled = 0
        self.flash_full = False

    def add(self, reading: "Reading", start_ms: "int | None") -> None:
        if reading.t != self._recent.first + len(self._recent):
            self.save()
        self._recent = self._recent.plus(reading, start_ms)
        if len(self._recent) == ROWS:
            self.save()

    def save(self) -> None:
        """Move the recent readings to flash."""
        recent, spool = self._recent, self._spool
        if not recent:
            return
        self._recent = Batch(recent.boot)
        if spool is None:
            self._unspooled += len(recent)
            return
        dropped = spool.dropped
        self.flash_full = not spool.append(recent)
        if spool.dropped != dropped:
            self._sent = None  # it may be among those that went

    def acknowledge(self, boot: str, first: int, last: int) -> None:
        recent, sent = self._recent, self._sent
        self.flash_full = False  # with the server back, nothing needs the flash
        if recent and boot == recent.boot and first <= recent.first <= last:
            self._recent = recent.after(min(last, recent.first + len(recent) - 1))
        if sent and boot == sent.boot and first <= sent.first and sent.first + len(sent) - 1 <= last:
            if self._spool and self._sent_from_spool:
                self._spool.release(len(sent))
            self._sent = None

    def due(self, now_ms: int) -> "Batch | None":
        """A batch to send now, if any."""
        if self._sent and now_ms - self._sent_ms < _RESEND_MS:
            return None
        self._sent_from_spool = len(self._recent) <= _LATE_READINGS
        self._sent_ms = now_ms
        self._sent = self._recent if not self._sent_from_spool else self._spool.oldest() if self._spool else None
        return self._sent

    def backlog(self) -> int:
        return len(self._recent) + (self._spool.readings if self._spool else 0)

    def dropped(self) -> int:
        return self._unspooled + (self._spool.dropped if self._spool else 0)
