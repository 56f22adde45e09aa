"""Exports and the night report."""

import threading
from collections.abc import AsyncIterator, Iterator
from itertools import islice

from asgiref.sync import sync_to_async
from django.http import Http404, HttpRequest, HttpResponse, StreamingHttpResponse
from django.utils.http import content_disposition_header
from django.views.decorators.http import require_safe

from oxitel.errors import UserError
from oxitel.exports.formats import FORMATS, file_name
from oxitel.server.web import query, stored
from oxitel.server.web.access import find_device, for_people
from oxitel.server.web.middleware import REPORT_POLICY

MAX_REPORT_DAYS = 7
_PIECES_AT_A_TIME = 500
_DRAWING = threading.Lock()  # matplotlib is not safe across threads


@require_safe
@for_people
def export(request: HttpRequest, name: str, format_name: str) -> HttpResponse:
    if format_name not in FORMATS:
        raise Http404
    write, _, media_type = FORMATS[format_name]
    source = stored.source(find_device(request, name), query.period(request), query.zone(request))
    headers = {"Content-Disposition": content_disposition_header(True, file_name(format_name, source))}
    return StreamingHttpResponse(_off_the_loop(write(source)), media_type, headers=headers)


async def _off_the_loop(pieces: Iterator[bytes]) -> AsyncIterator[bytes]:
    """Given a plain iterator, Django would gather the whole file in memory before sending any."""
    while chunk := await sync_to_async(lambda: b"".join(islice(pieces, _PIECES_AT_A_TIME)))():
        yield chunk


@require_safe
@for_people
def night_report(request: HttpRequest, name: str) -> HttpResponse:
    device, period = find_device(request, name), query.period(request)
    if period.end_s - period.start_s > MAX_REPORT_DAYS * 86400:
        raise UserError(f"A report covers at most {MAX_REPORT_DAYS} days. Choose a shorter period in the history.")
    readings = stored.placed(device, period)
    if not readings.exclude(spo2=None).exists():
        raise UserError("There is no SpO₂ reading in that period. Choose another in the history.")

    import numpy as np  # here, so that the server starts without numpy and matplotlib

    from oxitel.night.page import night_report_html

    rows = readings.order_by("time").values_list("time", "spo2", "pulse_rate")
    table = np.fromiter(rows.iterator(), dtype=(float, 3))  # None becomes NaN
    times_s, first_rows = np.unique(table[:, 0], return_index=True)
    _, spo2, pulse_rate = table[first_rows].T
    simulated = stored.has_simulated(device, readings)
    with _DRAWING:
        html = night_report_html(times_s, spo2, pulse_rate, device.label or name, query.zone(request), simulated)
    return HttpResponse(html, headers={"Content-Security-Policy": REPORT_POLICY})
