"""Every route of the server."""

from django.urls import path, re_path

from oxitel.server.web.views import account, api, data, downloads, events, nights, pages, static

urlpatterns = [
    path("", pages.overview),
    path("devices/<slug:name>", pages.device),
    path("login", account.login),
    path("logout", account.logout),
    path("account", account.account),
    path("account/password", account.change_password),
    path("account/tokens", account.create_token),
    re_path(r"^account/tokens/(?P<number>[0-9]{1,18})/revoke$", account.revoke_token),
    path("events", events.events),
    path("session", data.session),
    path("devices/<slug:name>/history", data.device_history),
    path("devices/<slug:name>/alarms", data.alarm_log),
    path("devices/<slug:name>/standby", data.standby),
    re_path(r"^alarms/(?P<number>[0-9]{1,18})/acknowledge$", data.acknowledge),
    path("devices/<slug:name>/export/<slug:format_name>", downloads.export),
    path("devices/<slug:name>/report", downloads.night_report),
    path("devices/<slug:name>/nights", nights.night_list),
    path("devices/<slug:name>/nights/summary", nights.summary),
    path("devices/<slug:name>/night", nights.night),
    path("demo/press", data.press),
    path("api/v1/devices", api.devices),
    path("api/v1/devices/<slug:name>/readings", api.readings),
    path("api", api.unknown),
    re_path(r"^api/", api.unknown),
    path("static/<str:name>", static.static),
]
