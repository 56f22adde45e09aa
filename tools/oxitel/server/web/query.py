"""Reads a URL's parameters. A bad one is a UserError, which the view's guard turns into status 400."""

from contextlib import suppress
from datetime import UTC, date, tzinfo

from django.http import HttpRequest

from oxitel.errors import UserError
from oxitel.exports.period import Period, parse_period
from oxitel.zones import parse_zone

_YEARS = range(1970, 2100)


def zone(request: HttpRequest) -> tzinfo:
    name = request.GET.get("zone")
    return parse_zone(name) if name else UTC


def period(request: HttpRequest) -> Period:
    return parse_period(request.GET.get("from"), request.GET.get("to"), zone(request))


def day(request: HttpRequest, name: str) -> date | None:
    if not (text := request.GET.get(name)):
        return None
    with suppress(ValueError):
        if (found := date.fromisoformat(text)).year in _YEARS:
            return found
    raise UserError(f"`{name}` must be a date such as 2026-03-01, in the years {_YEARS[0]} to {_YEARS[-1]}")


def limit(request: HttpRequest, default: int, highest: int) -> int:
    return count(request, "limit", default, highest)


def count(request: HttpRequest, name: str, default: int, highest: int) -> int:
    text = request.GET.get(name, str(default))
    if not (text.isdecimal() and len(text) < 10 and 1 <= int(text) <= highest):
        raise UserError(f"`{name}` must be a whole number from 1 to {highest}")
    return int(text)
