"""What the pages' scripts fetch and post."""

import time

from django.conf import settings
from django.db.models import F
from django.http import Http404, HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404
from django.views.decorators.http import require_POST, require_safe

from oxitel.errors import UserError
from oxitel.server import records
from oxitel.server.alarms import care
from oxitel.server.models import Alarm
from oxitel.server.web import describe, query
from oxitel.server.web.access import find_device, find_wearer, for_scripts
from oxitel.server.web.history import history


@require_safe
@for_scripts
def session(request: HttpRequest) -> HttpResponse:
    return JsonResponse({"user": request.user.username})


@require_safe
@for_scripts
def device_history(request: HttpRequest, name: str = "", number: str = "") -> HttpResponse:
    return JsonResponse(history(find_wearer(request, name, number), query.period(request)))


@require_safe
@for_scripts
def alarm_log(request: HttpRequest, name: str = "", number: str = "") -> HttpResponse:
    limit = query.limit(request, default=50, highest=100_000)
    wearer = find_wearer(request, name, number)
    ordered = records.alarms(wearer).order_by("-active", F("started").desc(nulls_last=True), "-pk")
    alarms = describe.alarms(ordered[: limit + 1], wearer)
    return JsonResponse({"alarms": alarms[:limit], "more": len(alarms) > limit})


@require_POST
@for_scripts
def acknowledge(request: HttpRequest, number: str) -> HttpResponse:
    alarm = get_object_or_404(Alarm, pk=number)
    wearer = records.wearer_of(alarm)
    find_wearer(request, number=str(wearer.number if wearer else 0))
    care.acknowledge(alarm, _who(request), int(time.time()))
    return JsonResponse({"acknowledged_by": get_object_or_404(Alarm, pk=number).acknowledged_by})


@require_POST
@for_scripts
def standby(request: HttpRequest, name: str) -> HttpResponse:
    """For `seconds` at most; 0 ends it."""
    device, seconds = find_device(request, name), request.POST.get("seconds", "")
    if not (seconds.isascii() and seconds.isdecimal() and len(seconds) < 10):
        raise UserError("`seconds` must be a whole number")
    care.stand_by(device, _who(request), int(seconds), int(time.time()))
    return JsonResponse({"seconds": int(seconds)})


@require_POST
@for_scripts
def press(request: HttpRequest) -> HttpResponse:
    """The button of the demo's simulated board."""
    if settings.OXITEL_DEMO_PRESS is None:
        raise Http404
    settings.OXITEL_DEMO_PRESS(request.POST.get("press") == "long")
    return JsonResponse({})


def _who(request: HttpRequest) -> str:
    return request.user.username or "demo"
