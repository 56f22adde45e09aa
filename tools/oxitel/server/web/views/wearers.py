"""A past wearer's page, and the administrators' pages that hand a board over and delete a wearer."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_http_methods

from oxitel.errors import UserError
from oxitel.server import records, registry, wearers
from oxitel.server.models import LIMITS, RED_ALARMS
from oxitel.server.web import stored
from oxitel.server.web.access import find_device, find_wearer, for_administrators, for_people, home_of
from oxitel.server.web.forms import HandoverForm
from oxitel.server.web.views.pages import check_same_wearer, wearer_page

_WITH_A_FORM = require_http_methods(["GET", "HEAD", "POST"])


@_WITH_A_FORM
@for_people
def wearer(request: HttpRequest, number: str) -> HttpResponse:
    found = find_wearer(request, number=number)
    if device := wearers.board_of(found):
        return redirect(home_of(device))
    span_s = stored.span_s(found)
    context = {
        "last_s": span_s[1] + 1 if span_s else records.spells(found).last().end,
        "limits": {name: getattr(found, name) for name in LIMITS},
    }
    return wearer_page(request, found, "web/wearer.html", context)


@_WITH_A_FORM
@for_administrators
def handover(request: HttpRequest, name: str) -> HttpResponse:
    device = find_device(request, name)
    check_same_wearer(request, device)
    form = HandoverForm(device, request.POST if request.method == "POST" else None)
    if form.is_valid():
        chosen = form.cleaned_data
        try:
            successor = chosen["wearer"] or registry.new_wearer(chosen["label"])  # an empty label stands for nobody
            done = wearers.hand_over(device, successor, chosen["users"], chosen["at"], chosen["keep_watchers"])
        except UserError as error:
            form.add_error(None, f"Nothing was changed: {error}.")
        else:
            messages.success(request, " ".join(done.sentences()))
            return redirect(home_of(device))
    context = {"device": device, "form": form, "in_alarm": device.alarms.filter(active=True, kind__in=RED_ALARMS)}
    return render(request, "web/handover.html", context, status=400 if form.is_bound else 200)


@_WITH_A_FORM
@for_administrators
def delete(request: HttpRequest, number: str) -> HttpResponse:
    found = find_wearer(request, number=number)
    if request.method != "POST":
        return render(request, "web/delete.html", {"wearer": found, "readings": records.count_readings(found)})
    wearers.remove(found)
    messages.success(request, f"Deleted {found.title}.")
    return redirect("/")
