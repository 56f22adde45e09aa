"""A device's nights: their list, their summary for a doctor, and one night's period.

Each view imports what it needs of them, so that the server starts without numpy and matplotlib.
"""

import time
from datetime import date, datetime, timedelta

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe

from oxitel.errors import UserError
from oxitel.server.models import Device
from oxitel.server.web import query
from oxitel.server.web.access import find_device, for_people, for_scripts
from oxitel.server.web.views.downloads import drawn_report

MAX_DAYS = 366
NEW_NIGHTS_AT_A_TIME = 7  # the page asks again for the rest, so its first opening is no slower for ninety
_USUAL_DAYS = 91
_OFFERED_DAYS = {"Week": 7, "Month": 31, "3 months": _USUAL_DAYS, "Year": MAX_DAYS}


@require_safe
@for_people
def night_list(request: HttpRequest, name: str) -> HttpResponse:
    from oxitel.server.web.night_list import describe
    from oxitel.server.web.nights import Nights

    device, zone = find_device(request, name), query.zone(request)
    first, last = _dates(request, device)
    rows, waiting = Nights(device, first, last, zone).rows(NEW_NIGHTS_AT_A_TIME, with_events=False)
    context = {
        "device": device,
        "first": first,
        "last": last,
        "days": (last - first).days + 1,
        "offered_days": _OFFERED_DAYS,
        "zone": request.GET.get("zone") or "UTC",
        "waiting": waiting,
    }
    return render(request, "web/nights.html", context | describe(rows))


@require_safe
@for_people
def summary(request: HttpRequest, name: str) -> HttpResponse:
    from oxitel.night.series import Series
    from oxitel.night.series_page import series_page
    from oxitel.server.web.nights import Nights

    device = find_device(request, name)
    first, last = _dates(request, device)
    rows, _ = Nights(device, first, last, query.zone(request)).rows()
    if not rows:
        raise UserError(f"There is no night from {first} to {last}. Choose other dates in the list of nights.")
    return drawn_report(lambda: series_page(Series(list(rows.values())), device.label or name))


@require_safe
@for_scripts
def night(request: HttpRequest, name: str) -> HttpResponse:
    """The longest night of a date. Wear that was cut at noon is a whole day's, and says nothing of the night."""
    from oxitel.server.web.nights import Nights

    device, day, zone = find_device(request, name), query.day(request, "date"), query.zone(request)
    if day is None:
        raise UserError("give the night's `date`")
    noon_s = datetime(day.year, day.month, day.day, 12, tzinfo=zone).timestamp()
    longest = max(Nights(device, day, day, zone).periods, key=lambda each: each.end_s - each.start_s, default=None)
    if longest is None or longest.start_s == noon_s:
        return JsonResponse({"night": None})
    return JsonResponse({"night": {"from": longest.start_s, "to": longest.end_s}})


def _dates(request: HttpRequest, device: Device) -> tuple[date, date]:
    """With no `last` they end at the latest night, however long ago that was. With no `first` there are `days`."""
    from oxitel.server.web.nights import latest_date

    last = query.day(request, "last") or latest_date(device, time.time(), query.zone(request))
    first = query.day(request, "first") or last - timedelta(query.count(request, "days", _USUAL_DAYS, MAX_DAYS) - 1)
    if not 0 <= (last - first).days < MAX_DAYS:
        raise UserError(f"Choose a last night that is not before the first, and at most {MAX_DAYS} days in all.")
    return first, last
