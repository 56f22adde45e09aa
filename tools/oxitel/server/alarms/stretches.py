"""Reads and writes stretches in plain SQL. Every message needs them, and the ORM would double what one costs."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterable
from itertools import chain
from typing import Any

from oxitel.server import bulk
from oxitel.server.models import Stretch

_FOLLOWING = """
    SELECT (SELECT id FROM server_stretch WHERE device_id = own.device_id AND line = own.line AND first > own.first
        ORDER BY first LIMIT 1) FROM server_stretch AS own WHERE boot_id IN ({})
"""
_INSERT = """
    INSERT INTO server_stretch (device_id, line, first, last, boot_id, "offset", entry, memory, heard, live)
    VALUES {rows} RETURNING device_id, line, first, id
"""
_ROWS_AT_A_TIME = 500


def watched(device_ids: Collection[int]) -> list[Stretch]:
    """The ends of the lines that are watched."""
    return _select(f"heard IS NOT NULL AND device_id IN ({bulk.places(device_ids)})", *device_ids)


def around(boot_ids: Collection[int]) -> list[Stretch]:
    """Those of the boots, and the one that follows each."""
    among = bulk.places(boot_ids)
    own = f"SELECT id FROM server_stretch WHERE boot_id IN ({among})"
    return _select(f"id IN ({own} UNION {_FOLLOWING.format(among)})", *boot_ids, *boot_ids) if boot_ids else []


def nearest_of_boot(boot_id: int, t: int, lines: range) -> Stretch | None:
    """On these lines, the last that starts by second `t`, or else the first."""
    order = 'first - "offset" > %s, ABS(first - "offset" - %s)'
    return _first(f"boot_id = %s AND line >= %s AND line < %s ORDER BY {order}", boot_id, lines.start, lines.stop, t, t)


def either_side(device_id: int, line: int, position: int) -> tuple[Stretch | None, Stretch | None]:
    """The last that starts by the position, and the first that starts after it."""
    one = "(SELECT id FROM server_stretch WHERE device_id = %s AND line = %s AND first {} LIMIT 1)"
    sides = f"id IN ({one.format('<= %s ORDER BY first DESC')}, {one.format('> %s ORDER BY first')})"
    found = {each.first > position: each for each in _select(sides, *[device_id, line, position] * 2)}
    return found.get(False), found.get(True)


def starting_after(device_id: int, line: int, position: int) -> Stretch | None:
    return _first("device_id = %s AND line = %s AND first > %s ORDER BY first", device_id, line, position)


def create(stretches: Iterable[Stretch]) -> None:
    """Store new ones, and give them their keys. Every board needs one when the server or the Wi-Fi comes back."""
    new = {(each.device_id, each.line, each.first): each for each in stretches}
    rows = [
        (
            *place,
            each.last,
            each.boot_id,
            each.offset,
            *map(json.dumps, (each.entry, each.memory)),
            each.heard,
            each.live,
        )
        for place, each in new.items()
    ]
    for device_id, line, first, key in bulk.insert(_INSERT, rows):
        new[device_id, line, first].pk = key


def save_ends(stretches: Iterable[Stretch]) -> None:
    """Store what changes when a stretch grows. Most differ only in `last`, and share a statement."""
    alike = defaultdict(list)
    for each in stretches:
        alike[json.dumps(each.memory), each.heard, each.live].append(each)
    for values, group in alike.items():
        for start in range(0, len(group), _ROWS_AT_A_TIME):
            lasts = {each.pk: each.last for each in group[start : start + _ROWS_AT_A_TIME]}
            bulk.query(
                f"UPDATE server_stretch SET last = CASE id {'WHEN %s THEN %s ' * len(lasts)} END,"
                f" memory = %s, heard = %s, live = %s WHERE id IN ({bulk.places(lasts)})",
                [*chain.from_iterable(lasts.items()), *values, *lasts],
            )


def _first(condition: str, *parameters: Any) -> Stretch | None:
    return next(iter(_select(condition + " LIMIT 1", *parameters)), None)


def _select(condition: str, *parameters: Any) -> list[Stretch]:
    return bulk.select(Stretch, condition, parameters)
