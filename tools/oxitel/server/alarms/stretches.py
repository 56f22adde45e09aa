"""Reads and writes stretches in plain SQL. Every message needs them, and the ORM would double what one costs."""

import json
from collections.abc import Collection, Iterable
from typing import Any

from django.db import connection

from oxitel.server.models import Stretch

_COLUMNS = ", ".join(f'"{field.column}"' for field in Stretch._meta.concrete_fields)
_JSON = [index for index, field in enumerate(Stretch._meta.concrete_fields) if field.name in ("entry", "memory")]
_UPDATE = "UPDATE server_stretch SET last = %s, memory = %s, heard = %s, live = %s WHERE id = %s"


def watched(device_ids: Collection[int]) -> list[Stretch]:
    """The ends of the lines that are watched."""
    return _select(f"heard IS NOT NULL AND device_id IN ({', '.join(['%s'] * len(device_ids))})", *device_ids)


def nearest_of_boot(boot_id: int, t: int) -> Stretch | None:
    """The last that starts by second `t`, or else the first."""
    order = 'first - "offset" > %s, ABS(first - "offset" - %s)'
    return _first(f"boot_id = %s ORDER BY {order}", boot_id, t, t)


def starting_by(device_id: int, line: int, position: int) -> Stretch | None:
    return _first("device_id = %s AND line = %s AND first <= %s ORDER BY first DESC", device_id, line, position)


def starting_after(device_id: int, line: int, position: int) -> Stretch | None:
    return _first("device_id = %s AND line = %s AND first > %s ORDER BY first", device_id, line, position)


def save_ends(stretches: Iterable[Stretch]) -> None:
    """Store what changes when a stretch grows."""
    if rows := [(each.last, json.dumps(each.memory), each.heard, each.live, each.pk) for each in stretches]:
        with connection.cursor() as cursor:
            cursor.executemany(_UPDATE, rows)


def _first(condition: str, *parameters: Any) -> Stretch | None:
    return next(iter(_select(condition + " LIMIT 1", *parameters)), None)


def _select(condition: str, *parameters: Any) -> list[Stretch]:
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT {_COLUMNS} FROM server_stretch WHERE {condition}", parameters)
        rows = [list(row) for row in cursor.fetchall()]
    for row in rows:
        for index in _JSON:
            row[index] = json.loads(row[index])
    return [Stretch.from_db(connection.alias, None, row) for row in rows]
