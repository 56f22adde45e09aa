"""Sends new alarms through Apprise, on a thread of its own because a service may take long to answer."""

import contextlib
import logging
import threading
import time
from collections.abc import Iterator, Sequence

from django.db import Error as DatabaseFailure
from django.db import connection

from oxitel.errors import UserError
from oxitel.lib.alarms import LOW_SPO2
from oxitel.server.models import ALARM_WORDS, Alarm

RETRY_S = 60
GIVE_UP_S = 3600
_POLL_S = 1.0
_ALARMS_A_MESSAGE = 20  # when a ward's Wi-Fi fails, one message is of more use than twenty

log = logging.getLogger(__name__)


class Notifier:
    def __init__(self, urls: Sequence[str]) -> None:
        import apprise  # slow, and most servers do without

        self._services = apprise.Apprise()
        for number, url in enumerate(urls, 1):
            if not self._services.add(url):  # the URL stays out of the message: it holds a secret
                raise UserError(f"Apprise does not understand notification URL {number}; one looks like ntfys://topic")

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        stopping = threading.Event()
        threading.Thread(target=self._run, args=[stopping], name="notifier", daemon=True).start()
        try:
            yield
        finally:
            stopping.set()

    def _run(self, stopping: threading.Event) -> None:
        while not stopping.wait(_POLL_S):
            try:
                self.send_due(int(time.time()))
            except DatabaseFailure:  # the writer reports it
                connection.close()

    def send_due(self, now: int) -> None:
        """Putting an alarm's time forward claims it: one process sends it, and if that fails or dies, any retries."""
        due = Alarm.objects.filter(notify_at__lte=now)
        claimed = []
        for alarm in list(due.select_related("device").order_by("pk")[:_ALARMS_A_MESSAGE]):
            wanted = alarm.acknowledged_at is None and now - alarm.started < GIVE_UP_S
            if due.filter(pk=alarm.pk).update(notify_at=now + RETRY_S if wanted else None) and wanted:
                claimed.append(alarm)
        if not claimed:
            return
        lines = [_describe(alarm) for alarm in claimed]
        title = f"Oxitel: {ALARM_WORDS[claimed[0].kind] if len(claimed) == 1 else f'{len(claimed)} alarms'}"
        if self._services.notify("\n".join(lines), title, notify_type="failure", body_format="text"):
            Alarm.objects.filter(pk__in=[alarm.pk for alarm in claimed]).update(notify_at=None)
        else:
            log.warning("a notification failed; it is tried again in %d s", RETRY_S)


def _describe(alarm: Alarm) -> str:
    value = "" if alarm.worst is None else f" {alarm.worst:g} {'%' if alarm.kind == LOW_SPO2 else 'bpm'}"
    over = "" if alarm.active else ", now over"
    return f"{alarm.device.label or alarm.device.name}: {ALARM_WORDS[alarm.kind]}{value}{over}"
