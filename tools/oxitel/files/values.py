"""Columns of SpO2, pulse rate and R as numbers, with every oximeter's way to say "no reading" as NaN."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from oxitel.errors import warn
from oxitel.files.cells import is_blank, quoted, to_number


class Quantity(NamedTuple):
    """A reading is above 0 and at most `highest`, and is none of `blank_codes`."""

    name: str
    highest: float
    blank_codes: tuple[float, ...]

    def keep_readings(self, values: np.ndarray) -> np.ndarray:
        return np.where((values > 0) & (values <= self.highest) & ~np.isin(values, self.blank_codes), values, np.nan)


SPO2 = Quantity("SpO2", 100, (0, -1, 127, 255, 65535))
PULSE_RATE = Quantity("pulse rate", 350, (0, -1, 255, 511, 65535, 65.535))  # The last is 65535 with a thousands mark.
RATIO = Quantity("ratio", math.inf, (0,))


def is_yes(cell: str) -> bool:
    return cell.casefold() in ("true", "yes", "wahr", "vrai") or to_number(cell) == 1


def parse_values(cells: list[str], quantity: Quantity, name: str) -> np.ndarray:
    """Read a column, and count aloud the cells that are neither a reading nor a blank. `name` is the file's."""
    counts = Counter(cells)
    numbers = np.array([to_number(cell) for cell in counts])
    positive = numbers[numbers > 0]
    if quantity is SPO2 and len(positive) and positive.min() < 1 and positive.max() <= 1:
        warn(f"{name}: SpO2 is written as a fraction; taking 0.97 as 97 %")
        numbers = np.round(100 * numbers, 6)
    values = quantity.keep_readings(numbers)
    unexplained = np.isnan(values) & ~np.isin(numbers, quantity.blank_codes)
    if odd := [cell for cell, is_odd in zip(counts, unexplained, strict=True) if is_odd and not is_blank(cell)]:
        total = sum(counts[cell] for cell in odd)
        what = "1 cell that is" if total == 1 else f"{total:,} cells that are"
        warn(f"{name}: left blank {what} no possible {quantity.name}, such as {quoted(odd[0])}")
    value_of = dict(zip(counts, values.tolist(), strict=True))
    return np.array([value_of[cell] for cell in cells], dtype=float)
