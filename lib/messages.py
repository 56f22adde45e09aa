"""The MQTT topics and messages, version 1. docs/messages.md describes them for other clients.

Numbers are formatted here and not by `json`, which would print a float32 97.3 as 97.30000305.
"""

import json

from micropython import const

from lib.reading import DECIMALS, FIELDS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

    from lib.reading import Reading

VERSION = const(1)

READING = "reading"
BACKLOG = "backlog"
WAVE = "wave"
STATUS = "status"
ONLINE = "online"  # retained: b"online", or the last will b"offline"
ACK = "ack"  # this and the next go to the board
CONTROL = "control"

WAVE_RATE_HZ = const(50)


def topic(name: str, kind: str) -> str:
    return "oxitel/" + name + "/" + kind


def encode_reading(boot: str, reading: "Reading", uptime_ms: int, start_ms: "int | None") -> bytes:
    """`boot` is 12 hex digits. `uptime_ms` counts from t = 0; `start_ms` is the Unix time of t = 0."""
    values = ",".join(map('"{}":{}'.format, FIELDS, map(_cell, reading.values(), DECIMALS)))
    return _message(boot, f'{_timing(reading.t, uptime_ms, start_ms)},"status":"{reading.status}",{values}')


def encode_backlog(boot: str, readings: "Iterable[Reading]", uptime_ms: "int | None", start_ms: "int | None") -> bytes:
    """Consecutive readings as rows of [status, *FIELDS]. `uptime_ms` is None for an earlier boot."""
    first, rows = 0, []  # type: int, list[str]
    for reading in readings:
        if not rows:
            first = reading.t
        cells = ",".join(map(_cell, reading.values(), DECIMALS))
        rows.append(f'["{reading.status}",{cells}]')
    table = ",".join(rows)
    return _message(boot, f'{_timing(first, uptime_ms, start_ms)},"rows":[{table}]')


def encode_wave(boot: str, index: int, samples: "list[int]") -> bytes:
    """`index` counts wave samples since boot, so a viewer sees where a message is missing."""
    values = json.dumps(samples, separators=(",", ":"))
    return _message(boot, f'"index":{index},"rate_hz":{WAVE_RATE_HZ},"samples":{values}')


def encode_status(boot: str, health: dict) -> bytes:
    """`health` holds uptime_ms, firmware, test_data, restart, problems, alarms, rssi_dbm, heap_free_bytes,
    samples_lost, backlog, readings_dropped, messages_dropped, sample_rate_hz, led_red_ma and led_ir_ma."""
    return _message(boot, json.dumps(health, separators=(",", ":"))[1:-1])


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


def _message(boot: str, members: str) -> bytes:
    return ("{" + f'"v":{VERSION},"boot":"{boot}",' + members + "}").encode()


def _timing(t: int, uptime_ms: "int | None", start_ms: "int | None") -> str:
    return f'"t":{t},"uptime_ms":{json.dumps(uptime_ms)},"start_ms":{json.dumps(start_ms)}'


def _cell(value: "float | None", decimals: int) -> str:
    return "null" if value is None else f"{value:.{decimals}f}"
