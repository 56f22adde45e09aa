"""Readings whose wearer the server cannot tell. Only administrators see them, and say whose they are."""

from typing import NamedTuple

from django.db import transaction
from django.db.models import Count, Max, Min, QuerySet

from oxitel.errors import UserError
from oxitel.server import erasure, records, timing
from oxitel.server.alarms import late
from oxitel.server.ingest.boots import date_by_hand
from oxitel.server.models import Boot, Device, Spell, Wearer

NO_TIME = "the board never knew the time, and has changed hands or its name"
OTHER_NAME = "taken before the board got this name"
NOBODY = "nobody wore the board then, or their record is deleted"


class Lot(NamedTuple):
    """Readings that are placed together: those of one boot, or of a spell that is nobody's."""

    owner: Boot | Spell
    size: int
    span_s: tuple[int, int] | None  # the first and the last reading's time, if anybody has named one
    why: str

    @property
    def name(self) -> str:
        return f"{self.owner._meta.model_name}-{self.owner.pk}"

    @property
    def readings(self) -> QuerySet:
        return _readings(self.owner)


def lots() -> list[Lot]:
    boots = Boot.objects.filter(start_ms=None, wearer=None).select_related("device").order_by("pk")
    spells = Spell.objects.filter(wearer=None).select_related("device").order_by("pk")
    return [lot for lot in map(_lot, [*boots, *spells]) if lot.size]


def find(name: str) -> Lot:
    for lot in lots():
        if lot.name == name:
            return lot
    raise UserError(f"no unplaced readings are named {name[:40]!r}; `oxitel wearer unplaced` lists them")


def place(lot: Lot, wearer: Wearer) -> None:
    """What is still to come of the same boot or spell follows them."""
    if isinstance(lot.owner, Spell):
        Spell.objects.filter(pk=lot.owner.pk, wearer=None).update(wearer=wearer.number)
        return
    boot, spells = lot.owner, records.spells(wearer)
    if lot.span_s:
        spells = spells.filter(start__lte=lot.span_s[0], end__gt=lot.span_s[0])
    spell = spells.filter(device=boot.device_id).last() or spells.last()
    if spell is None:
        raise UserError(f"{wearer.title} wore no board at that time; choose who did")
    with transaction.atomic():
        devices = {key: Device.locked(key) for key in sorted({boot.device_id, spell.device_id})}
        device = devices[spell.device_id]
        if device.boots.filter(identifier=boot.identifier).exclude(pk=boot.pk).exists():
            raise UserError(f"{device.name} has a boot {boot.identifier} already, so these cannot join it")
        boot.alarms.all().delete()  # they are judged again, by this wearer's limits
        boot.stretches.all().delete()
        boot.readings.update(device=device)
        Boot.objects.filter(pk=boot.pk).update(device=device, wearer=wearer.number)
        if boot.own_start_ms is not None:
            date_by_hand(boot.pk, timing.time_of(boot.own_start_ms, 0))
        seconds = boot.readings.aggregate(first=Min("t"), last=Max("t"))
    late.judge_again([(boot.pk, range(seconds["first"], seconds["last"] + 1))])


def discard(lot: Lot) -> None:
    if isinstance(lot.owner, Spell):
        erasure.erase_spell(lot.owner)
    else:
        erasure.erase_boots(Boot.objects.filter(pk=lot.owner.pk))


def _readings(owner: Boot | Spell) -> QuerySet:
    return owner.readings.all() if isinstance(owner, Boot) else records.Piece(owner.device_id, owner.period).readings()


def _lot(owner: Boot | Spell) -> Lot:
    field = "t" if isinstance(owner, Boot) else "time"
    size, first, last = _readings(owner).aggregate(Count("pk"), Min(field), Max(field)).values()
    if isinstance(owner, Spell):
        return Lot(owner, size, (first, last), NOBODY)
    hint = f"; it says that it was {owner.former_name} before" if owner.former_name else ""
    if owner.own_start_ms is None or not size:
        return Lot(owner, size, None, NO_TIME + hint)
    zero = timing.time_of(owner.own_start_ms, 0)
    return Lot(owner, size, (zero + first, zero + last), OTHER_NAME + hint)
