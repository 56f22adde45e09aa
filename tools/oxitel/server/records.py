"""Who sees whom, and which rows are whose. Pages, reports, exports and the API all ask here.

No reading names its wearer. It is theirs if its device and time fall in one of their spells, so it is placed rightly
however late it comes and however often its time is corrected. One with no time is the wearer's of its boot.
"""

from collections.abc import Iterable
from typing import NamedTuple

from django.conf import settings
from django.contrib.auth.models import User
from django.db.models import Q, QuerySet

from oxitel.exports.period import Period
from oxitel.server.models import Alarm, Boot, Device, Reading, Spell, Summary, Wearer

ALL_TIME = Period()
_NOTHING = Q(pk__in=[])


class Piece(NamedTuple):
    """The part of a spell that lies in some period."""

    device_id: int
    period: Period

    def readings(self) -> QuerySet:
        return Reading.objects.filter(_within([self], "time"))

    def summaries(self, width_s: int) -> QuerySet:
        """Those at its ends may count readings that lie outside it."""
        start_s, end_s = self.period
        return Summary.objects.filter(
            device=self.device_id, width_s=width_s, start__gt=start_s - width_s, start__lt=end_s
        )


def visible_wearers(user: User) -> QuerySet:
    return _seen_by(user, Wearer.objects.all())


def visible_devices(user: User) -> QuerySet:
    """Those whose present wearer the user may see."""
    return _seen_by(user, Device.objects.all())


def spells(wearer: Wearer) -> QuerySet:
    """Here and below, a device stands for its present wearer."""
    return Spell.objects.filter(wearer=wearer.number).order_by("start", "pk")


def pieces(wearer: Wearer, period: Period = ALL_TIME) -> list[Piece]:
    """Oldest first."""
    return cut((Piece(spell.device_id, spell.period) for spell in spells(wearer)), period)


def cut(whole: Iterable[Piece], period: Period) -> list[Piece]:
    parts = (
        Piece(device_id, Period(max(start_s, period.start_s), min(end_s, period.end_s)))
        for device_id, (start_s, end_s) in whole
    )
    return [part for part in parts if part.period.start_s < part.period.end_s]


def readings(wearer: Wearer, period: Period = ALL_TIME) -> QuerySet:
    return Reading.objects.filter(_within(pieces(wearer, period), "time"))


def undated_readings(wearer: Wearer) -> QuerySet:
    return Reading.objects.filter(device__in=_boards(wearer), time=None, boot__wearer=wearer.number)


def has_readings(wearer: Wearer) -> bool:
    return readings(wearer).exists() or undated_readings(wearer).exists()


def count_readings(wearer: Wearer) -> int:
    return readings(wearer).count() + undated_readings(wearer).count()


def boots(wearer: Wearer) -> QuerySet:
    """All those of the boards that they have worn, and so other wearers' too."""
    return Boot.objects.filter(device__in=_boards(wearer))


def alarms(wearer: Wearer) -> QuerySet:
    """What sounds now is the present wearer's, whatever a wrong clock says of its start."""
    present = Q(device__wearer=wearer.number) & (Q(active=True) | Q(started=None, boot=None))
    past = Q(active=False) & (_within(pieces(wearer), "started") | Q(started=None, boot__wearer=wearer.number))
    return Alarm.objects.filter(present | past, device__in=_boards(wearer))


def wearer_of(alarm: Alarm) -> Wearer | None:
    """The one among whose `alarms` it is."""
    if alarm.active or (alarm.started is None and alarm.boot_id is None):
        return alarm.device
    if alarm.started is None:
        return alarm.boot.wearer
    spell = spell_at(alarm.device, alarm.started)
    return alarm.device if spell.wearer_id == alarm.device.number else spell.wearer


def spell_at(device: Device, time_s: int) -> Spell:
    return device.loans.filter(start__lte=max(0, time_s)).latest("start")


def _seen_by(user: User, everybody: QuerySet) -> QuerySet:
    return everybody if settings.OXITEL_DEMO or user.is_superuser else everybody.filter(users=user)


def _boards(wearer: Wearer) -> QuerySet:
    return Spell.objects.filter(wearer=wearer.number).values("device")


def _within(parts: Iterable[Piece], field: str) -> Q:
    condition = _NOTHING
    for device_id, (start_s, end_s) in parts:
        condition |= Q(device=device_id, **{f"{field}__gte": start_s, f"{field}__lt": end_s})
    return condition
