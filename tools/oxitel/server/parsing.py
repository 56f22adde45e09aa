"""Readers for the messages of lib/messages.py. Whatever they return is safe to store and to show."""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from oxitel.lib import messages
from oxitel.lib.reading import FIELDS, STATUSES, Reading

MAX_T = 2**31 - 1 - 3600  # fits the database's integers, with room to look past it
MAX_MESSAGE_BYTES = 8192
MAX_BACKLOG_ROWS = 60
MAX_WAVE_SAMPLES = 10 * messages.WAVE_RATE_HZ
START_RANGE_MS = (1_577_836_800_000, 4_102_444_800_000)  # the years 2020 to 2099
UNKNOWN_STATUS = "unknown"  # stored in place of one that this server does not know
_MAX_UPTIME_MS = 1000 * MAX_T
_BIG = 2**53
_HIGHEST = [{"spo2": 100, "pulse_rate": 400}.get(name, _BIG) for name in FIELDS]
_NUMBERS = (int, float)
_BOOT = re.compile(r"[0-9a-f]{12}")
_NOT_FINITE = re.compile(r"(?<=[:,\[])-?(?:nan|inf)(?=[,\]}])")  # as MicroPython prints them
_SETTING = re.compile(r"[a-z][a-z0-9_]{0,39}")
_MAX_TEXT_LENGTH = 200
_MAX_NAMES = 32


class Malformed(ValueError):
    """A message that breaks the format. The text never quotes the message."""


Refuse = Callable[[Malformed], None]


@dataclass(frozen=True)
class Readings:
    """Consecutive readings of one boot: one from the live topic, or a backlog's rows."""

    boot: str
    uptime_ms: int | None
    start_ms: int | None
    rows: list[Reading]
    former_name: str | None = None  # these two from a board that `deploy` has made another device
    renamed_s: int | None = None


def _give_up(fault: Malformed) -> None:
    raise fault


def parse(kind: str, payload: bytes, refuse: Refuse = _give_up) -> Any:
    """Readings for a reading or a backlog, a dict for a wave or a status, a bool for online.

    `refuse` is given each bad value that the message can do without. If it returns, that value is blank and the
    rest is kept. A message that cannot be identified always raises Malformed.
    """
    if kind == messages.ONLINE:
        _require(payload in (b"online", b"offline"), "neither online nor offline")
        return payload == b"online"
    _require(kind in _PARSERS, "unknown topic")
    fields = _load(payload)
    _require(isinstance(fields, dict), "not a JSON object")
    _require(_whole(fields.get("v"), "v") == messages.VERSION, "unknown version")
    _require(isinstance(fields.get("boot"), str) and _BOOT.fullmatch(fields["boot"]), "boot is not 12 hex digits")
    return _PARSERS[kind](fields, refuse)


def _load(payload: bytes) -> Any:
    try:
        try:
            return json.loads(payload.decode())
        except json.JSONDecodeError:
            return json.loads(_NOT_FINITE.sub("NaN", payload.decode()))
    except (ValueError, RecursionError):
        raise Malformed("not JSON") from None


def _reading(fields: dict, refuse: Refuse) -> Readings:
    _whole(fields.get("uptime_ms"), "uptime_ms", 0, _MAX_UPTIME_MS)  # without it nobody knows that this is live
    return _readings(fields, [[fields.get("status"), *map(fields.get, FIELDS)]], refuse)


def _backlog(fields: dict, refuse: Refuse) -> Readings:
    rows = _list(fields.get("rows"), "rows", 1, MAX_MESSAGE_BYTES)
    if len(rows) > MAX_BACKLOG_ROWS:  # the others are not acknowledged, so they come again
        refuse(Malformed(f"there are more than {MAX_BACKLOG_ROWS} rows"))
    readings = _readings(fields, rows[:MAX_BACKLOG_ROWS], refuse)
    if renamed_s := _or_blank(refuse, _whole, fields.get("renamed_s"), "renamed_s"):
        former_name = _or_blank(refuse, _text, fields.get("former_name"), "former_name") or ""
        return replace(readings, former_name=former_name, renamed_s=renamed_s)
    return readings


def _readings(fields: dict, table: list, refuse: Refuse) -> Readings:
    first = _whole(fields.get("t"), "t", 0, MAX_T)
    uptime_ms = _or_blank(refuse, _whole, fields.get("uptime_ms"), "uptime_ms", 0, _MAX_UPTIME_MS)
    start_ms = _or_blank(refuse, _whole, fields.get("start_ms"), "start_ms", -_BIG)
    if start_ms is not None and not START_RANGE_MS[0] <= start_ms <= START_RANGE_MS[1]:
        start_ms = None  # learnt while the server's own clock was wrong; only an acknowledgement can correct it
    return Readings(fields["boot"], uptime_ms, start_ms, [_row(t, row, refuse) for t, row in enumerate(table, first)])


