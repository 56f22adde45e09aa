"""`oxitel serve`: the monitoring server."""

import contextlib
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from oxitel.commands.options import Data
from oxitel.errors import UserError

if TYPE_CHECKING:
    from oxitel.server.runner import Plan

_TLS, _MANY = "TLS", "Beyond one machine (PostgreSQL is chosen by OXITEL_DATABASE_URL)"


class Role(StrEnum):
    ALL = "all"
    WEB = "web"
    INGEST = "ingest"


def _file(text: str, panel: str = _TLS) -> Any:
    return typer.Option(metavar="FILE", help=text, rich_help_panel=panel)


def _port(text: str) -> Any:
    return typer.Option(metavar="N", min=0, max=65535, help=text)


def command(
    data: Data = None,
    port: Annotated[int, _port("Of the pages.")] = 8000,
    broker_port: Annotated[int | None, _port("Of the embedded broker: 1883, or 8883 with TLS.")] = None,
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="Listen on this address only.")] = "0.0.0.0",
    hostname: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="What boards and people call this machine. By default its network address."),
    ] = None,
    notify: Annotated[
        list[str] | None,
        typer.Option(metavar="URL", envvar="OXITEL_NOTIFY", help="Send alarms to this Apprise URL. May be repeated."),
    ] = None,
    keep_days: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=36500, help="Delete older data. By default all is kept.")
    ] = None,
    certificate: Annotated[Path | None, _file("Serve the pages over HTTPS with this certificate.")] = None,
    key: Annotated[Path | None, _file("Its key.")] = None,
    broker_certificate: Annotated[Path | None, _file("Serve MQTT over TLS with this certificate.")] = None,
    broker_key: Annotated[Path | None, _file("Its key.")] = None,
    proxy: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="An HTTPS proxy in front of the pages.", rich_help_panel=_TLS)
    ] = None,
    broker: Annotated[
        str | None,
        typer.Option(metavar="URL", envvar="OXITEL_BROKER_URL", help="Use this outside broker.", rich_help_panel=_MANY),
    ] = None,
    broker_authority: Annotated[Path | None, _file("The certificate that signed an outside broker's.", _MANY)] = None,
    role: Annotated[Role, typer.Option(help="Only serve pages, or only store.", rich_help_panel=_MANY)] = Role.ALL,
    trust_clock: Annotated[
        bool, typer.Option("--trust-clock", help="The clock is right, however far it has jumped. Give it only once.")
    ] = False,
) -> None:
    """Run the monitoring server: broker, database and pages."""
    from oxitel.server import addresses
    from oxitel.server.startup import data_folder, open_data, sole_broker

    if broker and (broker_port is not None or broker_certificate):
        raise UserError(
            "--broker-port and --broker-certificate are for the embedded broker; leave them or --broker out"
        )
    if not broker and (role != Role.ALL or broker_authority):
        raise UserError("--role and --broker-authority need an outside broker; give --broker or OXITEL_BROKER_URL")
    outside = addresses.BrokerUrl.parse(broker) if broker else None
    if hostname and not addresses.is_host(hostname):
        raise UserError("--hostname takes only a name or an address, such as ward.example.org")
    hostname = hostname or addresses.reachable_host(host)
    pages_tls = addresses.tls_context(certificate, key, "--")
    broker_tls = addresses.tls_context(broker_certificate, broker_key, "--broker-")
    if broker_port is None:
        broker_port = addresses.MQTTS_PORT if broker_tls else addresses.MQTT_PORT

    with contextlib.ExitStack() as stack:
        pages = None if role == Role.INGEST else stack.enter_context(addresses.listen(host, port, "--port"))
        boards = outside or stack.enter_context(addresses.listen(host, broker_port, "--broker-port"))
        https = bool(pages_tls or proxy)
        open_data(data, create=True, SESSION_COOKIE_SECURE=https, CSRF_COOKIE_SECURE=https)
        if not outside:
            stack.enter_context(sole_broker(data_folder(data)))

        from oxitel.server import runner

        plan = runner.Plan(
            broker=boards,
            pages=pages,
            ingest=role != Role.WEB,
            broker_tls=broker_tls,
            broker_authority=broker_authority,
            pages_tls=pages_tls,
            proxy=proxy,
            notify=notify or (),
            keep_days=keep_days,
            trust_clock=trust_clock,
        )
        runner.run(plan, lambda _: _announce(plan, hostname, data_folder(data)))


def _note_broker(plan: "Plan", host: str) -> str:
    """Store where boards find the broker, for the URLs that `device add` prints. Returns the address in use."""
    from oxitel.server.addresses import BrokerUrl
    from oxitel.server.models import Site

    site = Site.get()
    if isinstance(plan.broker, BrokerUrl):
        broker = plan.broker
        if not site.outside_broker:  # else `device mosquitto` has said, and it knows the boards' own port
            site.broker_address = str(broker)
    else:
        broker = BrokerUrl(host, plan.broker.getsockname()[1], bool(plan.broker_tls))
        site.broker_address = str(broker)
    site.outside_broker = isinstance(plan.broker, BrokerUrl)
    site.save(update_fields=["broker_address", "outside_broker"])
    return str(broker)


def _announce(plan: "Plan", host: str, folder: Path) -> None:
    """Make the first user, and say where everything is."""
    from django.db import connection

    from oxitel.server import registry
    from oxitel.server.addresses import host_and_port
    from oxitel.server.models import Device

    broker = _note_broker(plan, host)
    lines = {"Data": str(folder) if connection.vendor == "sqlite" else "PostgreSQL", "Broker": broker}
    if plan.pages:
        scheme = "https" if plan.pages_tls else "http"
        lines["Pages"] = f"{scheme}://{host_and_port(host, plan.pages.getsockname()[1])}/"
        if password := registry.add_first_user():
            lines |= {"User": registry.FIRST_USER, "Password": password}
    print("\n".join(f"{name + ':':<9} {value}" for name, value in lines.items()), flush=True)
    if "Password" in lines:
        print("The password is shown only this once. `oxitel user password admin` makes a new one.", file=sys.stderr)
    if not Device.objects.exists():
        print("There is no device yet. `oxitel device add NAME` registers one.", file=sys.stderr)
    print("Ready. Ctrl-C stops the server.", file=sys.stderr)
    connection.close()
