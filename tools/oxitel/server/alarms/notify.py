"""Sends new alarms through Apprise. Each service has its own threads and retries, so that none holds up another."""

import contextlib
import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence

from django.db import Error as DatabaseFailure
from django.db import connection, transaction
from django.db.models import Q
from django.utils.crypto import salted_hmac

from oxitel.errors import UserError
from oxitel.lib.alarms import LOW_SPO2
from oxitel.server import records
from oxitel.server.alarms.episodes import NEWS_S
from oxitel.server.alarms.outage import Outage
from oxitel.server.models import ALARM_WORDS, Alarm, Device, Notice

RETRY_S = 60
GIVE_UP_S = NEWS_S
_POLL_S = 0.5
_ALARMS_A_MESSAGE = 20  # when a ward's Wi-Fi fails, one message is of more use than twenty
_MAX_BULLETINS = 50

log = logging.getLogger(__name__)


class Notifier:
    def __init__(self, urls: Sequence[str], outage: Outage | None = None) -> None:
        self._services = [_Service(url, number) for number, url in enumerate(dict.fromkeys(urls), 1)]
        self._outage = outage or Outage()

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        stopping = threading.Event()
        jobs: list[Callable[[int], None]] = [self._make_notices, self._watch_outage]
        for service in self._services:
            jobs += [service.send_due, service.send_bulletins]
        for job in jobs:
            threading.Thread(target=_repeat, args=[job, stopping], name="notifier", daemon=True).start()
        try:
            yield
        finally:
            stopping.set()

    def send_due(self, now: int) -> None:
        """One round of what `running` does all the time."""
        self._make_notices(now)
        for service in self._services:
            service.send_due(now)

    def _make_notices(self, now: int) -> None:
        """Under its device's lock an alarm is claimed by one process, and is not being joined to another."""
        due = Alarm.objects.filter(_due("notify_at", now))
        if not (devices := set(due.values_list("device", flat=True))):
            return
        with transaction.atomic():
            locked = Device.objects.filter(pk__in=devices).select_for_update(no_key=True).order_by("pk")
            names = dict(locked.values_list("pk", "name"))
            for alarm in due.filter(device__in=names):
                raised_at = alarm.raised_at or alarm.started
                Alarm.objects.filter(pk=alarm.pk).update(notify_at=None, raised_at=raised_at)
                known = self._outage.passed_on(names[alarm.device_id], alarm.kind, alarm.started or 0)
                if now - raised_at < GIVE_UP_S and not known:
                    Notice.objects.bulk_create(
                        Notice(alarm=alarm, service=service.key, made=now, due=now) for service in self._services
                    )
            Notice.objects.filter(made__lte=now - GIVE_UP_S).delete()  # such as those of a URL that is no longer given

    def _watch_outage(self, now: int) -> None:
        for bulletin in self._outage.news():
            for service in self._services:
                service.bulletins.append(bulletin)


class _Service:
    def __init__(self, url: str, number: int) -> None:
        import apprise  # slow, and most servers do without

        self._apprise = apprise.Apprise()
        if not self._apprise.add(url):  # the URL stays out of the message: it holds a secret
            raise UserError(f"Apprise does not understand notification URL {number}; one looks like ntfys://topic")
        self._number = number
        self._sending = threading.Lock()
        self._sent: list[int] = []  # notices that the database has yet to be told of
        self._bulletins_due = 0.0
        self.key = salted_hmac("oxitel.notify", url, algorithm="sha256").hexdigest()
        self.bulletins: deque[tuple[str, str]] = deque(maxlen=_MAX_BULLETINS)  # what bypasses the database

    def send_due(self, now: int) -> None:
        """Putting a notice's time forward claims it: one process sends it, and if that fails or dies, any retries."""
        self._forget_sent()
        due = Notice.objects.filter(_due("due", now), service=self.key)
        claimed = []
        for notice in list(due.select_related("alarm__device").order_by("pk")[:_ALARMS_A_MESSAGE]):
            if notice.alarm.acknowledged_at is not None or now - notice.made >= GIVE_UP_S:
                notice.delete()
            elif due.filter(pk=notice.pk).update(due=now + RETRY_S):
                claimed.append(notice)
        if claimed:
            title = ALARM_WORDS[claimed[0].alarm.kind] if len(claimed) == 1 else f"{len(claimed)} alarms"
            if self._send(title, "\n".join(_describe(notice.alarm) for notice in claimed)):
                self._sent = [notice.pk for notice in claimed]
                self._forget_sent()

    def send_bulletins(self, now: int) -> None:
        while self.bulletins and time.monotonic() >= self._bulletins_due:
            if self._send(*self.bulletins[0]):
                self.bulletins.popleft()
            else:
                self._bulletins_due = time.monotonic() + RETRY_S

    def _forget_sent(self) -> None:
        if self._sent:
            Notice.objects.filter(pk__in=self._sent).delete()
            self._sent = []

    def _send(self, title: str, text: str) -> bool:
        with self._sending:
            sent = bool(self._apprise.notify(text, f"Oxitel: {title}", notify_type="failure", body_format="text"))
        if not sent:
            log.warning("notification URL %d failed; it is tried again in %d s", self._number, RETRY_S)
        return sent


def _repeat(job: Callable[[int], None], stopping: threading.Event) -> None:
    while not stopping.wait(_POLL_S):
        try:
            job(int(time.time()))
        except DatabaseFailure:  # the writer reports it
            connection.close()
        except Exception:  # this thread must outlive a bug, or nobody would be told again
            log.exception("a fault in the notifier")
            stopping.wait(RETRY_S)


def _due(field: str, now: int) -> Q:
    """A time further ahead than any wait was set before the clock was put back."""
    return Q(**{f"{field}__lte": now}) | Q(**{f"{field}__gt": now + 2 * RETRY_S})


def _describe(alarm: Alarm) -> str:
    value = "" if alarm.worst is None else f" {alarm.worst:g} {'%' if alarm.kind == LOW_SPO2 else 'bpm'}"
    over = "" if alarm.active else ", now over"
    wearer = records.wearer_of(alarm)
    return f"{wearer.title if wearer else alarm.device.name}: {ALARM_WORDS[alarm.kind]}{value}{over}"
