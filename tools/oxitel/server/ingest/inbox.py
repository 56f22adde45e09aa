"""Messages on their way to the database. Live ones go first, and devices take turns with their backlogs."""

import threading
from collections import deque

from oxitel.lib import messages
from oxitel.server import limits
from oxitel.server.ingest.intake import BACKLOG_BURST, Message

_MAX_LIVE = 10_000
BACKLOGS_A_BATCH = 20


class Inbox:
    """Safe from any thread. What does not fit is counted, and not being acknowledged it will come again."""

    def __init__(self, drops: limits.Drops) -> None:
        self._drops = drops
        self._live: list[Message] = []
        self._backlogs: dict[str, deque[Message]] = {}  # in the order of their turns
        self._changed = threading.Condition()

    def put(self, message: Message) -> None:
        if message.kind == messages.WAVE:
            return
        with self._changed:
            old = message.kind == messages.BACKLOG
            queue = self._backlogs.setdefault(message.device, deque()) if old else self._live
            if len(queue) < (BACKLOG_BURST if old else _MAX_LIVE):
                queue.append(message)
                self._changed.notify()
            else:
                self._drops.count(message.device, limits.FLOODING)

    def take(self, timeout_s: float) -> list[Message]:
        with self._changed:
            self._changed.wait_for(lambda: self._live or self._backlogs, timeout_s)
            batch, self._live = self._live, []
            for _ in range(BACKLOGS_A_BATCH):
                if self._backlogs:
                    name = next(iter(self._backlogs))
                    queue = self._backlogs.pop(name)
                    batch.append(queue.popleft())
                    if queue:
                        self._backlogs[name] = queue
            return batch
