"""The server-sent event stream of an open page: live messages from the hub, and each second the database's news."""

import asyncio
import base64
import json
import time
from collections.abc import AsyncIterator, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from asgiref.sync import sync_to_async
from django.contrib import auth
from django.db import Error as DatabaseFailure
from django.db import connection
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse, StreamingHttpResponse
from django.views.decorators.http import require_GET

from oxitel.firmware import health
from oxitel.lib.reading import OK
from oxitel.server import bulk
from oxitel.server.hub import OLED, READING, WAVE, Event, Subscription, hub
from oxitel.server.models import Device
from oxitel.server.wearers import NOTICE_S
from oxitel.server.web import describe
from oxitel.server.web.access import find_device, for_scripts, is_admitted, visible_devices

TICK_S = 1.0
_GLANCE_S = 0.025
_INGEST_LAG_S = 15
_EVENT_S = 1  # a wave holds the second before it was sent

# All open pages share one thread, and so one database connection.
_POLLER = ThreadPoolExecutor(1, "pages")


@require_GET
@for_scripts
def events(request: HttpRequest) -> HttpResponse:
    """Readings of all the user's devices, or with ?device=NAME the readings, wave and health of one.

    With ?once the stream ends after its first tick, and the browser asks again a second later.
    """
    watched = find_device(request, request.GET["device"]).name if "device" in request.GET else None
    headers = {"X-Accel-Buffering": "no"}  # or nginx would hold events back
    return StreamingHttpResponse(_stream(request, watched), "text/event-stream", headers=headers)


async def _stream(request: HttpRequest, watched: str | None) -> AsyncIterator[str]:
    await sync_to_async(lambda: connection.close())()  # the request's own, which would stay open for days
    poll = sync_to_async(_poll, thread_sensitive=False, executor=_POLLER)
    told: dict[str, Any] = {}
    starts: dict[str, int] = {}  # of each device's present spell
    yield "retry: 1000\n\n"
    with hub.subscribe((), (READING, WAVE, OLED) if watched else (READING,)) as page:
        while not hub.closed:
            polling = asyncio.ensure_future(poll(request, watched))
            while not polling.done():  # a busy database must not hold up live readings
                if frames := await _take(page, starts, _GLANCE_S):
                    yield frames
            if (news := polling.result()) is None:
                return
            names = frozenset(device["name"] for device in news["devices"])
            latest = [hub.latest(kind, name) for name in names - page.devices for kind in page.kinds - {WAVE}]
            page.devices = names
            starts = {device["name"]: device["since"] for device in news["devices"]}
            changes = "".join(_frame(kind, data) for kind, data in news.items() if data != told.get(kind))
            told = news
            yield _frame("tick", {"now": time.time()}) + changes + _relay_all(filter(None, latest), starts)
            if "once" in request.GET:
                return

            next_tick = time.monotonic() + TICK_S
            while (remaining_s := next_tick - time.monotonic()) > 0:
                if frames := await _take(page, starts, remaining_s):
                    yield frames


async def _take(page: Subscription, starts: dict[str, int], timeout_s: float) -> str:
    return _relay_all(await page.take(timeout_s), starts)


def _relay_all(taken: Iterable[Event], starts: dict[str, int]) -> str:
    return "".join(
        _relay(event) for event in taken if event.device in starts and _is_since(event, starts[event.device])
    )


def _is_since(event: Event, start_s: int) -> bool:
    """Whether all of it is the present wearer's. A start far ahead shows a clock put back, and hides nothing."""
    now = time.time()
    return now - event.age_s >= start_s + _EVENT_S or start_s > now + 2 * NOTICE_S


def _poll(request: HttpRequest, watched: str | None) -> dict[str, Any] | None:
    """None ends the stream: the user has signed out or lost the device, or alarms cannot be read."""
    try:
        request.session = type(request.session)(request.session.session_key)  # read afresh, not from its cache
        user = auth.get_user(request)
        if not is_admitted(user):
            return None
        visible = visible_devices(user)
        shown = visible if watched is None else visible.filter(name=watched)
        news: dict[str, Any] = {
            "devices": describe.devices(shown),
            "alarms": describe.active_alarms(visible),
            "unchecked": _is_unchecked(visible),
        }
        if watched is None:
            return news
        found = bulk.select(Device, "name = %s", [watched]) if news["devices"] else []
        return news | {"health": describe.health(found[0])} if found else None
    except DatabaseFailure:
        connection.close()  # the next page to ask gets a new one
        return None


def _is_unchecked(visible: QuerySet) -> bool:
    """Whether readings reach the pages but not the database: then ingest is down, and nothing raises alarms."""
    behind = "SELECT name FROM server_device WHERE NOT revoked AND (last_seen IS NULL OR last_seen < %s)"
    latest = (hub.latest(READING, name) for (name,) in bulk.query(behind, [int(time.time()) - _INGEST_LAG_S]))
    unstored = [event.device for event in latest if event and event.age_s < _INGEST_LAG_S / 2]
    return bool(unstored) and visible.filter(name__in=unstored).exists()


def _relay(event: Event) -> str:
    added = {"device": event.device, "taken": round(time.time() - event.age_s, 3)}
    if event.kind == OLED:
        return _frame(OLED, added | {"glass": base64.b64encode(event.data).decode()})
    if event.kind == READING:
        added["words"] = "" if event.data["status"] == OK else health.words(event.data["status"])
    return _frame(event.kind, event.data | added)


def _frame(kind: str, data: Any) -> str:
    return f"event: {kind}\ndata: {json.dumps(data, separators=(',', ':'))}\n\n"
