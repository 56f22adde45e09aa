"""`oxitel settings`: show what a board is set to."""

import json
from typing import Annotated, Any

import typer

from oxitel.firmware import settings as firmware_settings
from oxitel.usb.options import PortsOption

_LIMITS_FROM = {"default": "the defaults", "deploy": "as deployed", "server": "as the server set them"}
_SHOWN_ABOVE = ("name", "wifi_ssid", "broker", "spo2_intercept", "spo2_slope")


def command(
    port: PortsOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print every setting, as a line of JSON.")] = False,
) -> None:
    """Show a board's identity, calibration and alarm limits, without its passwords."""
    from oxitel.usb.ports import for_each_board

    def show(board: str | None) -> None:
        found = _read(board)
        print(json.dumps(found, ensure_ascii=False) if as_json else _describe(found))

    for_each_board(port, show)


def _read(port: str | None) -> dict[str, Any]:
    from oxitel.usb import settings
    from oxitel.usb.files import BoardFiles
    from oxitel.usb.identity import identity_of, without_secrets
    from oxitel.usb.repl import BoardError, connect

    with connect(port) as repl:
        files = BoardFiles(repl)
        deployed = settings.deployed_settings(files)
        orders = settings.read_orders(files, deployed)
        try:
            version = repl.evaluate("__import__('firmware').VERSION")
        except BoardError:
            version = None
    identity = identity_of(deployed)
    return {
        "port": repl.port,
        "firmware": version,
        "identity": identity and identity.name,
        "limits_from": firmware_settings.limits_from(deployed | orders, orders),
        "settings": without_secrets(deployed | orders),
    }


def _describe(found: dict[str, Any]) -> str:
    from oxitel.usb.settings import LIMIT_PREFIX

    settings, defaults = found["settings"], firmware_settings.defaults()
    others = [name for name in settings if name not in _SHOWN_ABOVE and not name.startswith(LIMIT_PREFIX)]
    changed = [f"{name}={json.dumps(settings[name])}" for name in others if settings[name] != defaults[name]]
    limits = "SpO2 under {alarm_spo2_low} %, pulse under {alarm_pulse_low} or over {alarm_pulse_high} bpm"
    limits += ", after {alarm_delay_s} s"
    rows = {
        "Port": found["port"],
        "Firmware": found["firmware"] or "none; run `oxitel deploy`",
        "Identity": found["identity"] or "none",
        "Broker": settings["broker"] or "none",
        "Wi-Fi": settings["wifi_ssid"] or "none",
        "Calibration": f"SpO2 = {settings['spo2_intercept']:g} - {settings['spo2_slope']:g} * R",
        "Alarms": f"{limits.format(**settings)} ({_LIMITS_FROM[found['limits_from']]})",
        "Others": ", ".join(changed) or "the defaults",
    }
    return "\n".join(f"{name:12} {value}" for name, value in rows.items())
