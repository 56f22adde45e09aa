"""What time alone brings about: the offline alarm, and the end of an acknowledgement or a standby.

A time that lies ahead shows that the server's clock has been put back. Whatever it would keep quiet then ends.
"""

from django.db import transaction
from django.db.models import Q

from oxitel.server.alarms.live import SILENT_S, TIME, Watch, sound_again
from oxitel.server.alarms.orders import silence_s
from oxitel.server.models import OFFLINE, Alarm, Device, Standby

AFTER_WILL_S = 10  # the broker saw it go, but a restart or a Wi-Fi hiccup is over by then
_DEAF_S = 20
_AHEAD_S = 5


class Lookout:
    """Silence counts only while the server could hear: not before it started, nor while it slept or had no database."""

    def __init__(self) -> None:
        self._listening_since = self._checked = 0

    def step(self, now: int) -> None:
        """Call it once a second."""
        if not -_AHEAD_S <= now - self._checked <= _DEAF_S:
            self._listening_since = now
        _end_standbys(now)
        _remind(now)
        check(now, self._listening_since)
        self._checked = now


def check(now: int, listening_since: int) -> None:
    """A device that has never spoken is not missed."""
    gone = Q(last_seen=0)  # nobody; but the database is asked, so a failure is noticed
    for wait_s, condition in ((SILENT_S, Q()), (AFTER_WILL_S, Q(online=False))):
        if now - listening_since > wait_s:
            gone |= condition & _not_between("last_seen", now - wait_s, now + _AHEAD_S)
    if now - listening_since > SILENT_S:
        gone |= Q(last_seen=None) & _not_between("alarm_state__first_heard", now - SILENT_S, now + _AHEAD_S)
    known = Alarm.objects.filter(kind=OFFLINE, active=True).values("device")
    standing_by = Standby.objects.filter(active=True, until__gt=now).values("device")
    silent = Device.objects.filter(gone, revoked=False).exclude(pk__in=known).exclude(pk__in=standing_by)
    if not silent.exists():
        return
    with transaction.atomic():
        for device in silent.select_for_update(no_key=True).order_by("pk"):
            watch = Watch(device)
            if not watch.standby(now):  # it may have begun while we waited for the lock
                watch.go_offline(now)
                device.online = False
                device.save(update_fields=["online"])


def _end_standbys(now: int) -> None:
    for standby in Standby.objects.filter(Q(until__lte=now) | Q(started__gt=now + _AHEAD_S), active=True):
        standby.end(now)


def _remind(now: int) -> None:
    acknowledged = Alarm.objects.filter(active=True, acknowledged_at__isnull=False)
    for pk, device_id, kind, at in acknowledged.values_list("pk", "device", "kind", "acknowledged_at"):
        if not -_AHEAD_S <= now - at < silence_s(kind):
            with transaction.atomic():
                Device.objects.select_for_update(no_key=True).filter(pk=device_id).first()
                if alarm := acknowledged.filter(pk=pk, acknowledged_at=at).first():  # no other process was quicker
                    sound_again(alarm, TIME)


def _not_between(field: str, earliest: int, latest: int) -> Q:
    return Q(**{f"{field}__lt": earliest}) | Q(**{f"{field}__gt": latest})
