"""Plain SQL for what runs every second for every device, where the ORM would cost more than the database."""

import functools
import json
from collections.abc import Sequence, Sized
from itertools import chain
from typing import Any, TypeVar

from django.db import DEFAULT_DB_ALIAS, connection, models
from django.db.models.options import Options

Row = TypeVar("Row", bound=models.Model)

_ROWS_AT_A_TIME = 1000  # SQLite takes 32766 parameters


def places(values: Sized) -> str:
    """A placeholder for each. PostgreSQL refuses an empty list, so for none it is NULL, which equals nothing."""
    return ",".join(["%s"] * len(values)) or "NULL"


def select(model: type[Row], condition: str, parameters: Sequence[Any], lock: bool = False) -> list[Row]:
    """`condition` is all that follows WHERE. `lock` is the ORM's `select_for_update(no_key=True)`."""
    start, json_columns = _layout(model._meta)
    locking = " FOR NO KEY UPDATE" if lock and connection.features.has_select_for_no_key_update else ""
    with connection.cursor() as cursor:
        cursor.execute(f"{start} WHERE {condition}{locking}", parameters)
        rows = cursor.fetchall()
    if not rows:
        return []
    columns = list(zip(*rows, strict=True))
    for index in json_columns:  # a call of the decoder costs more than a short text does
        columns[index] = json.loads(f"[{','.join([cell or 'null' for cell in columns[index]])}]")
    return [model.from_db(DEFAULT_DB_ALIAS, None, row) for row in zip(*columns, strict=True)]


def insert(sql: str, rows: Sequence[Sequence[Any]]) -> list[tuple]:
    """`sql` has `{rows}` after VALUES. Returns what its RETURNING clause gives, if it has one."""
    returned = []
    for start in range(0, len(rows), _ROWS_AT_A_TIME):
        some = rows[start : start + _ROWS_AT_A_TIME]
        row_places = f"({places(some[0])})"
        with connection.cursor() as cursor:
            cursor.execute(sql.format(rows=",".join([row_places] * len(some))), list(chain.from_iterable(some)))
            if cursor.description:
                returned += cursor.fetchall()
    return returned


def update(sql: str, rows: Sequence[Sequence[Any]]) -> None:
    """Run the statement once for each row of parameters."""
    if rows:
        with connection.cursor() as cursor:
            cursor.executemany(sql, rows)


@functools.cache
def _layout(meta: Options) -> tuple[str, list[int]]:
    """The start of a query for whole rows, and which of its columns hold JSON."""
    fields, tables = meta.concrete_fields, meta.db_table
    for parent, link in meta.parents.items():
        tables += f" JOIN {parent._meta.db_table} ON {_column(link)} = {_column(parent._meta.pk)}"
    json_columns = [index for index, field in enumerate(fields) if isinstance(field, models.JSONField)]
    return f"SELECT {', '.join(map(_column, fields))} FROM {tables}", json_columns


def _column(field: models.Field) -> str:
    return f'{field.model._meta.db_table}."{field.column}"'
