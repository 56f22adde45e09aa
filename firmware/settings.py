"""The board's settings: one flat JSON file, validated, with working defaults. See docs/settings.md."""

import errno
import json
import os

from micropython import const

FILE = "settings.json"
ORDERS_FILE = "orders.json"  # what the server has changed, which goes before it
VERSION = const(1)
MAX_FILE_BYTES = const(4096)
MAX_NAME_LENGTH = const(32)

_NAME_LETTERS = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_"
_PIN = (0, 48)

_LIVE = True

# name: (default, rule, live, under), of which the last two may be left out.
# A rule is a type, a list of choices, or a (lowest, highest) range of that type. A setting whose default is None may be
# None. A live one is a whole number that the server may change while the board runs. It must be less than `under`.
_SETTINGS: dict = {
    "version": (VERSION, [VERSION]),
    "name": ("oxitel", str),
    "wifi_ssid": ("", str),
    "wifi_password": ("", str),
    "broker": ("", str),
    "broker_certificate": ("ca.pem", str),
    "former_name": ("", str),
    "renamed_s": (0, (0, 4_102_444_800)),
    "spool": (True, bool),
    "recorder": (True, bool),
    "console": ("auto", ["auto", "on", "off"]),
    "home_assistant": (False, bool),
    "test_data": (False, bool),
    "i2c_bus": (0, (0, 1)),
    "i2c_hz": (400_000, (100_000, 400_000)),
    "pin_scl": (22, _PIN),
    "pin_sda": (21, _PIN),
    "pin_buzzer": (None, _PIN),
    "button": (True, bool),
    "pin_button": (None, _PIN),
    "pin_battery": (None, _PIN),
    "battery_divider": (2.0, (1.0, 11.0)),
    "oled": ("auto", ["auto", "ssd1306", "sh1106", "none"]),
    "oled_offset": (None, (0, 4)),
    "oled_flip": (False, bool),
    "oled_brightness": (80, (1, 100), _LIVE),
    "oled_night_s": (0, (0, 3600), _LIVE),
    "oled_unworn_s": (180, (0, 3600), _LIVE),
    "swap_red_ir": (False, bool),
    "flicker_filter": (False, bool),
    "motion": (True, bool),
    "watchdog": (True, bool),
    "spo2_intercept": (110.0, (80.0, 160.0)),
    "spo2_slope": (25.0, (5.0, 80.0)),
    "ratio_method": ("psd", ["psd", "rms"]),
    "beat_detector": ("auto", ["auto", "filter_bank", "derivative"]),
    "averaging_s": (6, (1, 16)),
    "alarm_spo2_low": (90, (50, 99), _LIVE),
    "alarm_pulse_low": (50, (30, 100), _LIVE, "alarm_pulse_high"),
    "alarm_pulse_high": (120, (80, 240), _LIVE),
    "alarm_delay_s": (10, (0, 60), _LIVE),
}
LIVE = tuple(name for name in sorted(_SETTINGS) if len(_SETTINGS[name]) > 2)


def defaults() -> dict:
    return {name: _SETTINGS[name][0] for name in _SETTINGS}


def live_rules() -> "dict[str, tuple[int, int, str | None]]":
    """For each live setting: its lowest, its highest, and the setting that it must be under."""
    return {name: _SETTINGS[name][1] + (_SETTINGS[name][3:] or (None,)) for name in LIVE}


def validate(given: object, base: "dict | None" = None) -> "tuple[dict, list[str]]":
    """Complete settings, and a complaint for each entry that was replaced by its default, or by its value in `base`.

    A complaint never quotes a value, which could be a password.
    """
    base = base or defaults()
    settings, complaints = base.copy(), []
    if not isinstance(given, dict):
        return settings, ["the settings must be a JSON object"]
    for name, value in given.items():
        try:
            _check(name, value)
            settings[name] = value
        except ValueError as error:
            complaints.append(f"{name} {error}")
    for name, (_, _, under) in live_rules().items():
        if under and settings[name] >= settings[under]:
            complaints.append(f"{name} must be under {under}, or every pulse would raise an alarm")
            settings[name], settings[under] = base[name], base[under]
    return settings, complaints


