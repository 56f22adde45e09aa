"""Builds the way to the server, if there is memory for it. It is unloaded after start-up."""

import json

import network

from firmware import settings as settings_file
from firmware import start_up
from firmware.link import Link
from firmware.sinks.orders import Orders
from firmware.sinks.telemetry import Telemetry

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from firmware.sinks import Sink
    from firmware.sinks.recorder import Recorder


def wire_link(parts: "Any", recorder: "Recorder | None") -> "tuple[Link | None, list[Sink]]":
    """`parts` is what `firmware.wiring` has built so far."""
    settings, drain = parts.settings, parts.reader.drain
    broker = settings_file.Broker(settings["broker"])
    name = broker.user or settings["name"]
    tls = discovery = None
    if broker.tls:
        from firmware.tls import Tls

        tls = Tls(settings["broker_certificate"])
    if settings["home_assistant"]:
        from firmware import home_assistant

        discovery = home_assistant.discovery(name)  # made now, while there is room to
    # Measured with the radio on, because after a soft reset it still has its share.
    radio = network.WLAN(network.STA_IF)
    radio.active(True)
    if not start_up.has_room(start_up.TLS_IDF_BYTES if tls else start_up.LINK_IDF_BYTES):
        radio.active(False)
        parts.health.set("tls_needs_memory" if tls else "low_memory")
        return None, []
    if radio.isconnected():  # since before a soft reset, perhaps with other settings
        radio.disconnect()
    login = broker.host, broker.port, broker.user.encode() or None, broker.password
    link = Link(name, (settings["wifi_ssid"], settings["wifi_password"]), login, tls, discovery)
    renaming = f',"former_name":{json.dumps(settings["former_name"])},"renamed_s":{settings["renamed_s"]}'
    telemetry = Telemetry(
        boot=parts.boot,
        renaming=renaming if settings["renamed_s"] else "",
        link=link,
        clock=parts.clock,
        health=parts.health,
        recorder=recorder,
        tls=tls,
        drain=drain,
        restart=parts.supervisor.give_up,
    )
    orders = Orders(
        boot=parts.boot,
        inbox=link.orders,
        controls=parts.controls,
        rules=settings_file.live_rules(),
        ordered=parts.ordered,
        path=settings_file.ORDERS_FILE,
        drain=drain,
    )
    return link, [telemetry, orders]
