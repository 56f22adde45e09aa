"""An accelerometer's columns and their unit. It always feels gravity, which gives away both."""

import re

import numpy as np

from oxitel.errors import option, warn
from oxitel.files.cells import key, to_number
from oxitel.files.sample_headings import ACCELERATION, ROLES
from oxitel.files.table import Table

_GRAVITY_MS2 = 9.80665
_UNITS_PER_G = {"ms2": _GRAVITY_MS2, "mg": 1000.0}
_MOST_G = 4  # that a running wrist typically feels
_MOST_MS2 = 25
_GRAVITY_TOLERANCE = 0.1
_OTHER_SENSOR = re.compile(r"gyr|giro|mag|angle|dps|deg|rad|^[gm][xyz]")


def units_per_g(axes: np.ndarray, heading: str, name: str) -> float | None:
    """`axes` has a row for each axis. None if the unit cannot be known, so that the acceleration is of no use."""
    if named := next((scale for unit, scale in _UNITS_PER_G.items() if key(heading).endswith(unit)), None):
        return named
    axes = axes[:, np.isfinite(axes).all(axis=0)]
    size = float(np.median(np.linalg.norm(axes, axis=0))) if axes.size else 0.0
    if size < _MOST_G:
        return 1.0
    if np.linalg.norm(axes.mean(axis=1)) < size / 4:
        warn(f"{name}: leaving out the acceleration, which is not in g and shows no gravity; convert it to g")
        return None
    is_ms2 = size < _MOST_MS2
    warn(f"{name}: by the size of gravity, taking the acceleration as {'m/s2' if is_ms2 else f'{size:.0f} to the g'}")
    return _GRAVITY_MS2 if is_ms2 else size


def with_acceleration(table: Table, columns: dict[str, int], unnamed: range) -> dict[str, int]:
    """`columns` with all three axes or with none. They are looked for among `unnamed`."""
    count = sum(axis in columns for axis in ACCELERATION)
    if count == 3:
        return columns
    others = {role: column for role, column in columns.items() if role not in ACCELERATION}
    free = set(unnamed) - set(others.values())
    triples = [(first, first + 1, first + 2) for first in sorted(free) if {first + 1, first + 2} <= free]
    for triple in triples:
        if _is_headed_xyz(table, triple) and _gravity(table, triple):
            warn(f"{table.name}: taking {table.list_headings(list(triple))} as the acceleration")
            return others | dict(zip(ACCELERATION, triple, strict=True))
    for triple in triples:
        size = _gravity(table, triple)
        is_one_g = any(abs(size / unit - 1) < _GRAVITY_TOLERANCE for unit in (1, _GRAVITY_MS2))
        if is_one_g or _is_headed_xyz(table, triple):
            roles = others | dict(zip(ACCELERATION, triple, strict=True))
            named = ",".join(f"{role}={column + 1}" for role, column in roles.items() if role in ROLES)
            warn(
                f"{table.name}: leaving out columns {triple[0] + 1} to {triple[2] + 1}; "
                f"if they are the acceleration, give {option('--columns', named)}"
            )
            return others
    if count:
        warn(f"{table.name}: leaving out the acceleration, which must be three columns")
    return others


def _is_headed_xyz(table: Table, triple: tuple[int, ...]) -> bool:
    """Whether three headings, in any language, differ only in having x, y and z."""
    names = [key(table.heading(column)) for column in triple]
    if len(set(map(len, names))) > 1 or _OTHER_SENSOR.search(names[0]):
        return False
    return [letters for letters in zip(*names, strict=True) if len(set(letters)) > 1] == [("x", "y", "z")]


def _gravity(table: Table, triple: tuple[int, ...]) -> float:
    """The length of three columns as a vector, if it keeps its size and much of its direction. Otherwise 0."""
    rows = np.array(
        [[to_number(row[column]) for column in triple] for row in table.sample_rows if len(row) > triple[2]]
    )
    axes = rows[np.isfinite(rows).all(axis=1)].T if rows.size else rows
    if not axes.size:
        return 0.0
    low, size, high = np.percentile(np.linalg.norm(axes, axis=0), (25, 50, 75))
    return float(size) if high - low < size / 2 < np.linalg.norm(np.mean(axes, axis=1)) else 0.0
