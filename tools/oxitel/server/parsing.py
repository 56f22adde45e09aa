"""Strict readers for the messages of lib/messages.py. Whatever they return is safe to store and to show."""

import json
import re
from dataclasses import dataclass
from typing import Any

from oxitel.lib import messages
from oxitel.lib.reading import FIELDS, STATUSES, Reading

MAX_T = 2**31 - 1 - 3600  # fits the database's integers, with room to look past it
MAX_MESSAGE_BYTES = 8192
MAX_BACKLOG_ROWS = 60
MAX_WAVE_SAMPLES = 10 * messages.WAVE_RATE_HZ
_START_RANGE_MS = (1_577_836_800_000, 4_102_444_800_000)  # the years 2020 to 2099
_HIGHEST = {"spo2": 100, "pulse_rate": 400}
_BIG = 2**53
_BOOT = re.compile(r"[0-9a-f]{12}")

_HEALTH_NUMBERS = (
    "uptime_ms",
    "rssi_dbm",
    "heap_free_bytes",
    "samples_lost",
    "backlog",
    "readings_dropped",
    "messages_dropped",
    "sample_rate_hz",
    "led_red_ma",
    "led_ir_ma",
)
_MAX_TEXT_LENGTH = 200


class Malformed(ValueError):
    """A message that breaks the format. The text never quotes the message."""


@dataclass(frozen=True)
class Readings:
    """Consecutive readings of one boot: one from the live topic, or a backlog's rows."""

    boot: str
    uptime_ms: int | None
    start_ms: int | None
    rows: list[Reading]


def parse(kind: str, payload: bytes) -> Any:
    """Readings for a reading or a backlog, a dict for a wave or a status, a bool for online."""
    if kind == messages.ONLINE:
        _require(payload in (b"online", b"offline"), "neither online nor offline")
        return payload == b"online"
    _require(kind in _PARSERS, "unknown topic")
    try:
        fields = json.loads(payload.decode())
    except (ValueError, RecursionError):
        raise Malformed("not JSON") from None
    _require(isinstance(fields, dict), "not a JSON object")
    _require(_whole(fields.get("v"), "v") == messages.VERSION, "unknown version")
    _require(isinstance(fields.get("boot"), str) and _BOOT.fullmatch(fields["boot"]), "boot is not 12 hex digits")
    return _PARSERS[kind](fields)


def _reading(fields: dict) -> Readings:
    _require(fields.get("uptime_ms") is not None, "a live reading needs uptime_ms")
    return _readings(fields, [[fields.get("status"), *(fields.get(name) for name in FIELDS)]])


def _backlog(fields: dict) -> Readings:
    return _readings(fields, _list(fields.get("rows"), "rows", 1, MAX_BACKLOG_ROWS))


def _readings(fields: dict, table: list) -> Readings:
    first = _whole(fields.get("t"), "t", 0, MAX_T)
    uptime_ms, start_ms = fields.get("uptime_ms"), fields.get("start_ms")
    if start_ms is not None and not _START_RANGE_MS[0] <= _whole(start_ms, "start_ms", -_BIG) <= _START_RANGE_MS[1]:
        start_ms = None  # learnt while the server's own clock was wrong; only an acknowledgement can correct it
    return Readings(
        fields["boot"],
        None if uptime_ms is None else _whole(uptime_ms, "uptime_ms", 0, MAX_T * 1000),
        start_ms,
        [_row(t, row) for t, row in enumerate(table, first)],
    )


def _row(t: int, row: object) -> Reading:
    status, *cells = _list(row, "a row", 1 + len(FIELDS), 1 + len(FIELDS))
    _require(status in STATUSES, "unknown status")
    values = (_number(cell, name, 0, _HIGHEST.get(name, _BIG)) for name, cell in zip(FIELDS, cells, strict=True))
    return Reading(t, status, *values)


def _wave(fields: dict) -> dict[str, Any]:
    samples = _list(fields.get("samples"), "samples", 0, MAX_WAVE_SAMPLES)
    _require(all(type(sample) is int and -_BIG < sample < _BIG for sample in samples), "a sample is not whole")
    index, rate_hz = _whole(fields.get("index"), "index"), _whole(fields.get("rate_hz"), "rate_hz", 1, 1000)
    return {"boot": fields["boot"], "index": index, "rate_hz": rate_hz, "samples": samples}


def _status(fields: dict) -> dict[str, Any]:
    health: dict[str, Any] = {"boot": fields["boot"], "test_data": fields.get("test_data") is True}
    for name in _HEALTH_NUMBERS:
        health[name] = _number(fields.get(name), name, -_BIG, _BIG)
    for name in ("firmware", "restart"):
        health[name] = _text(fields.get(name) or "", name)
    for name in ("problems", "alarms"):
        health[name] = [_text(item, name) for item in _list(fields.get(name, []), name, 0, 32)]
    return health


_PARSERS = {messages.READING: _reading, messages.BACKLOG: _backlog, messages.WAVE: _wave, messages.STATUS: _status}


def _require(condition: object, complaint: str) -> None:
    if not condition:
        raise Malformed(complaint)


def _whole(value: Any, name: str, lowest: int = 0, highest: int = _BIG) -> int:
    if type(value) is not int or not lowest <= value <= highest:
        raise Malformed(f"{name} is not a whole number in range")
    return value


def _number(value: Any, name: str, lowest: float, highest: float) -> float | None:
    if value is not None and (type(value) not in (int, float) or not lowest <= value <= highest):  # NaN fails too
        raise Malformed(f"{name} is not a number in range")
    return value


def _list(value: Any, name: str, shortest: int, longest: int) -> list:
    if not isinstance(value, list) or not shortest <= len(value) <= longest:
        raise Malformed(f"{name} is not a list of {shortest} to {longest}")
    return value


def _text(value: Any, name: str) -> str:
    """PostgreSQL refuses a NUL or half a surrogate pair, and a terminal obeys control characters."""
    _require(isinstance(value, str), f"{name} is not text")
    return "".join(letter if letter.isprintable() else " " for letter in value[:_MAX_TEXT_LENGTH])
