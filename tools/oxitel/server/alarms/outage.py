"""Notices that the server cannot raise alarms, and what the boards raise meanwhile. It needs no database."""

import threading
import time

from oxitel.lib import messages
from oxitel.server.ingest.intake import Message
from oxitel.server.models import ALARM_WORDS

OFF_AFTER_S = 15
BACK_AFTER_S = 30  # a full disk lets a write through now and then
_SAME_EPISODE_S = 20

OFF = "ALARMS ARE OFF", "The server cannot use its database; see its log. The boards’ own alarms are passed on."
BACK = "alarms are back on", "The server’s database works again."


class Outage:
    """Safe from any thread."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._checked: float | None = None  # stays None in a process that does no ingest
        self._unstored: tuple[float, float] | None = None  # when the first and the last reading that wait came
        self._failing_since: float | None = None
        self._failed = 0.0
        self._on_boards: dict[str, dict[str, tuple[float, int]]] = {}  # since when: monotonic, and Unix time
        self._passed_on: set[tuple[str, str, int]] = set()

    def take(self, message: Message) -> None:
        now = time.monotonic()
        with self._lock:
            if message.kind == messages.READING:
                self._unstored = self._unstored[0] if self._unstored else now, now
            elif message.kind == messages.STATUS:
                known, since = self._on_boards.get(message.device, {}), (now, message.received_ms // 1000)
                kinds = [kind for kind in message.content["alarms"] if kind in ALARM_WORDS]
                self._on_boards[message.device] = {kind: known.get(kind, since) for kind in kinds}

    def stored(self) -> None:
        """Readings have been committed."""
        with self._lock:
            self._unstored = None

    def checked(self) -> None:
        """The look-out has done its round."""
        self._checked = time.monotonic()

    def news(self) -> list[tuple[str, str]]:
        """The title and text of what people have yet to be told. Call it each second."""
        now, news = time.monotonic(), []
        with self._lock:
            if (since := self._trouble_since(now)) is not None:
                self._failed = now
                if self._failing_since is None:
                    self._failing_since = since
                    self._passed_on.clear()
                    news.append(OFF)
                news += self._raised_by_boards(since)
            elif self._failing_since is not None and now - self._failed > BACK_AFTER_S:
                self._failing_since = None
                news.append(BACK)
        return news

    def passed_on(self, device: str, kind: str, started: int) -> bool:
        """Whether people have heard of this episode from its board."""
        with self._lock:
            times = [at for *which, at in self._passed_on if which == [device, kind]]
            # Until the board's backlog is in, the server dates an episode from the moment that its database came back.
            _, going_since = self._on_boards.get(device, {}).get(kind, (None, None))
            if self._failing_since is not None and going_since in times:
                return True
        return any(abs(at - started) <= _SAME_EPISODE_S for at in times)

    def _trouble_since(self, now: float) -> float | None:
        if self._unstored and self._unstored[1] - self._unstored[0] > OFF_AFTER_S:
            return self._unstored[0]
        return self._checked if self._checked is not None and now - self._checked > OFF_AFTER_S else None

    def _raised_by_boards(self, since: float) -> list[tuple[str, str]]:
        raised = {
            (device, kind, at)
            for device, alarms in self._on_boards.items()
            for kind, (began, at) in alarms.items()
            if began >= since
        }
        new = sorted(raised - self._passed_on)
        self._passed_on |= raised
        lines = [f"{device}: {ALARM_WORDS[kind]}, says the board" for device, kind, _ in new]
        return [(ALARM_WORDS[new[0][1]] if len(new) == 1 else f"{len(new)} alarms", "\n".join(lines))] if new else []
