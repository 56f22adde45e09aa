"""Guards for the views. Every view but the login page and the static files wears one of these decorators."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from django.conf import settings
from django.contrib.auth.models import User
from django.contrib.auth.views import redirect_to_login
from django.http import Http404, HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404, render

from oxitel.errors import UserError
from oxitel.server.models import Device, Wearer
from oxitel.server.records import visible_devices as visible_devices
from oxitel.server.records import visible_wearers
from oxitel.server.web import tokens

View = Callable[..., HttpResponse]


def is_admitted(user: User) -> bool:
    return settings.OXITEL_DEMO or user.is_authenticated


def page_frame(request: HttpRequest) -> dict[str, str]:
    """For the templates of error pages, which show alarms to whoever may see them."""
    return {"frame": "web/watching.html" if hasattr(request, "user") and is_admitted(request.user) else "web/base.html"}


def find_device(request: HttpRequest, name: str) -> Device:
    """Somebody else's device looks the same as none."""
    return get_object_or_404(visible_devices(request.user), name=name)


def find_wearer(request: HttpRequest, name: str = "", number: str = "") -> Wearer:
    """By their number, or by the name of the device that they wear."""
    return find_device(request, name) if name else get_object_or_404(visible_wearers(request.user), number=number)


def home_of(wearer: Wearer) -> str:
    """The path under which their history, alarms, reports and exports lie."""
    return f"/devices/{wearer.name}" if isinstance(wearer, Device) else f"/wearers/{wearer.number}"


def for_administrators(view: View) -> View:
    """To other users the page does not exist."""

    @wraps(view)
    def guarded(request: HttpRequest, **parts: Any) -> HttpResponse:
        if not request.user.is_superuser:
            raise Http404
        return view(request, **parts)

    return for_people(guarded)


def for_people(view: View) -> View:
    """A page or a download: a stranger is sent to the login page."""

    @wraps(view)
    def guarded(request: HttpRequest, **parts: Any) -> HttpResponse:
        if not is_admitted(request.user):
            return redirect_to_login(request.get_full_path())
        try:
            return view(request, **parts)
        except UserError as error:
            return render(request, "web/problem.html", {"title": "That cannot be done", "words": error}, status=400)

    return guarded


def for_scripts(view: View) -> View:
    """What the pages' scripts ask for: a stranger gets 401."""

    @wraps(view)
    def guarded(request: HttpRequest, **parts: Any) -> HttpResponse:
        return _answer(view, request, parts) if is_admitted(request.user) else _error(401, "sign in first")

    return guarded


def for_programs(view: View) -> View:
    """The JSON API: a bearer token stands for its user, and a cookie counts for nothing."""

    @wraps(view)
    def guarded(request: HttpRequest, **parts: Any) -> HttpResponse:
        if not settings.OXITEL_DEMO:
            scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
            user = tokens.owner(secret.strip()) if scheme.lower() == "bearer" else None
            if user is None:
                refusal = _error(401, "send `Authorization: Bearer TOKEN` with a token from the account page")
                refusal["WWW-Authenticate"] = "Bearer"
                return refusal
            request.user = user
        return _answer(view, request, parts)

    return guarded


def _answer(view: View, request: HttpRequest, parts: dict[str, Any]) -> HttpResponse:
    try:
        return view(request, **parts)
    except UserError as error:
        return _error(400, str(error))
    except Http404:
        return _error(404, "not found")


def _error(status: int, words: str) -> HttpResponse:
    return JsonResponse({"error": words}, status=status)
