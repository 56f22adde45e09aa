"""`oxitel device`: the boards that the server knows, and who may see them."""

import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from oxitel.commands.device_date import date
from oxitel.commands.device_handover import handover
from oxitel.commands.options import Data, Users, Yes, open_registry
from oxitel.commands.options import DeviceName as Name
from oxitel.commands.sharing import names_of_users, share, unshare
from oxitel.commands.tables import minute, print_table
from oxitel.errors import UserError, warn

if TYPE_CHECKING:
    from oxitel.server.addresses import BrokerUrl
    from oxitel.server.models import Device

app = typer.Typer(help="Register boards with the server, and say who sees them.", no_args_is_help=True)

Address = Annotated[
    str | None,
    typer.Option(
        metavar="URL", help="The broker as boards reach it, like mqtt://host:1883. By default as last served."
    ),
]


@app.command()
def add(
    name: Annotated[str, typer.Argument(metavar="NAME", help="Up to 32 letters, digits, - and _.")],
    data: Data = None,
    label: Annotated[
        str, typer.Option(metavar="TEXT", help="Its first wearer's name on the pages.", show_default=False)
    ] = "",
    user: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Who sees them. May be repeated.")] = None,
    address: Address = None,
) -> None:
    """Register a device. The last line is its broker URL, which is shown only this once."""
    registry = open_registry(data, create=True)
    broker = _broker(address)
    password = registry.add_device(name, label, user or ())
    _print_login(f"Added {name}. Give the board this URL with `oxitel deploy --broker URL`:", broker, name, password)


@app.command()
def renew(name: Name, data: Data = None, address: Address = None) -> None:
    """Replace a device's credential, revoked or not. Its readings stay."""
    registry = open_registry(data)
    broker = _broker(address)
    _print_login(f"The old credential of {name} no longer works. The new one:", broker, name, registry.renew(name))


@app.command()
def revoke(name: Name, data: Data = None) -> None:
    """Shut a device or a watcher out, even while it is connected. A device's readings stay."""
    open_registry(data).revoke(name)
    print(f"Revoked {name}.", file=sys.stderr)
    _remind_of_outside_broker()


@app.command()
def remove(name: Name, data: Data = None, yes: Yes = False) -> None:
    """Delete a device with all its readings and alarms."""
    registry = open_registry(data)
    device = registry.find_device(name)
    registry.check_removable(device)
    if not yes:
        typer.confirm(f"Delete {name} and its {device.readings.count()} readings for good?", abort=True, err=True)
    registry.remove(name)
    print(f"Removed {name}.", file=sys.stderr)
    _remind_of_outside_broker()


@app.command("list")
def list_devices(data: Data = None) -> None:
    """Show the devices and watchers."""
    open_registry(data)
    from oxitel.server.models import Device, Watcher

    rows = [
        (device.name, _state(device), names_of_users(device), _dropped(device), device.label)
        for device in Device.objects.order_by("name")
    ]
    for watcher in Watcher.objects.order_by("name"):
        heard = ", ".join(watcher.devices.order_by("name").values_list("name", flat=True))
        rows.append((watcher.name, "watcher", "", "", f"listens to {heard or 'nothing'}"))
    print_table(
        ("NAME", "STATE", "USERS", "DROPPED", "LABEL"), rows, "no device yet; `oxitel device add NAME` adds one"
    )


@app.command()
def assign(name: Name, users: Users, data: Data = None) -> None:
    """Let users see a device's present wearer, history and all. An administrator sees everybody anyway."""
    share(open_registry(data).find_device(name), users)


@app.command()
def unassign(name: Name, users: Users, data: Data = None) -> None:
    """Take a device's present wearer from users."""
    unshare(open_registry(data).find_device(name), users)


@app.command()
def limits(
    name: Name,
    data: Data = None,
    spo2_low: Annotated[int | None, typer.Option(metavar="N", help="Alarm under this, 50 to 99 %.")] = None,
    pulse_low: Annotated[int | None, typer.Option(metavar="N", help="Alarm under this, 30 to 100 bpm.")] = None,
    pulse_high: Annotated[int | None, typer.Option(metavar="N", help="Alarm over this, 80 to 240 bpm.")] = None,
    delay_s: Annotated[int | None, typer.Option(metavar="N", help="Seconds beyond a limit first, 0 to 60.")] = None,
) -> None:
    """Show or change a device's alarm limits, on the server and on its board."""
    registry = open_registry(data)
    from oxitel.server.alarms.orders import limits_on_board

    device = registry.find_device(name)
    given = {"spo2_low": spo2_low, "pulse_low": pulse_low, "pulse_high": pulse_high, "delay_s": delay_s}
    registry.change_device(device, **{f"alarm_{limit}": value for limit, value in given.items() if value is not None})
    print(
        f"{name} alarms after {device.alarm_delay_s} s of SpO2 under {device.alarm_spo2_low} %,"
        f" or of a pulse outside {device.alarm_pulse_low} to {device.alarm_pulse_high} bpm."
    )
    print(limits_on_board(registry.find_device(name))[1], file=sys.stderr)


