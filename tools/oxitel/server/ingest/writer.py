"""The one thread of a process that writes: batches of messages, and between them the chores."""

import contextlib
import logging
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

from django.db import InterfaceError, OperationalError, connection
from django.db.models import F

from oxitel.lib import messages
from oxitel.server import limits
from oxitel.server.ingest.inbox import Inbox
from oxitel.server.ingest.intake import Message
from oxitel.server.ingest.store import store
from oxitel.server.models import Device

Publish = Callable[[list[tuple[str, bytes]]], None]

_GATHER_S = 0.17  # a commit costs far more than a reading, and no page waits for it
_CHORES_S = 1.0

log = logging.getLogger(__name__)


class Writer:
    """Each chore is called about once a second, and must be brief. `on_failure` is told of each batch that is lost."""

    def __init__(
        self,
        inbox: Inbox,
        drops: limits.Drops,
        publish: Publish,
        chores: Sequence[Callable[[], None]],
        on_failure: Callable[[], None] = lambda: None,
    ) -> None:
        self._inbox = inbox
        self._drops = drops
        self._publish = publish
        self._on_failure = on_failure
        self._chores = [self._record_drops, *chores]
        self._complaints = limits.Allowance(per_second=1 / 60, burst=1)
        self._stopping = threading.Event()

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        thread = threading.Thread(target=self._run, name="writer")
        thread.start()
        try:
            yield
        finally:
            self._stopping.set()
            thread.join()

    def _run(self) -> None:
        next_chores = 0.0
        while not self._stopping.is_set():
            batch = self._inbox.take(_GATHER_S)
            started = time.monotonic()
            self.write(batch)
            if started >= next_chores:
                next_chores = started + _CHORES_S
                for chore in self._chores:
                    with self._surviving():
                        chore()
            worked_s = time.monotonic() - started
            if any(message.kind == messages.BACKLOG for message in batch):
                self._stopping.wait(min(worked_s, _GATHER_S))  # a board is waiting, but half the time is the pages'
            elif batch:
                self._stopping.wait(_GATHER_S - worked_s)
        self.write(self._inbox.take(0))
        connection.close()

    def write(self, batch: list[Message]) -> None:
        """What cannot be stored is not acknowledged, so its board sends it again."""
        with self._surviving():
            try:
                self._publish(store(batch) if batch else [])
            except (OperationalError, InterfaceError):
                self._on_failure()
                raise
            except Exception:  # one device's messages must not keep out the others'
                by_device = defaultdict(list)
                for message in batch:
                    by_device[message.device].append(message)
                for own in by_device.values():
                    with self._surviving():
                        self._publish(store(own))

    @contextlib.contextmanager
    def _surviving(self) -> Iterator[None]:
        try:
            yield
        except (OperationalError, InterfaceError) as error:
            connection.close()  # the next query opens a new one
            if self._complaints.take("database"):
                log.error("the database fails, so the boards keep their readings: %s", str(error).partition("\n")[0])
        except Exception as error:  # this thread must outlive a bug, or nothing would be stored again
            if self._complaints.take(type(error)):
                log.exception("a fault in ingest")

    def _record_drops(self) -> None:
        counts = self._drops.take()
        try:
            for (name, cause), number in list(counts.items()):
                Device.objects.filter(name=name).update(**{f"dropped_{cause}": F(f"dropped_{cause}") + number})
                del counts[name, cause]
                if self._complaints.take((name, cause)):
                    log.warning("dropping %s messages from %s", cause, name)
        finally:
            for (name, cause), number in counts.items():
                self._drops.count(name, cause, number)
