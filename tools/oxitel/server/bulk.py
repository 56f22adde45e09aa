"""Many rows in one statement, for the two inserts that run every second for every device."""

from collections.abc import Sequence, Sized
from typing import Any

from django.db import connection

_ROWS_AT_A_TIME = 1000  # SQLite takes 32766 parameters


def places(values: Sized) -> str:
    """A placeholder for each."""
    return ",".join(["%s"] * len(values))


def insert(sql: str, rows: Sequence[Sequence[Any]]) -> list[tuple]:
    """`sql` has `{rows}` after VALUES. Returns what its RETURNING clause gives, if it has one."""
    returned = []
    with connection.cursor() as cursor:
        for start in range(0, len(rows), _ROWS_AT_A_TIME):
            some = rows[start : start + _ROWS_AT_A_TIME]
            row_places = f"({places(some[0])})"
            cursor.execute(sql.format(rows=",".join([row_places] * len(some))), [cell for row in some for cell in row])
            if cursor.description:
                returned += cursor.fetchall()
    return returned
