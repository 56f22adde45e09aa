"""Plain SQL for what runs every second for every device, where the ORM would cost more than the database."""

import functools
import json
from collections.abc import Sequence, Sized
from itertools import chain
from typing import Any, TypeVar

from django.db import DEFAULT_DB_ALIAS, connection, models
from django.db.models.base import ModelState
from django.db.models.options import Options

Row = TypeVar("Row", bound=models.Model)

_ROWS_AT_A_TIME = 1000  # SQLite takes 32766 parameters


def places(values: Sized) -> str:
    """A placeholder for each. PostgreSQL refuses an empty list, so for none it is NULL, which equals nothing."""
    return ",".join(["%s"] * len(values)) or "NULL"


def query(sql: str, parameters: Sequence[Any]) -> list[tuple]:
    """The rows that the statement gives, if it is one that gives any."""
    with connection.cursor() as cursor:
        cursor.execute(sql, parameters)
        return cursor.fetchall() if cursor.description else []


def select(model: type[Row], condition: str, parameters: Sequence[Any]) -> list[Row]:
    """`condition` is all that follows WHERE."""
    start, names, json_columns = _layout(model._meta)
    if not (rows := query(f"{start} WHERE {condition}", parameters)):
        return []
    columns = list(zip(*rows, strict=True))
    for index in json_columns:  # a call of the decoder costs more than a short text does
        columns[index] = json.loads(f"[{','.join([cell or 'null' for cell in columns[index]])}]")
    return [_restore(model, names, row) for row in zip(*columns, strict=True)]


def lock(model: type[Row], condition: str, parameters: Sequence[Any]) -> list[Row]:
    """Select rows by their own table's columns, and lock them until the transaction ends.

    They are locked in order, so that two processes cannot wait for each other. A parent's row is joined afterwards:
    PostgreSQL would leave out a device whose wearer changed while we waited.
    """
    table, key = model._meta.db_table, _column(model._meta.pk)
    if not connection.features.has_select_for_no_key_update:  # SQLite, where a transaction locks everything
        return select(model, f"{condition} ORDER BY {key}", parameters)
    locked = query(f"SELECT {key} FROM {table} WHERE {condition} ORDER BY {key} FOR NO KEY UPDATE", parameters)
    return select(model, f"{key} IN ({places(locked)}) ORDER BY {key}", [each for (each,) in locked])


def insert(sql: str, rows: Sequence[Sequence[Any]]) -> list[tuple]:
    """`sql` has `{rows}` after VALUES. Returns what its RETURNING clause gives, if it has one."""
    returned = []
    for start in range(0, len(rows), _ROWS_AT_A_TIME):
        some = rows[start : start + _ROWS_AT_A_TIME]
        row_places = f"({places(some[0])})"
        returned += query(sql.format(rows=",".join([row_places] * len(some))), list(chain.from_iterable(some)))
    return returned


def update(sql: str, rows: Sequence[Sequence[Any]]) -> None:
    """Run the statement once for each row of parameters."""
    if rows:
        with connection.cursor() as cursor:
            cursor.executemany(sql, rows)


def _restore(model: type[Row], names: list[str], cells: tuple) -> Row:
    """As unpickling does. `from_db` takes three times as long, as it sends signals and sets each field in turn."""
    row = object.__new__(model)
    vars(row).update(zip(names, cells, strict=True), _state=ModelState())
    row._state.adding, row._state.db = False, DEFAULT_DB_ALIAS
    return row


@functools.cache
def _layout(meta: Options) -> tuple[str, list[str], list[int]]:
    """The start of a query for whole rows, the attribute for each of its columns, and which of them hold JSON."""
    fields, tables = meta.concrete_fields, meta.db_table
    for parent, link in meta.parents.items():
        tables += f" JOIN {parent._meta.db_table} ON {_column(link)} = {_column(parent._meta.pk)}"
    json_columns = [index for index, field in enumerate(fields) if isinstance(field, models.JSONField)]
    return f"SELECT {', '.join(map(_column, fields))} FROM {tables}", [field.attname for field in fields], json_columns


def _column(field: models.Field) -> str:
    return f'{field.model._meta.db_table}."{field.column}"'
