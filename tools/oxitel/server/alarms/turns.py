"""Sorts new readings by the spell in which they were taken, so that each is judged by its own wearer's limits."""

from itertools import groupby
from typing import NamedTuple

from oxitel.lib.reading import Reading
from oxitel.server.models import Boot, Device, Spell

_ON_ITS_WAY_S = 20  # a live reading from longer before the present spell shows a clock that was put back


class Arrival(NamedTuple):
    """A reading that has just been stored."""

    reading: Reading
    time: int | None
    received: int
    live: bool


def by_spell(device: Device, boot: Boot, arrivals: list[Arrival]) -> list[tuple[Spell | None, list[Arrival]]]:
    """The present spell is None. While all are its own, the database is not asked."""
    if not device.since or not any(_may_be_past(device, boot, arrival) for arrival in arrivals):
        return [(None, arrivals)]
    past = list(device.loans.filter(end__lte=device.since).select_related("wearer").order_by("-start"))

    def spell_of(arrival: Arrival) -> Spell | None:
        if not _may_be_past(device, boot, arrival):
            return None
        if arrival.time is None:
            return next((spell for spell in past if spell.wearer_id == boot.wearer_id), None)
        return next(spell for spell in past if spell.start <= max(0, arrival.time))

    return [(spell, list(own)) for spell, own in groupby(arrivals, spell_of)]


def present_lines(device: Device) -> range:
    return (device.loans.latest("start") if device.since else Spell()).lines


def _may_be_past(device: Device, boot: Boot, arrival: Arrival) -> bool:
    if arrival.time is None:
        return boot.wearer_id != device.number
    return device.since - _ON_ITS_WAY_S <= arrival.time < device.since if arrival.live else arrival.time < device.since
