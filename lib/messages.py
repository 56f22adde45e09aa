"""The MQTT topics and messages, version 1. docs/messages.md describes them for other clients.

Numbers are formatted here and not by `json`, which would print a float32 97.3 as 97.30000305.
"""

import json

from micropython import const

from .reading import DECIMALS, FIELDS, STATUSES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator
    from typing import Any

    from .reading import Reading

VERSION = const(1)

READING = "reading"
BACKLOG = "backlog"
WAVE = "wave"
STATUS = "status"
ONLINE = "online"  # retained: b"online", or the last will b"offline"
ACK = "ack"  # this and the next go to the board
CONTROL = "control"

WAVE_RATE_HZ = const(50)

_MAX_ORDER_ID = const(0x3FFFFFFF)


class Pieces:
    """A long message that is never in memory whole: `make(*arguments)` gives its pieces, each time they are wanted."""

    def __init__(self, make: "Callable[..., Iterator[bytes]]", *arguments: "Any") -> None:
        self._make = make
        self._arguments = arguments

    def __iter__(self) -> "Iterator[bytes]":
        return self._make(*self._arguments)

    def __len__(self) -> int:
        return sum(map(len, self))


def topic(name: str, kind: str) -> str:
    return "oxitel/" + name + "/" + kind


def encode_reading(boot: str, reading: "Reading", uptime_ms: int, start_ms: "int | None") -> bytes:
    """`boot` is 12 hex digits. `uptime_ms` counts from t = 0; `start_ms` is the Unix time of t = 0."""
    values = ",".join(map('"{}":{}'.format, FIELDS, map(_cell, reading.values(), DECIMALS)))
    return _message(boot, f'{_timing(reading.t, uptime_ms, start_ms)},"status":"{reading.status}",{values}')


def backlog_pieces(
    boot: str, first: int, rows: "Iterable[str]", uptime_ms: "int | None", start_ms: "int | None", more: str = ""
) -> "Iterator[bytes]":
    """Consecutive readings from second `first` on. `uptime_ms` is None for an earlier boot.

    `more` is further members, each after a comma.
    """
    yield _message(boot, _timing(first, uptime_ms, start_ms) + more + ',"rows":[', "")
    comma = ""
    for row in rows:
        yield f"{comma}[{row}]".encode()
        comma = ","
    yield b"]}"


def row_of_cells(cells: "list[int]") -> str:
    """A backlog's row, status and FIELDS, from one of `lib.records`. Whole numbers leave less garbage than floats."""
    texts = [f'"{STATUSES[cells[0]]}"']
    for place, decimals in enumerate(DECIMALS):
        digits, scale = cells[place + 1] - 1, 10**decimals
        texts.append("null" if digits < 0 else f"{digits // scale}.{digits % scale:0{decimals}}")
    return ",".join(texts)


def encode_backlog(boot: str, readings: "Iterable[Reading]", uptime_ms: "int | None", start_ms: "int | None") -> bytes:
    """The whole message at once, which is too large for a board with Wi-Fi."""
    readings = list(readings)
    rows = [f'"{row.status}",' + ",".join(map(_cell, row.values(), DECIMALS)) for row in readings]
    return b"".join(backlog_pieces(boot, readings[0].t if readings else 0, rows, uptime_ms, start_ms))


def encode_wave(boot: str, index: int, samples: "list[int]") -> bytes:
    """`index` counts wave samples since boot, so a viewer sees where a message is missing."""
    return _message(boot, f'"index":{index},"rate_hz":{WAVE_RATE_HZ},"samples":{_compact(samples)}')


def status_pieces(boot: str, members: dict) -> "Iterator[bytes]":
    yield _message(boot, "", "")[:-1]
    for name in members:
        yield f',"{name}":{_compact(members[name])}'.encode()
    yield b"}"


def encode_status(boot: str, health: dict) -> bytes:
    return b"".join(status_pieces(boot, health))


def decode_ack(payload: bytes) -> "tuple[str, int, int, int | None, int]":
    """Boot, first and last second stored, our `uptime_ms` echoed, and the server's Unix time. Raises ValueError."""
    ack = json.loads(payload)
    if not isinstance(ack, dict) or ack.get("v") != VERSION:
        raise ValueError("not a version 1 acknowledgement")
    boot, first, last, uptime_ms, time_ms = (ack.get(key) for key in ("boot", "first", "last", "uptime_ms", "time_ms"))
    if not (
        isinstance(boot, str)
        and isinstance(first, int)
        and isinstance(last, int)
        and isinstance(time_ms, int)
        and (uptime_ms is None or isinstance(uptime_ms, int))
    ):
        raise ValueError("malformed acknowledgement")
    return boot, first, last, uptime_ms, time_ms


def decode_order(payload: bytes) -> dict:
    """A control message, of which only `v` and `id` have been checked. Raises ValueError."""
    order = json.loads(payload)
    number = order.get("id") if isinstance(order, dict) and order.get("v") == VERSION else None
    if not (isinstance(number, int) and 0 < number <= _MAX_ORDER_ID):
        raise ValueError("not a version 1 order")
    return order


def _message(boot: str, members: str, end: str = "}") -> bytes:
    return f'{{"v":{VERSION},"boot":"{boot}",{members}{end}'.encode()


def _compact(value: object) -> str:
    return json.dumps(value, separators=(",", ":"))


def _timing(t: int, uptime_ms: "int | None", start_ms: "int | None") -> str:
    return f'"t":{t},"uptime_ms":{json.dumps(uptime_ms)},"start_ms":{json.dumps(start_ms)}'


def _cell(value: "float | None", decimals: int) -> str:
    return "null" if value is None else f"{value:.{decimals}f}"