def _row(t: int, row: object, refuse: Refuse) -> Reading:
    if not (isinstance(row, list) and row):
        refuse(Malformed("a row is not a list of cells"))
        return Reading(t, UNKNOWN_STATUS)
    status, *cells = row
    if len(cells) != len(FIELDS):
        refuse(Malformed(f"a row does not have {1 + len(FIELDS)} cells"))
    if status not in STATUSES:
        refuse(Malformed("unknown status"))
        status = UNKNOWN_STATUS
    values = []
    for name, highest, cell in zip(FIELDS, _HIGHEST, cells, strict=False):
        good = cell is None or (type(cell) in _NUMBERS and 0 <= cell <= highest)  # NaN fails too
        if not good:
            refuse(Malformed(f"{name} is not a number in range"))
        values.append(cell if good else None)
    return Reading(t, status, *values)


def _wave(fields: dict, _: Refuse) -> dict[str, Any]:
    samples = _list(fields.get("samples"), "samples", 0, MAX_WAVE_SAMPLES)
    whole = set(map(type, samples)) <= {int} and max(map(abs, samples), default=0) < _BIG
    _require(whole, "a sample is not whole")
    index, rate_hz = _whole(fields.get("index"), "index"), _whole(fields.get("rate_hz"), "rate_hz", 1, 1000)
    return {"boot": fields["boot"], "index": index, "rate_hz": rate_hz, "samples": samples}


def _status(fields: dict, refuse: Refuse) -> dict[str, Any]:
    """An optional member that is missing, null or bad is left out. The others are always there."""
    health = {name: _or_blank(refuse, read, fields.get(name), name) for name, read in _HEALTH.items()}
    for name, read in _OPTIONAL_HEALTH.items():
        if (value := _or_blank(refuse, read, fields.get(name), name)) is not None:
            health[name] = value
    health |= {name: health[name] or "" for name in ("firmware", "restart")}
    health |= {name: health[name] or [] for name in ("problems", "alarms")}
    return health | {"boot": fields["boot"], "test_data": fields.get("test_data") is True}


def _or_blank(refuse: Refuse, read: Callable[..., Any], value: Any, name: str, *limits: float) -> Any:
    if value is None:
        return None
    try:
        return read(value, name, *limits)
    except Malformed as fault:
        refuse(fault)
        return None


def _require(condition: object, complaint: str) -> None:
    if not condition:
        raise Malformed(complaint)


def _whole(value: Any, name: str, lowest: int = 0, highest: int = _BIG) -> int:
    if type(value) is not int or not lowest <= value <= highest:
        raise Malformed(f"{name} is not a whole number in range")
    return value


def _number(value: Any, name: str, lowest: float = -_BIG, highest: float = _BIG) -> float:
    if type(value) not in _NUMBERS or not lowest <= value <= highest:  # NaN fails too
        raise Malformed(f"{name} is not a number in range")
    return value


def _list(value: Any, name: str, shortest: int, longest: int) -> list:
    if not isinstance(value, list) or not shortest <= len(value) <= longest:
        raise Malformed(f"{name} is not a list of {shortest} to {longest}")
    return value


def _text(value: Any, name: str) -> str:
    """PostgreSQL refuses a NUL or half a surrogate pair, and a terminal obeys control characters."""
    _require(isinstance(value, str), f"{name} is not text")
    text = value[:_MAX_TEXT_LENGTH]
    return text if text.isprintable() else "".join(letter if letter.isprintable() else " " for letter in text)


def _names(value: Any, name: str) -> list[str]:
    """Any names, since a board may be newer than its server."""
    return [_text(item, name) for item in _list(value, name, 0, _MAX_NAMES)]


def _seconds(value: Any, name: str) -> float:
    return _number(value, name, 0, MAX_T)


def _line(value: Any, name: str) -> list[float]:
    return [_number(item, name) for item in _list(value, name, 2, 2)]


def _settings(value: Any, name: str) -> dict[str, Any]:
    _require(isinstance(value, dict) and len(value) <= _MAX_NAMES, f"{name} is not an object of a few members")
    _require(all(map(_SETTING.fullmatch, value)), f"{name} has a member whose name no setting could have")
    return {key: _setting(item, name) for key, item in value.items()}


def _setting(value: Any, name: str) -> Any:
    if value is None or isinstance(value, bool):
        return value
    return _text(value, name) if isinstance(value, str) else _number(value, name)


_PARSERS = {messages.READING: _reading, messages.BACKLOG: _backlog, messages.WAVE: _wave, messages.STATUS: _status}
_Reader = Callable[[Any, str], Any]
_HEALTH: dict[str, _Reader] = {
    **dict.fromkeys(("firmware", "restart"), _text),
    **dict.fromkeys(("problems", "alarms"), _names),
    **dict.fromkeys(("uptime_ms", "rssi_dbm", "heap_free_bytes", "sample_rate_hz", "led_red_ma", "led_ir_ma"), _number),
    **dict.fromkeys(("samples_lost", "backlog", "readings_dropped", "messages_dropped"), _number),
}
_OPTIONAL_HEALTH: dict[str, _Reader] = {
    **dict.fromkeys(("control_refused", "limits_from", "pause_by", "standby_by"), _text),
    **dict.fromkeys(("pause_s", "standby_s"), _seconds),
    **dict.fromkeys(("heap_bytes", "idf_free_bytes", "idf_largest_bytes", "idf_lowest_bytes"), _number),
    "battery_percent": _number,
    "control": _whole,
    "settings": _settings,
    "calibration": _line,
}
