"""`oxitel deploy`: put the firmware and its settings on a board."""

import contextlib
import ipaddress
import json
import os
import sys
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from oxitel.device import DEVICE_ROOT
from oxitel.errors import UserError, warn
from oxitel.firmware.settings import Broker
from oxitel.usb.options import PortsOption

_NETWORK = ("wifi_ssid", "wifi_password", "broker")
_URL_VARIABLE = "OXITEL_DEVICE_URL"
_FATE_OF_RECORDINGS = (
    "Its recordings stay in its flash, for anybody to copy, until `oxitel download --erase`. What it has not sent yet"
    " goes to the wearer that it had then, or if the server cannot tell who that was, to administrators only."
    " A server of release 1.0 gives it to the new device."
)


def command(
    port: PortsOption = None,
    wifi_ssid: Annotated[
        str | None, typer.Option(metavar="NAME", help="A 2.4 GHz network's name; '' for none.")
    ] = None,
    wifi_password: Annotated[
        str | None, typer.Option(metavar="TEXT", envvar="OXITEL_WIFI_PASSWORD", help="Asked for if left out.")
    ] = None,
    broker: Annotated[
        str | None,
        typer.Option(metavar="URL", envvar=_URL_VARIABLE, help="The URL that `oxitel device add` printed."),
    ] = None,
    certificate: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The CA certificate of an mqtts:// broker.")
    ] = None,
    assignments: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Any other setting. May be repeated.")
    ] = None,
    ask: Annotated[
        bool | None, typer.Option(help="Ask for Wi-Fi and broker. Default: on a new board, with no flag for them.")
    ] = None,
    source: Annotated[bool, typer.Option("--source", help="Copy .py files instead of compiling them.")] = False,
    checkout: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Deploy this checkout's firmware, and not the installed one.")
    ] = None,
    restore: Annotated[bool, typer.Option("--restore", help="Set aside what was edited on the board.")] = False,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Change a board's identity without asking.")] = False,
) -> None:
    """Put the firmware on a board, keeping its settings, calibration, recordings and unsent readings."""
    from oxitel.usb import deploy, program, settings
    from oxitel.usb.ports import for_each_board, listed_ports
    from oxitel.usb.repl import connect

    flags = {"wifi_ssid": wifi_ssid, "wifi_password": wifi_password, "broker": broker}
    changes = {name: value for name, value in flags.items() if value is not None}
    changes |= settings.parse_assignments(assignments or [])
    settings.check(changes)
    from_variable = bool(broker) and changes["broker"] == os.environ.get(_URL_VARIABLE)
    origin = f", from {_URL_VARIABLE}" if from_variable else ""
    if len(listed_ports(port)) > 1 and changes.get("broker") and Broker(changes["broker"]).user:
        raise UserError(f"several boards would get one identity{origin}; deploy each with a URL of its own")
    certificate_content = deploy.read_certificate(certificate) if certificate else None
    sources = program.sources(checkout or DEVICE_ROOT)
    if not checkout and program.is_checkout(Path()) and program.sources(Path()) != sources:
        warn("this folder's firmware differs from the installed one, which is deployed; to use it, add --checkout .")
    interactive = sys.stdin.isatty() if ask is None else ask

    def confirm_identity(old: object, new: object) -> None:
        change = f"this board is {old}, and would become {new}{origin}"
        if not (yes or interactive):
            raise UserError(f"{change}; add --yes to do that, or {'unset it' if origin else 'give its own URL'}")
        print(f"T{change[1:]}.\n{_FATE_OF_RECORDINGS}", file=sys.stderr)
        if not (yes or typer.confirm("Change it?", err=True)):
            raise UserError(f"the board stays {old}; {'unset ' + _URL_VARIABLE if origin else 'give its own URL'}")

    def deploy_to(board: str | None) -> None:
        with connect(board) as repl:
            try:
                outcome = deploy.deploy(
                    repl,
                    partial(_complete, changes, ask=ask),
                    certificate_content,
                    not source,
                    checkout=checkout or DEVICE_ROOT,
                    restore=restore,
                    confirm_identity=confirm_identity,
                )
            except KeyboardInterrupt:
                warn("interrupted, so the board may not start; run this again")
                raise
        print(f"{repl.port}: {outcome.interpreter}, {'with' if outcome.interpreter.has_ulab else 'without'} ulab")
        print(f"{len(outcome.copied)} files copied, {outcome.unchanged} unchanged, {len(outcome.removed)} removed.")
        _describe_changes(changes)
        _describe_network(outcome.settings, outcome.interpreter.simulated, origin)
        print("Verified and started. Put a finger on the sensor; if nothing shows, run `oxitel doctor`.")

    for_each_board(port, deploy_to)


def _complete(changes: dict[str, Any], stored: dict[str, Any] | None, ask: bool | None) -> dict[str, Any]:
    """The flags' changes, and the answers to whatever has to be asked."""
    interactive = sys.stdin.isatty() if ask is None else ask
    ask_all = ask or (interactive and stored is None and not changes.keys() & {"wifi_ssid", "broker"})
    changes, stored = dict(changes), stored or {}
    if ask_all and "wifi_ssid" not in changes:
        changes["wifi_ssid"] = _prompt("Wi-Fi name", stored.get("wifi_ssid"))
    is_new_network = changes.get("wifi_ssid") != stored.get("wifi_ssid")
    if changes.get("wifi_ssid") and (ask_all or is_new_network) and "wifi_password" not in changes:
        if not interactive:
            raise UserError("a new Wi-Fi network needs --wifi-password ('' for an open one)")
        changes["wifi_password"] = _prompt(
            "Wi-Fi password", None if is_new_network else stored.get("wifi_password"), hidden=True
        )
    if ask_all and changes["wifi_ssid"] and "broker" not in changes:
        changes["broker"] = _prompt_for_broker(stored.get("broker"))
    return changes


def _prompt(question: str, stored: str | None, hidden: bool = False) -> str:
    """What is stored is not shown, since it may hold a password."""
    question += " (Enter keeps the board's)" if stored else " (Enter for none)"
    with contextlib.redirect_stdout(sys.stderr):
        return str(typer.prompt(question, default=stored or "", show_default=False, hide_input=hidden))


def _prompt_for_broker(stored: str | None) -> str:
    while url := _prompt("Broker URL from `oxitel device add`", stored).strip():
        try:
            Broker(url)
            break
        except ValueError as error:
            warn(f"the URL {error}")
    return url


def _describe_changes(changes: dict[str, Any]) -> None:
    """The network's settings are left out, since they hold passwords."""
    if shown := [f"{name}={json.dumps(value)}" for name, value in changes.items() if name not in _NETWORK]:
        print(f"Set {', '.join(shown)}.")


def _describe_network(settings: dict[str, Any], simulated: bool, origin: str) -> None:
    from oxitel.usb.identity import identity_of

    broker = Broker(settings["broker"]) if settings["broker"] else None
    address = f"{broker.host}:{broker.port}" if broker else "none"
    print(f"Wi-Fi: {settings['wifi_ssid'] or 'none'}. Broker: {address}.")
    if broker:
        print(f"Identity: {identity_of(settings)}{origin}.")
    if broker and not settings["wifi_ssid"]:
        warn("a broker is set but no Wi-Fi, so nothing will be sent; add --wifi-ssid")
    if broker and _is_loopback(broker.host) and not simulated:
        warn(f"to a board, {broker.host} is the board itself; put the server's address on the network in the URL")


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
