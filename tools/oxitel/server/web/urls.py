"""Every route of the server."""

from django.urls import path, re_path

from oxitel.server.web.views import account, api, data, downloads, events, nights, pages, static, unplaced, wearers

_NUMBER = "(?P<number>[0-9]{1,18})"
# A wearer has these under their number, and while they wear a device under its name too.
_OF_A_WEARER = {
    "history": data.device_history,
    "alarms": data.alarm_log,
    "report": downloads.night_report,
    "nights": nights.night_list,
    "nights/summary": nights.summary,
    "night": nights.night,
}

urlpatterns = [
    path("", pages.overview),
    path("devices/<slug:name>", pages.device),
    path("login", account.login),
    path("logout", account.logout),
    path("account", account.account),
    path("account/password", account.change_password),
    path("account/tokens", account.create_token),
    re_path(f"^account/tokens/{_NUMBER}/revoke$", account.revoke_token),
    path("events", events.events),
    path("session", data.session),
    re_path(f"^alarms/{_NUMBER}/acknowledge$", data.acknowledge),
    path("devices/<slug:name>/standby", data.standby),
    path("devices/<slug:name>/handover", wearers.handover),
    path("devices/<slug:name>/export/<slug:format_name>", downloads.export),
    *(path(f"devices/<slug:name>/{tail}", view) for tail, view in _OF_A_WEARER.items()),
    re_path(f"^wearers/{_NUMBER}$", wearers.wearer),
    re_path(f"^wearers/{_NUMBER}/delete$", wearers.delete),
    re_path(f"^wearers/{_NUMBER}/export/(?P<format_name>[a-z]+)$", downloads.export),
    *(re_path(f"^wearers/{_NUMBER}/{tail}$", view) for tail, view in _OF_A_WEARER.items()),
    path("unplaced", unplaced.lots),
    path("unplaced/<slug:name>", unplaced.settle),
    path("unplaced/<slug:name>/csv", unplaced.export),
    path("demo/press", data.press),
    path("api/v1/devices", api.devices),
    path("api/v1/devices/<slug:name>/readings", api.readings),
    path("api/v1/wearers", api.wearers),
    re_path(f"^api/v1/wearers/{_NUMBER}/readings$", api.readings),
    path("api", api.unknown),
    re_path(r"^api/", api.unknown),
    path("static/<str:name>", static.static),
]
