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
from oxitel.server import records
from oxitel.server.models import Spell
from oxitel.server.web import describe, query, stored
from oxitel.server.web.access import View, find_wearer, for_programs, visible_devices

MAX_ROWS = 10_000
_POSITION = re.compile(r"([0-9]{0,10})_([0-9]{1,18})_([0-9]{1,10})")


def _read_only(view: View) -> View:
    """Without the exemption a POST would be refused with a page about cookies."""
    return csrf_exempt(require_safe(for_programs(view)))


@_read_only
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


@_read_only
def wearers(request: HttpRequest) -> HttpResponse:
    listed = [
        {
            "number": wearer.number,
            "label": wearer.label,
            "spells": [_spell(spell) for spell in records.spells(wearer).select_related("device")],
        }
        for wearer in records.visible_wearers(request.user).order_by("number")
    ]
    return JsonResponse({"wearers": listed})


@_read_only
def readings(request: HttpRequest, name: str = "", number: str = "") -> HttpResponse:
    limit = query.limit(request, default=1000, highest=MAX_ROWS)
    found = stored.page(find_wearer(request, name, number), query.period(request), _after(request), limit + 1)
    following = _url_after(request, found[limit - 1][0]) if len(found) > limit else None
    whose = {"device": name} if name else {"wearer": int(number)}
    return JsonResponse(whose | {"readings": [_reading(row) for _, row in found[:limit]], "next": following})


@csrf_exempt
@for_programs
def unknown(request: HttpRequest) -> HttpResponse:
    raise Http404


def _spell(spell: Spell) -> dict[str, Any]:
    """An end that is open is None."""
    start_s, end_s = (None if end_s in records.ALL_TIME else end_s for end_s in spell.period)
    return {"device": spell.device.name, "from": _iso(start_s), "to": _iso(end_s)}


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
