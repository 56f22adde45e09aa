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


@require_safe
@for_administrators
def lots(request: HttpRequest) -> HttpResponse:
    shown = [
        (lot, lot.readings.aggregate(mean=Avg("spo2"), lowest=Min("spo2")), PlaceForm(auto_id=f"{lot.name}-%s"))
        for lot in unplaced.lots()
    ]
    return render(request, "web/unplaced.html", {"lots": shown})


@require_POST
@for_administrators
def settle(request: HttpRequest, name: str) -> HttpResponse:
    lot, form = unplaced.find(name), PlaceForm(request.POST)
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
