"""What time alone brings about: the offline alarm, and the end of an acknowledgement or a standby.

A time that lies ahead shows that the server's clock has been put back. Whatever it would keep quiet then ends.
"""

from functools import partial

from django.db import transaction

from oxitel.server import bulk
from oxitel.server.alarms.live import SILENT_S, TIME, Watch, sound_again
from oxitel.server.alarms.orders import silence_s
from oxitel.server.models import OFFLINE, Alarm, Device, Standby

AFTER_WILL_S = 10  # the broker saw it go, but a restart or a Wi-Fi hiccup is over by then
_DEAF_S = 20
_AHEAD_S = 5
_UNHEARD = "(last_seen NOT BETWEEN %s AND %s OR (last_seen IS NULL AND alarm_state <> '{}'))"
_UNEXCUSED = """
    NOT revoked AND id NOT IN (SELECT device_id FROM server_alarm WHERE active AND kind = %s)
    AND id NOT IN (SELECT device_id FROM server_standby WHERE active AND until > %s)
"""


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

    def missed(self, now: int) -> None:
        """Messages could not be stored. On a full disk `step` can still read, and would take that for silence."""
        self._listening_since = now


def check(now: int, listening_since: int) -> None:
    """A device that has never spoken is not missed."""
    suspects = f"{_UNHEARD} AND {_UNEXCUSED}", [now - AFTER_WILL_S, now + _AHEAD_S, OFFLINE, now]
    is_silent = partial(_is_silent, now=now, listening_since=listening_since)
    if not any(map(is_silent, bulk.select(Device, *suspects))):
        return
    with transaction.atomic():
        for device in filter(is_silent, bulk.lock(Device, *suspects)):
            watch = Watch(device)
            if not watch.standby(now):  # it may have begun while we waited for the lock
                watch.go_offline(now)
                device.online = False
                device.save(update_fields=["online"])


def _is_silent(device: Device, now: int, listening_since: int) -> bool:
    heard = device.alarm_state.get("first_heard") if device.last_seen is None else device.last_seen
    wait_s = SILENT_S if device.online or device.last_seen is None else AFTER_WILL_S
    return heard is not None and now - listening_since > wait_s and not -_AHEAD_S <= now - heard <= wait_s


def _end_standbys(now: int) -> None:
    for standby in bulk.select(Standby, "active AND (until <= %s OR started > %s)", [now, now + _AHEAD_S]):
        standby.end(now)


def _remind(now: int) -> None:
    for seen in bulk.select(Alarm, "active AND acknowledged_at IS NOT NULL", []):
        if not -_AHEAD_S <= now - seen.acknowledged_at < silence_s(seen.kind):
            with transaction.atomic():
                bulk.lock(Device, "id = %s", [seen.device_id])
                unchanged = Alarm.objects.filter(pk=seen.pk, active=True, acknowledged_at=seen.acknowledged_at)
                if alarm := unchanged.first():  # no other process was quicker
                    sound_again(alarm, TIME)
