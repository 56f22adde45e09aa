"""A wearer's nights: their list, their summary for a doctor, and one night's period.

Each view imports what it needs of them, so that the server starts without numpy and matplotlib.
"""

import time
from datetime import date, datetime, timedelta

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe

from oxitel.errors import UserError
from oxitel.server.models import Wearer
from oxitel.server.web import query
from oxitel.server.web.access import find_wearer, for_people, for_scripts, home_of
from oxitel.server.web.views.downloads import drawn_report

MAX_DAYS = 366
NEW_NIGHTS_AT_A_TIME = 7  # the page asks again for the rest, so its first opening is no slower for ninety
_USUAL_DAYS = 91
_OFFERED_DAYS = {"Week": 7, "Month": 31, "3 months": _USUAL_DAYS, "Year": MAX_DAYS}


@require_safe
@for_people
def night_list(request: HttpRequest, name: str = "", number: str = "") -> HttpResponse:
    from oxitel.server.web.night_list import describe
    from oxitel.server.web.nights import Nights

    wearer, zone = find_wearer(request, name, number), query.zone(request)
    first, last = _dates(request, wearer)
    rows, waiting = Nights(wearer, first, last, zone).rows(NEW_NIGHTS_AT_A_TIME, with_events=False)
    context = {
        "wearer": wearer,
        "home": home_of(wearer),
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
def summary(request: HttpRequest, name: str = "", number: str = "") -> HttpResponse:
    from oxitel.night.series import Series
    from oxitel.night.series_page import series_page
    from oxitel.server.web.nights import Nights

    wearer = find_wearer(request, name, number)
    first, last = _dates(request, wearer)
    rows, _ = Nights(wearer, first, last, query.zone(request)).rows()
    if not rows:
        raise UserError(f"There is no night from {first} to {last}. Choose other dates in the list of nights.")
    return drawn_report(lambda: series_page(Series(list(rows.values())), wearer.title))


@require_safe
@for_scripts
def night(request: HttpRequest, name: str = "", number: str = "") -> HttpResponse:
    """The longest night of a date. Wear that was cut at noon is a whole day's, and says nothing of the night."""
    from oxitel.server.web.nights import Nights

    wearer, day, zone = find_wearer(request, name, number), query.day(request, "date"), query.zone(request)
    if day is None:
        raise UserError("give the night's `date`")
    noon_s = datetime(day.year, day.month, day.day, 12, tzinfo=zone).timestamp()
    longest = max(Nights(wearer, day, day, zone).periods, key=lambda each: each.end_s - each.start_s, default=None)
    if longest is None or longest.start_s == noon_s:
        return JsonResponse({"night": None})
    return JsonResponse({"night": {"from": longest.start_s, "to": longest.end_s}})


def _dates(request: HttpRequest, wearer: Wearer) -> tuple[date, date]:
    """With no `last` they end at the latest night, however long ago that was. With no `first` there are `days`."""
    from oxitel.server.web.nights import latest_date

    last = query.day(request, "last") or latest_date(wearer, time.time(), query.zone(request))
    first = query.day(request, "first") or last - timedelta(query.count(request, "days", _USUAL_DAYS, MAX_DAYS) - 1)
    if not 0 <= (last - first).days < MAX_DAYS:
        raise UserError(f"Choose a last night that is not before the first, and at most {MAX_DAYS} days in all.")
    return first, last
