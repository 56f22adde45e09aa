"""Exports and the night report."""

import threading
from collections.abc import AsyncIterator, Callable, Iterator
from itertools import islice

from asgiref.sync import sync_to_async
from django.http import Http404, HttpRequest, HttpResponse, StreamingHttpResponse
from django.utils.http import content_disposition_header
from django.views.decorators.http import require_safe

from oxitel.errors import UserError
from oxitel.exports.formats import FORMATS, file_name
from oxitel.exports.source import Source
from oxitel.server.web import query, stored
from oxitel.server.web.access import find_wearer, for_people
from oxitel.server.web.middleware import REPORT_POLICY

MAX_REPORT_DAYS = 7
_PIECES_AT_A_TIME = 500
_DRAWING = threading.Lock()  # matplotlib is not safe across threads


@require_safe
@for_people
def export(request: HttpRequest, name: str = "", format_name: str = "", number: str = "") -> HttpResponse:
    if format_name not in FORMATS:
        raise Http404
    wearer = find_wearer(request, name, number)
    return download(format_name, stored.source(wearer, query.period(request), query.zone(request)))


def download(format_name: str, source: Source) -> HttpResponse:
    write, _, media_type = FORMATS[format_name]
    headers = {"Content-Disposition": content_disposition_header(True, file_name(format_name, source))}
    return StreamingHttpResponse(_off_the_loop(write(source)), media_type, headers=headers)


async def _off_the_loop(pieces: Iterator[bytes]) -> AsyncIterator[bytes]:
    """Given a plain iterator, Django would gather the whole file in memory before sending any."""
    while chunk := await sync_to_async(lambda: b"".join(islice(pieces, _PIECES_AT_A_TIME)))():
        yield chunk


@require_safe
@for_people
def night_report(request: HttpRequest, name: str = "", number: str = "") -> HttpResponse:
    wearer, period = find_wearer(request, name, number), query.period(request)
    if period.end_s - period.start_s > MAX_REPORT_DAYS * 86400:
        raise UserError(f"A report covers at most {MAX_REPORT_DAYS} days. Choose a shorter period in the history.")

    from oxitel.night.page import night_report_html  # here, so that the server starts without numpy and matplotlib
    from oxitel.server.web.nights import read_trace

    trace = read_trace(wearer, period, query.zone(request))
    if trace is None:
        raise UserError("There is no SpO₂ reading in that period. Choose another in the history.")
    columns = trace.seconds, trace.spo2, trace.pulse_rate
    return drawn_report(lambda: night_report_html(*columns, wearer.title, trace.zone, trace.simulated))


def drawn_report(draw: Callable[[], str]) -> HttpResponse:
    with _DRAWING:
        return HttpResponse(draw(), headers={"Content-Security-Policy": REPORT_POLICY})