app.command()(handover)
app.command()(date)


@app.command()
def watcher(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A name for the login, such as homeassistant.")],
    devices: Annotated[list[str], typer.Argument(metavar="DEVICE", help="One or more devices that it may hear.")],
    data: Data = None,
    address: Address = None,
) -> None:
    """Make a broker login that only listens to some devices, for Home Assistant and the like."""
    registry = open_registry(data)
    broker = _broker(address)
    _print_login(f"Added the watcher {name}. Its login:", broker, name, registry.add_watcher(name, devices))


@app.command()
def mosquitto(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where the files go.")],
    data: Data = None,
    address: Annotated[
        str | None, typer.Option(metavar="URL", help="Mosquitto as boards will reach it. Writes oxitel.conf anew.")
    ] = None,
    server_port: Annotated[int, typer.Option(metavar="N", min=1, max=65535, help="For the server's own use.")] = 1884,
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="Mosquitto listens on this address.")] = "0.0.0.0",
    certificate: Annotated[Path | None, typer.Option(metavar="FILE", help="For an mqtts:// address.")] = None,
    key: Annotated[Path | None, typer.Option(metavar="FILE", help="The certificate's key.")] = None,
    new_password: Annotated[bool, typer.Option("--new-password", help="Replace the server's own login.")] = False,
) -> None:
    """Write the same logins and topic rules for Mosquitto. The first run prints the server's broker URL."""
    from dataclasses import replace

    open_registry(data, create=bool(address))
    from oxitel.server import credentials
    from oxitel.server import mosquitto as files
    from oxitel.server.models import Site

    site, broker = Site.get(), _broker(address, quiet=True)
    tls = (certificate, key) if certificate and key else None
    if not address and (certificate or key or not (folder / files.CONFIGURATION_FILE).exists()):
        raise UserError(f"to write {folder / files.CONFIGURATION_FILE}, give --address, like mqtt://host:1883")
    if address and broker.tls != bool(tls):
        raise UserError("an mqtts:// address goes with --certificate and --key, and an mqtt:// one with neither")
    if address and broker.port == server_port:
        raise UserError(f"boards and server cannot share port {server_port}; choose another --server-port")

    password = None
    if new_password or not site.password_hash:
        password, site.password_hash = credentials.new_password()
    folder.mkdir(parents=True, exist_ok=True)
    files.write_accounts(folder, site.password_hash)
    if address:
        files.write_configuration(folder, host, (broker.port, server_port), tls)
        site.broker_address, site.outside_broker = str(broker), True
    site.save()
    print(f"Wrote the files in {folder}. Now {'restart' if address else 'reload'} Mosquitto.", file=sys.stderr)
    if password:
        print("Give the server this URL as OXITEL_BROKER_URL:", file=sys.stderr)
        print(replace(broker, port=server_port).with_login(f"{files.SERVER_USER}:{password}"))


def _broker(address: str | None, quiet: bool = False) -> "BrokerUrl":
    from oxitel.server.addresses import MQTT_PORT, BrokerUrl, reachable_host
    from oxitel.server.models import Site

    if known := address or Site.get().broker_address:
        return BrokerUrl.parse(known)
    if not quiet:
        warn(f"`oxitel serve` has not run on this data yet, so the URL assumes this machine and port {MQTT_PORT}")
    return BrokerUrl(reachable_host(), MQTT_PORT)


def _print_login(words: str, broker: "BrokerUrl", name: str, password: str) -> None:
    _remind_of_outside_broker()
    print(words, file=sys.stderr)
    print(broker.with_login(f"{name}:{password}"))


def _remind_of_outside_broker() -> None:
    from oxitel.server.models import Site

    if Site.get().outside_broker:
        warn("the broker does not know of this yet: run `oxitel device mosquitto FOLDER`, then reload Mosquitto")


def _state(device: "Device") -> str:
    from oxitel.server.alarms.live import SILENT_S

    if device.revoked:
        return "revoked"
    if device.last_seen is None:
        return "not seen since its handover" if device.since else "not seen yet"
    if device.online and time.time() - device.last_seen <= SILENT_S:
        return "online"
    return f"last seen {minute(device.last_seen)}"


def _dropped(device: "Device") -> str:
    from oxitel.server.limits import CAUSES

    return ", ".join(f"{count} {cause}" for cause in CAUSES if (count := getattr(device, f"dropped_{cause}")))
