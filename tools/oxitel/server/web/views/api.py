"""The JSON API, version 1: read only, for programs with a token."""

import re
from datetime import UTC, datetime
from typing import Any

from django.http import Http404, HttpRequest, HttpResponse, JsonResponse
from django.views.decorators.csrf import csrf_exempt
from django.views.decorators.http import require_safe

from oxitel.errors import UserError
from oxitel.exports.source import Row
from oxitel.lib.reading import FIELDS
from oxitel.server.web import describe, query, stored
from oxitel.server.web.access import find_device, for_programs, visible_devices

MAX_ROWS = 10_000
_POSITION = re.compile(r"([0-9]{0,10})_([0-9]{1,18})_([0-9]{1,10})")


@require_safe
@for_programs
def devices(request: HttpRequest) -> HttpResponse:
    visible = visible_devices(request.user)
    active = describe.active_alarms(visible)
    listed = [
        {
            "name": device.name,
            "label": device.label,
            "online": device.online,
            "last_seen": _iso(device.last_seen),
            "alarms": [alarm["kind"] for alarm in active if alarm["device"] == device.name],
        }
        for device in visible.order_by("name")
    ]
    return JsonResponse({"devices": listed})


@require_safe
@for_programs
def readings(request: HttpRequest, name: str) -> HttpResponse:
    limit = query.limit(request, default=1000, highest=MAX_ROWS)
    found = stored.page(find_device(request, name), query.period(request), _after(request), limit + 1)
    following = _url_after(request, found[limit - 1][0]) if len(found) > limit else None
    return JsonResponse({"device": name, "readings": [_reading(row) for _, row in found[:limit]], "next": following})


@csrf_exempt  # or a POST would be refused in HTML before it is found to be wrong
@for_programs
def unknown(request: HttpRequest) -> HttpResponse:
    raise Http404


def _reading(row: Row) -> dict[str, Any]:
    identity = {"time": _iso(row.time_s), "boot": row.boot, "t": row.reading.t, "status": row.reading.status}
    return identity | dict(zip(FIELDS, row.reading.values(), strict=True)) | {"test_data": row.simulated}


def _iso(time_s: int | None) -> str | None:
    return None if time_s is None else datetime.fromtimestamp(time_s, UTC).isoformat()


def _url_after(request: HttpRequest, position: stored.Position) -> str:
    parameters = request.GET.copy()
    parameters["after"] = "_".join("" if part is None else str(part) for part in position)
    return f"{request.path}?{parameters.urlencode()}"


def _after(request: HttpRequest) -> stored.Position | None:
    if "after" not in request.GET:
        return None
    match = _POSITION.fullmatch(request.GET["after"])
    if not match:
        raise UserError("`after` is not one of ours; follow the `next` of the previous answer")
    return stored.Position(int(match[1]) if match[1] else None, int(match[2]), int(match[3]))