def load(path: str = FILE) -> "tuple[dict, list[str]]":
    """As `validate`, from a file. No file is no complaint, and a bad one never stops the oximeter."""
    given, complaints = _read(path)
    return (defaults(), complaints) if complaints else validate(given)


def apply_orders(settings: dict, given: object) -> "tuple[dict, dict]":
    """The settings in force, and the entries of the orders file, `given`, that count in them."""
    orders = {name: given[name] for name in given if name in LIVE} if isinstance(given, dict) else {}
    in_force, complaints = validate(orders, settings)
    return (settings, {}) if complaints else (in_force, orders)


def load_in_force() -> "tuple[dict, list[str], dict]":
    """As `load`, with the server's orders applied; and those orders."""
    settings, complaints = load()
    settings, orders = apply_orders(settings, _read(ORDERS_FILE)[0])
    return settings, complaints, orders


def limits_from(settings: dict, orders: dict) -> str:
    """Who chose the alarm limits: "server", "deploy", or nobody: "default"."""
    limits = [name for name in LIVE if name.startswith("alarm_")]
    if any(name in orders for name in limits):
        return "server"
    return "deploy" if any(settings[name] != _SETTINGS[name][0] for name in limits) else "default"


def is_valid_name(name: str) -> bool:
    """A device's name is a topic level and a user name, so it is ASCII letters, digits, - and _ only."""
    return 0 < len(name) <= MAX_NAME_LENGTH and not name.strip(_NAME_LETTERS)


class Broker:
    """The parts of mqtt[s]://[user[:password]@]host[:port]. Raises ValueError."""

    def __init__(self, url: str) -> None:
        scheme, _, rest = url.partition("://")
        login, _, address = rest.rstrip("/").rpartition("@")
        user, _, password = login.partition(":")
        self.host, _, port = address.partition(":")
        self.tls = scheme == "mqtts"
        if scheme not in ("mqtt", "mqtts") or not self.host or "/" in address or " " in address:
            raise ValueError("must look like mqtt://user:password@host:1883")
        if port and not (all(digit in "0123456789" for digit in port) and 0 < int(port) < 65536):
            raise ValueError("has a port that is not a number from 1 to 65535")
        if user and not is_valid_name(user):
            raise ValueError("has a user that is not 1 to 32 letters, digits, - or _")
        self.port = int(port) if port else 8883 if self.tls else 1883
        self.user = user
        self.password = _unquote(password)


def _read(path: str) -> "tuple[object, list[str]]":
    try:
        if os.stat(path)[6] > MAX_FILE_BYTES:
            return {}, [f"{path} is over {MAX_FILE_BYTES} bytes"]
        with open(path, "rb") as file:
            text = file.read().decode()
        return json.loads(text[1:] if text.startswith("\ufeff") else text), []
    except OSError as error:
        return {}, [] if error.errno == errno.ENOENT else [f"{path} cannot be read"]
    except (ValueError, RuntimeError):  # RuntimeError: nested too deeply
        return {}, [f"{path} is not valid JSON in UTF-8"]


def _unquote(text: str) -> bytes:
    first, *escaped = text.encode().split(b"%")
    for part in escaped:
        if len(part) < 2 or not all(chr(digit) in "0123456789abcdefABCDEF" for digit in part[:2]):
            raise ValueError("has a % in its password: write it as %25")
        first += bytes([int(part[:2].decode(), 16)]) + part[2:]
    return first


def _check(name: str, value: object) -> None:
    if name not in _SETTINGS:
        raise ValueError("is not a setting")
    default, rule = _SETTINGS[name][:2]
    if value is None and default is None:
        return
    if isinstance(rule, list):
        if value not in rule or type(value) is not type(default):
            raise ValueError("must be " + " or ".join([str(choice) for choice in rule]))
    elif isinstance(rule, tuple):
        lowest, highest = rule
        if type(value) not in (int, type(lowest)) or not lowest <= value <= highest:
            kind = "whole number" if isinstance(lowest, int) else "number"
            raise ValueError(f"must be a {kind} from {lowest} to {highest}")
    elif not isinstance(value, rule):
        raise ValueError("must be true or false" if rule is bool else "must be text")
    elif name == "name" and not is_valid_name(value):
        raise ValueError("must be 1 to 32 letters, digits, - or _")
    elif name == "broker" and value:
        Broker(value)
