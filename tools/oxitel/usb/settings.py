"""Changing some of a board's settings and keeping the rest."""

import difflib
import json
import time
from collections.abc import Iterable
from typing import Any

from oxitel.errors import UserError, warn
from oxitel.firmware import settings
from oxitel.usb.files import BoardFiles
from oxitel.usb.repl import connect

Settings = dict[str, Any]

CLOCK_FILE = "clock.json"
LIMIT_PREFIX = "alarm_"
_SET_ASIDE = settings.FILE + ".bad"


def parse_assignments(assignments: Iterable[str]) -> Settings:
    """Settings from NAME=VALUE texts. A setting that is text stays text, even if it looks like a number."""
    defaults = settings.defaults()
    changes: Settings = {}
    for assignment in assignments:
        name, equals, text = assignment.partition("=")
        if not equals:
            raise UserError("--set takes NAME=VALUE, as in --set swap_red_ir=true")
        try:
            changes[name] = text if isinstance(defaults.get(name), str) else json.loads(text.lower())
        except (ValueError, RecursionError):
            changes[name] = text
    return changes


def check(changes: Settings) -> None:
    """Refuse what the firmware would not accept."""
    names = list(settings.defaults())
    for name in changes.keys() - names:
        close = difflib.get_close_matches(name, names, n=1)
        cure = f"did you mean {close[0]}?" if close else "docs/settings.md lists them"
        raise UserError(f"{name} is not a setting; {cure}")
    for name, value in changes.items():
        if isinstance(value, str) and value.encode(errors="ignore").decode() != value:
            raise UserError(f"{name} is not valid UTF-8; set the terminal to UTF-8, and type it again")
    if complaints := settings.validate(changes)[1]:
        raise UserError("; ".join(complaints))


def settings_in_force(files: BoardFiles) -> Settings:
    """Every setting as the firmware takes it. The board is left as it is."""
    deployed = deployed_settings(files)
    return deployed | read_orders(files, deployed)


def deployed_settings(files: BoardFiles) -> Settings:
    """Every setting as it is without the server's orders."""
    content = files.read(settings.FILE, settings.MAX_FILE_BYTES + 1)
    return dict(settings.validate(_decode(content or b""))[0])


def read_orders(files: BoardFiles, deployed: Settings) -> Settings:
    """What the server has changed, which goes before the deployed settings."""
    content = files.read(settings.ORDERS_FILE, settings.MAX_FILE_BYTES + 1)
    return dict(settings.apply_orders(settings.defaults() | deployed, _decode(content or b""))[1])


def overrule(entries: Settings, orders: Settings, changes: Settings) -> tuple[Settings, Settings]:
    """The entries of the settings file and the orders, once `changes` are in force.

    One changed limit makes all the limits in force deployed ones, so that the server does not put its own back.
    """
    changes_limits = any(name.startswith(LIMIT_PREFIX) for name in changes)
    adopted = {name: value for name, value in orders.items() if changes_limits and name.startswith(LIMIT_PREFIX)}
    return entries | adopted | changes, {name: orders[name] for name in orders if name not in adopted | changes}


def write_orders(files: BoardFiles, orders: Settings) -> None:
    content = files.read(settings.ORDERS_FILE, settings.MAX_FILE_BYTES + 1)
    if orders and orders != _decode(content or b""):
        files.write(settings.ORDERS_FILE, json.dumps(orders).encode())
    elif not orders and content is not None:
        files.remove(settings.ORDERS_FILE)


def read_settings(files: BoardFiles) -> Settings | None:
    """The usable entries of the board's file, or None if it has none. The rest go; a file beyond use is set aside."""
    content = files.read(settings.FILE, settings.MAX_FILE_BYTES + 1)
    if content is None:
        return None
    stored = _decode(content)
    if not isinstance(stored, dict):
        files.move(settings.FILE, _SET_ASIDE)
        warn(f"the board's {settings.FILE} is damaged; it is kept as {_SET_ASIDE}, and the defaults apply")
        return None
    usable = {}
    for name, value in stored.items():
        if complaints := settings.validate({name: value})[1]:
            warn(f"dropped from the board's settings: {complaints[0]}")
        else:
            usable[name] = value
    if usable != stored:
        files.write(settings.FILE, encode(usable))
    return usable


def _decode(content: bytes) -> object:
    """As the board reads it, which takes only UTF-8."""
    try:
        return json.loads(content.decode("utf-8-sig")) if len(content) <= settings.MAX_FILE_BYTES else None
    except (ValueError, RecursionError):
        return None


def encode(entries: Settings) -> bytes:
    """The settings file. Only what was chosen is stored, so the rest follows the firmware's defaults."""
    # Not escaped: MicroPython's json does not join the surrogate pairs of, say, an emoji in a network's name.
    content = json.dumps({"version": settings.VERSION} | entries, indent=1, ensure_ascii=False).encode() + b"\n"
    if len(content) > settings.MAX_FILE_BYTES:
        raise UserError(f"the settings would be over {settings.MAX_FILE_BYTES} bytes; shorten the longest of them")
    return content


def encode_clock() -> bytes:
    """The board has no clock battery, and a certificate's dates are checked before the server can tell it the time."""
    return json.dumps({"version": 1, "unix_s": int(time.time())}).encode()


def read_board_settings(port: str | None) -> Settings:
    """The settings in force on the board at `port` (None: find it), with their secrets. Its firmware is restarted."""
    with connect(port) as repl:
        return settings_in_force(BoardFiles(repl))


def update_board_settings(port: str | None, changes: Settings) -> None:
    """Store `changes` on the board at `port` (None: find it), and restart its firmware."""
    check(changes)
    with connect(port) as repl:
        files = BoardFiles(repl)
        stored = read_settings(files) or {}
        entries, orders = overrule(stored, read_orders(files, stored), changes)
        check(entries)
        files.write(settings.FILE, encode(entries))
        write_orders(files, orders)
