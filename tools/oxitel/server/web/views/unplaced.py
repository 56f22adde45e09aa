"""The administrators' page of readings that belong to nobody yet."""

from django.contrib import messages
from django.db.models import Avg, Min
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST, require_safe

from oxitel.errors import UserError
from oxitel.exports.source import Source
from oxitel.server import unplaced
from oxitel.server.web import query, stored
from oxitel.server.web.access import for_administrators
from oxitel.server.web.forms import PlaceForm
from oxitel.server.web.views.downloads import download

_SPELLS_SHOWN = 4


@require_safe
@for_administrators
def lots(request: HttpRequest) -> HttpResponse:
    return render(request, "web/unplaced.html", {"lots": [_card(lot) for lot in unplaced.lots()]})


def _card(lot: unplaced.Lot) -> tuple[object, ...]:
    """With what helps to tell whose they are: their SpO2, and who had the board lately."""
    spo2 = lot.readings.aggregate(mean=Avg("spo2"), lowest=Min("spo2"))
    spells = lot.owner.device.loans.exclude(wearer=None).select_related("wearer").order_by("-start")
    return lot, spo2, spells[:_SPELLS_SHOWN], PlaceForm(auto_id=f"{lot.name}-%s", label_suffix="")


@require_POST
@for_administrators
def settle(request: HttpRequest, name: str) -> HttpResponse:
    lot, form = unplaced.find(name), PlaceForm(request.POST)
    if "discard" in request.POST:
        unplaced.discard(lot)
        messages.success(request, f"Deleted {lot.size} readings.")
        return redirect("/unplaced")
    if not form.is_valid():
        raise UserError("Choose the wearer to whom these readings belong.")
    unplaced.place(lot, wearer := form.cleaned_data["wearer"])
    messages.success(request, f"Placed {lot.size} readings with {wearer.title}.")
    return redirect("/unplaced")


@require_safe
@for_administrators
def export(request: HttpRequest, name: str) -> HttpResponse:
    lot = unplaced.find(name)
    simulated = lot.readings.filter(boot__test_data=True).exists()
    return download("csv", Source(lot.name, stored.rows_of(lot.readings), None, query.zone(request), simulated))
