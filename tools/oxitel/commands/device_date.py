"""`oxitel device date`: a time for the readings of a boot that never knew it."""

import sys
import time
from typing import Annotated

import typer

from oxitel.commands.options import Data, DeviceName, Zone, open_registry
from oxitel.commands.tables import minute, print_table
from oxitel.errors import UserError
from oxitel.exports.period import parse_period
from oxitel.zones import parse_zone


def date(
    name: DeviceName,
    data: Data = None,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="When its first reading was taken, such as 2026-03-01T22:40.")
    ] = None,
    boot: Annotated[str | None, typer.Option(metavar="ID", help="Which boot, of several or to correct one.")] = None,
    zone: Zone = None,
) -> None:
    """List a device's boots that never knew the time, or date one by hand."""
    time_zone = parse_zone(zone) if zone else None
    device = open_registry(data).find_device(name)
    from django.db.models import Count, Max, Min

    from oxitel.server.ingest.boots import date_by_hand

    chosen = device.boots.filter(identifier=boot) if boot else device.boots.filter(start_ms=None)
    spans = chosen.annotate(count=Count("readings"), first=Min("readings__t"), last=Max("readings__t"))
    boots = list(spans.filter(count__gt=0).order_by("pk"))
    if not start:
        rows = [(each.identifier, str(each.count), minute(each.first_seen, time_zone)) for each in boots]
        print_table(("BOOT", "READINGS", "ARRIVED"), rows, f"every reading of {name} has its time")
        return
    if len(boots) != 1:
        found = "no such boot" if boot else f"{len(boots)} boots with no time"
        raise UserError(f"{name} has {found}; give --boot one that `oxitel device date {name}` lists")
    start_s = parse_period(start, None, time_zone).start_s - boots[0].first
    if start_s + boots[0].last > time.time():
        raise UserError(f"from --start {start} its readings would reach into the future; give an earlier time")
    date_by_hand(boots[0].pk, start_s)
    print(f"Dated {boots[0].count} readings of boot {boots[0].identifier}.", file=sys.stderr)
