"""A caller's arrays, tables and settings, checked and put as the readers of files have them."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from oxitel.analysis.options import Options, load_options
from oxitel.errors import UserError
from oxitel.files.sample_headings import ACCELERATION
from oxitel.files.samples import LARGEST_VALUE, Columns
from oxitel.files.source import TableInMemory

FileName = str | os.PathLike[str]
ColumnNames = str | int | Sequence[str | int]


class LineSettings(TypedDict, total=False):
    """`settings` is a board's file, which the others override."""

    settings: FileName
    spo2_intercept: float
    spo2_slope: float


class Settings(LineSettings, total=False):
    """The chain's settings, named as on the board."""

    ratio_method: str
    beat_detector: str
    averaging_s: int
    motion: bool


def check_keywords(given: Mapping[str, Any], known: type) -> None:
    if unknown := sorted(given.keys() - known.__annotations__.keys()):
        raise TypeError(f"unexpected keyword {unknown[0]!r}; this call also takes {', '.join(known.__annotations__)}")


def options_of(given: Mapping[str, Any]) -> Options:
    check_keywords(given, Settings)
    plain = {name: value.item() if isinstance(value, np.generic) else value for name, value in given.items()}
    plain.pop("settings", None)
    return load_options(settings_file(given), **plain)


def settings_file(given: Mapping[str, Any]) -> Path | None:
    return None if given.get("settings") is None else Path(given["settings"])


def as_names(columns: ColumnNames | None) -> str | None:
    """Columns as a flag has them."""
    if isinstance(columns, list | tuple):
        return ",".join(map(str, columns))
    return None if columns is None else str(columns)


def is_file_name(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def is_table(value: object) -> bool:
    """A dict of columns, or a DataFrame of any library."""
    return isinstance(value, Mapping) or hasattr(value, "columns")


def as_source(table: Any, name: str) -> TableInMemory:
    if not is_table(table):
        raise UserError(
            f"{name} is of type {type(table).__name__}; give a file's name, or a table with columns t and spo2"
        )
    if hasattr(table, "reset_index") and (table.index.name is not None or table.index.dtype.kind == "M"):
        table = table.reset_index()  # pandas keeps times there
    headings = list(table if isinstance(table, Mapping) else table.columns)
    columns = [np.atleast_1d(table[heading]) for heading in headings]
    if len({column.shape for column in columns}) > 1 or any(column.ndim > 1 for column in columns):
        raise UserError(f"the columns of {name} differ in length or shape; give each a value for every row")
    return TableInMemory(name, [headings, *zip(*columns, strict=True)])


def sample_columns(
    red: ArrayLike | None, ir: ArrayLike, accel: ArrayLike | None, led_red_ma: ArrayLike, led_ir_ma: ArrayLike
) -> Columns:
    """A sample that is no number in either colour gets NaN for `ir`, as a garbled row of a file does."""
    columns = {"ir": numbers(ir, "ir")}
    count = len(columns["ir"])
    if red is not None:
        columns["red"] = numbers(red, "red")
        if len(columns["red"]) != count:
            raise UserError(f"red has {len(columns['red']):,} samples and ir has {count:,}; give as many of each")
    is_sound = np.all([np.abs(counts) < LARGEST_VALUE for counts in columns.values()], axis=0)
    columns["ir"] = np.where(is_sound, columns["ir"], np.nan)
    for role, given in (("led_red", led_red_ma), ("led_ir", led_ir_ma)):
        current_ma = numbers(given, f"{role}_ma")
        if len(current_ma) not in (1, count):
            raise UserError(f"{role}_ma has {len(current_ma):,} values; give one, or one for each of {count:,} samples")
        columns[role] = np.broadcast_to(current_ma, count)
        if not np.all((columns[role] >= 0) & (columns[role] < LARGEST_VALUE) | ~is_sound):
            raise UserError(f"{role}_ma holds what is no current; give milliamperes, as in {role}_ma=25")
    if accel is not None:
        axes = numbers(accel, "accel", dimensions=2)
        if axes.shape != (count, 3) and (count or axes.size):
            raise UserError(f"accel has the shape {axes.shape}; give x, y and z for each sample: ({count}, 3)")
        axes = np.where(np.abs(axes) < LARGEST_VALUE, axes, np.nan)
        columns |= dict(zip(ACCELERATION, axes.reshape(count, 3).T, strict=True))
    return columns


def numbers(values: Any, name: str, dimensions: int = 1) -> np.ndarray:
    """A lone number counts as one sample. A masked value is NaN."""
    if values is None:
        raise UserError(f"{name} is None; give an array or a list of numbers")
    try:
        array: np.ndarray = np.array(np.ma.filled(np.ma.asarray(values, dtype=float), np.nan), ndmin=dimensions)
    except (TypeError, ValueError) as error:
        cure = "for a file, use analyze_file()" if is_file_name(values) else "give an array or a list of them"
        raise UserError(f"{name} holds something other than numbers; {cure}") from error
    if array.ndim != dimensions:
        raise UserError(
            f"{name} has {array.ndim} dimensions; give {'one column' if dimensions == 1 else 'three columns'}"
        )
    return array
