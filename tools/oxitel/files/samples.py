"""Lines of a raw log as arrays of numbers."""

import math
from collections.abc import Callable

import numpy as np

from oxitel.errors import option, warn
from oxitel.files.cells import has_thousands_marks, to_grouped_number, to_number
from oxitel.files.lines import is_summary
from oxitel.files.sample_headings import ACCELERATION
from oxitel.files.stamps import parse_stamp
from oxitel.files.table import Table

Columns = dict[str, np.ndarray]

LARGEST_VALUE = 2.0**32  # A count or a current beyond this is garbled.

_WORD_COUNTS = 2**18  # A MAX30102 sample is the low 18 bits of a 24-bit FIFO word.
_FIFO_WORD_COUNTS = 2**24
_ALL_JUNK_BITS = 0x3F
_COLOURS = ("ir", "red")
_REQUIRED = ("red", "ir", "led_red", "led_ir")
_FEW_LINES = 256


class SampleParser:
    """Gives an array for each role. A garbled sample keeps its place, with NaN for `ir`; other lines are skipped."""

    def __init__(self, table: Table, columns: dict[str, int]) -> None:
        self._table = table
        self._columns = {role: column for role, column in columns.items() if role != "date"}
        self._readers = [self._choose_reader(role, column) for role, column in self._columns.items()]
        self._is_simple = table.is_plain and all(reader is to_number for reader in self._readers)
        self.has_clock_times = _second_of_day in self._readers

    def parse(self, lines: list[str]) -> Columns:
        return dict(zip(self._columns, self._parse_rows(lines).T, strict=True))

    def _parse_rows(self, lines: list[str]) -> np.ndarray:
        if self._is_simple:
            if (values := self._parse_at_once(lines)) is not None:
                return values
            if len(lines) > _FEW_LINES:  # So that one odd line does not slow all its neighbours.
                parts = (lines[first : first + _FEW_LINES] for first in range(0, len(lines), _FEW_LINES))
                return np.concatenate([self._parse_rows(part) for part in parts])
        rows = [row for row in map(self._parse_line, lines) if row is not None]
        return np.array(rows, dtype=float).reshape(-1, len(self._columns))

    def _choose_reader(self, role: str, column: int) -> Callable[[str], float]:
        cells = self._table.sample(column)
        if role == "t" and 2 * sum(":" in cell for cell in cells) > len(cells):
            return _second_of_day
        # Counts are whole and large, so 118.545 is one with a thousands mark. Where they have it, so may a clock.
        counts_are_grouped = has_thousands_marks(self._table.sample(self._columns["ir"]))
        if role in ("red", "ir", "t", "sample") and counts_are_grouped and has_thousands_marks(cells):
            return to_grouped_number
        return to_number

    def _parse_at_once(self, lines: list[str]) -> np.ndarray | None:
        """The quick way, for lines that are all in order."""
        separator, wanted = self._table.separator, list(self._columns.values())
        text = "\n".join(lines)
        if not text.strip():
            return None
        if separator not in " \n" and text.count(separator) != len(lines) * (self._table.width - 1):
            return None
        if separator != "," and "," in text:
            text = text.replace(",", ".")
            lines = text.split("\n")
        if '"' in text and text.count('"') == 2 * len(lines) * self._table.width:  # Every cell is quoted.
            lines = text.replace('"', "").split("\n")
        delimiter = None if separator in " \n" else separator
        try:
            if delimiter is None:  # All columns, so that a ragged row is noticed.
                values = np.loadtxt(lines, comments=None, ndmin=2)[:, wanted]
            else:
                values = np.loadtxt(lines, comments=None, delimiter=delimiter, usecols=wanted, ndmin=2)
        except (ValueError, IndexError):
            return None
        if not np.isfinite(values).all():
            return None
        required = [place for place, role in enumerate(self._columns) if role in _REQUIRED]
        return values if np.abs(values[:, required]).max() < LARGEST_VALUE else None

    def _parse_line(self, line: str) -> list[float] | None:
        row = self._table.split(line)
        if is_summary(row):
            self._table.skip(line)
            return None
        cells = {role: row[column] if column < len(row) else "" for role, column in self._columns.items()}
        values = [reader(cell) for reader, cell in zip(self._readers, cells.values(), strict=True)]
        is_whole = all(
            abs(value) < LARGEST_VALUE for role, value in zip(cells, values, strict=True) if role in _REQUIRED
        )
        if is_whole and not self._table.is_overlong(row):
            return values
        self._table.skip(line)
        lights = [cells[role] for role in ("red", "ir") if role in cells]
        was_a_sample = any(cell[:1].isdigit() or cell.lower() == "nan" for cell in lights)
        return [math.nan] * len(values) if was_a_sample else None


class JunkBits:
    """Drops bits 23:18 that a logger left in the FIFO's words, but not the top bits of a wider sensor's counts."""

    def __init__(self, name: str, mask: bool | None) -> None:
        self._name = name
        self._mask = mask
        self._has_warned = False

    def clean(self, light: np.ndarray) -> np.ndarray:
        """Take counts, a row for each colour. Once junk has been seen, all later counts are masked."""
        if self._mask is None and light.min() >= 0 and _WORD_COUNTS <= light.max() < _FIFO_WORD_COUNTS:
            self._judge(light)
        return light % _WORD_COUNTS if self._mask else light

    def _judge(self, light: np.ndarray) -> None:
        """Junk is all ones, or it comes and goes: the counts then leap, and masking smooths the leaps away."""
        top = light // _WORD_COUNTS
        leaps = np.abs(np.diff(light)) > _WORD_COUNTS / 2
        vanish = np.abs(np.diff(light % _WORD_COUNTS))[leaps] < _WORD_COUNTS / 50
        if np.all(top == _ALL_JUNK_BITS) or (len(vanish) >= 2 and vanish.mean() > 0.8):
            self._mask = True
            cure = f"{option('--mask', False)} keeps them"
            warn(f"{self._name}: dropping bits 23:18 of the counts, which hold junk; {cure}")
        elif np.ptp(top) == 0 and top.max() >= 2 and not self._has_warned:
            self._has_warned = True
            cure = f"if they are a MAX30102's, give {option('--mask', True)}"
            warn(f"{self._name}: the counts exceed 18 bits and are kept whole; {cure}")


def light_of(columns: Columns) -> np.ndarray:
    """A row of IR counts, and one of red if there are any."""
    return np.array([columns[colour] for colour in _COLOURS if colour in columns])


def in_our_units(columns: Columns, junk: JunkBits, units_per_g: float | None) -> Columns:
    """Counts with no junk bits, and acceleration in g, or none if its unit is not known."""
    cleaned = dict(zip(_COLOURS, junk.clean(light_of(columns)), strict=False))
    in_g = {axis: columns[axis] / units_per_g for axis in ACCELERATION} if units_per_g else {}
    return {role: values for role, values in columns.items() if role not in ACCELERATION} | cleaned | in_g


def _second_of_day(cell: str) -> float:
    stamp = parse_stamp(cell)
    return stamp.second_of_day if stamp else math.nan
