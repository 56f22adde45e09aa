"""The overview and a device's page. Live numbers come only by the event stream, so a saved page shows none."""

from copy import copy

from django.conf import settings
from django.contrib import messages
from django.db.models import Max
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_http_methods, require_safe

from oxitel.errors import UserError
from oxitel.server import records, unplaced
from oxitel.server.models import Wearer
from oxitel.server.web import describe, stored
from oxitel.server.web.access import find_device, for_people, home_of, visible_devices
from oxitel.server.web.forms import DeviceForm


@require_safe
@for_people
def overview(request: HttpRequest) -> HttpResponse:
    visible = visible_devices(request.user)
    devices = describe.devices(visible)
    if settings.OXITEL_DEMO and len(devices) == 1:
        return device(request, name=devices[0]["name"])
    last_seen = dict(visible.values_list("name", "last_seen"))
    cards = [facts | {"last_seen": last_seen.get(facts["name"])} for facts in devices]
    past = records.visible_wearers(request.user).filter(device=None).annotate(until=Max("spells__end"))
    context = {
        "devices": cards,
        "past_wearers": past.order_by("-until", "number"),
        "unplaced": sum(lot.size for lot in unplaced.lots()) if request.user.is_superuser else 0,
    }
    return render(request, "web/overview.html", context)


@require_http_methods(["GET", "HEAD", "POST"])
@for_people
def device(request: HttpRequest, name: str) -> HttpResponse:
    shown = find_device(request, name)
    return wearer_page(request, shown, "web/device.html", {"device": shown, "demo": settings.OXITEL_DEMO})


def wearer_page(request: HttpRequest, wearer: Wearer, template: str, context: dict[str, object]) -> HttpResponse:
    """With the form for their label, notes and limits."""
    check_same_wearer(request, wearer)
    # The form gets its own copy, as it writes even refused values into it.
    form = DeviceForm(request.POST if request.method == "POST" else None, instance=copy(wearer))
    if form.is_valid():
        form.save()
        messages.success(request, "Saved.")
        return redirect(home_of(wearer))
    shared = {
        "wearer": wearer,
        "home": home_of(wearer),
        "form": form,
        "spells": records.spells(wearer).select_related("device"),
        "users": wearer.users.order_by("username"),
        "undated": stored.unplaced(wearer).count(),
    }
    return render(request, template, context | shared, status=400 if form.is_bound else 200)


def check_same_wearer(request: HttpRequest, wearer: Wearer) -> None:
    """Refuse a form that was opened for the board's last wearer."""
    if request.POST.get("opened_for", str(wearer.number)) != str(wearer.number):
        raise UserError("The board has been handed over since that page was opened, so nothing was changed.")
