"""A table with a pair of readings on each row, as people type one into a spreadsheet."""

import re
from dataclasses import dataclass
from pathlib import Path
from unicodedata import normalize

import numpy as np

from oxitel.errors import UserError, option, warn, worded
from oxitel.files.cells import is_number, key, quoted, words
from oxitel.files.edf import open_source
from oxitel.files.lines import is_value
from oxitel.files.oximeters import binary_reader
from oxitel.files.reading_columns import (
    ValueColumns,
    find_ratio,
    find_test_data,
    headed,
    is_known_heading,
    looks_like_spo2,
    named_columns,
    quantity_of,
    with_pulse_rate,
)
from oxitel.files.source import MAX_READINGS_BYTES, Source
from oxitel.files.table import Table
from oxitel.files.time_columns import is_time_heading
from oxitel.files.values import PULSE_RATE, RATIO, SPO2, Quantity, is_yes, parse_values

_DEVICE = re.compile(r"device|dev|oxitel|dut|test|mine|ours|diy|board|prototype|measured|gerät")
_REFERENCE = re.compile(r"ref|reference|referenz|référence|commercial|true|standard|sao2")
_PERSON = re.compile(r"(?:person|subject|participant|patient|volunteer|name|who)(?:id|no|name|number)?")
_HIGHEST_TYPICAL_RATIO = 3


@dataclass(frozen=True)
class PairTable:
    """A value for each row, NaN where a cell or a whole column is missing. The device's may be just `ratio`."""

    people: list[str]
    device_spo2: np.ndarray
    reference_spo2: np.ndarray
    device_pulse_rate: np.ndarray
    reference_pulse_rate: np.ndarray
    ratio: np.ndarray
    simulated: bool = False  # Whether any row is marked as test data.


def read_pair_table(
    path: Path | Source,
    device_column: str | None = None,
    reference_column: str | None = None,
    person_column: str | None = None,
) -> PairTable:
    """Read a whole table. The arguments are the flags of the same names."""
    source = path if isinstance(path, Source) else open_source(path, MAX_READINGS_BYTES)
    if binary_reader(source):
        raise _only_one_oximeter(source.path)
    table = Table(source, _is_known)
    table.check_header_width("--device-column", "--reference-column")
    ratio = _find_ratio(table)
    device, reference = _find_sides(table, device_column, reference_column, has_ratio=ratio is not None)
    numeric = [column for column in (*(device or ()), *reference, ratio) if column is not None]
    person = _find_person(table, person_column, numeric)
    if unused := [column for column in headed(table, PULSE_RATE) if column not in numeric]:
        warn(
            f"{table.name}: leaving out {table.list_headings(unused)}, since it is not clear whose pulse that is; "
            f"name a pulse column after its SpO2 column, as in {option('--device-column', f'SPO2,{unused[0] + 1}')}"
        )
    test_data = find_test_data(table)
    wanted = numeric + [column for column in (person, test_data) if column is not None]
    rows = []
    for row in zip(*table.columns(wanted), strict=True):
        if any(map(is_number, row[: len(numeric)])):
            rows.append(row)
        else:
            table.skip(" ".join(row))
    table.report_skipped()
    cells = {column: [row[place] for row in rows] for place, column in enumerate(wanted)}

    def values(column: int | None, quantity: Quantity) -> np.ndarray:
        return np.full(len(rows), np.nan) if column is None else parse_values(cells[column], quantity, table.name)

    return PairTable(
        [""] * len(rows) if person is None else _fill_down(cells[person]),
        values(device.spo2 if device else None, SPO2),
        values(reference.spo2, SPO2),
        values(device.pulse_rate if device else None, PULSE_RATE),
        values(reference.pulse_rate, PULSE_RATE),
        values(ratio, RATIO),
        simulated=test_data is not None and any(map(is_yes, set(cells[test_data]))),
    )


def is_ratio_beside_spo2(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether, of two columns with no names, the first is R."""
    low, high = (np.median(values[values > 0]) if np.any(values > 0) else 0 for values in (first, second))
    return bool(0 < low < _HIGHEST_TYPICAL_RATIO < high)


def both_sides() -> str:
    """What to give in place of a table, for a message."""
    return worded("DEVICE and REFERENCE", "the device's readings and the reference's")


def _is_known(heading: str) -> bool:
    return is_known_heading(heading) or _says(heading, _DEVICE) or _says(heading, _REFERENCE)


def _says(heading: str, side: re.Pattern[str]) -> bool:
    return any(map(side.fullmatch, words(heading))) or side.fullmatch(key(heading).replace("spo2", "")) is not None


def _find_person(table: Table, given: str | None, numeric: list[int]) -> int | None:
    if given is not None:
        if (named := table.find(given, "--person-column")) in numeric:
            raise UserError(f"{quoted(given)} in {table.name} holds readings; give {option('--person-column')} another")
        return named
    for column, heading in enumerate(table.header):
        if _PERSON.fullmatch(key(heading)):
            return column
    for column in range(table.width):
        names = [cell for cell in table.sample(column) if not is_value(cell)]
        if column not in numeric and 2 <= len(set(names)) <= len(table.sample_rows) / 2:
            warn(
                f"{table.name}: taking all rows as one person's; if {quoted(names[0])} is somebody, "
                f"give {option('--person-column', column + 1)}"
            )
            break
    return None


def _find_ratio(table: Table) -> int | None:
    if table.header or table.width != 2:
        return find_ratio(table)
    return next((side for side in (0, 1) if is_ratio_beside_spo2(table.numbers(side), table.numbers(1 - side))), None)


def _find_sides(
    table: Table, device_column: str | None, reference_column: str | None, has_ratio: bool
) -> tuple[ValueColumns | None, ValueColumns]:
    headings = table.header + [""] * (table.width - len(table.header))
    candidates = [
        column
        for column, heading in enumerate(headings)
        if column in headed(table, SPO2)
        or (quantity_of(heading) is None and not is_time_heading(heading) and looks_like_spo2(table, column))
    ]

    def find(given: str | None, flag: str, side: re.Pattern[str]) -> ValueColumns | None:
        if given is not None:
            return named_columns(table, given, flag)
        named = [column for column in candidates if _says(headings[column], side)]
        return with_pulse_rate(table, named[0]) if len(named) == 1 else None

    device = find(device_column, "--device-column", _DEVICE)
    reference = find(reference_column, "--reference-column", _REFERENCE)
    rest = [column for column in candidates if column not in [side.spo2 for side in (device, reference) if side]]
    if len(rest) == 1 and reference and not device:
        device = with_pulse_rate(table, rest[0])
    elif len(rest) == 1 and not reference and (device or (has_ratio and "status" not in map(key, headings))):
        reference = with_pulse_rate(table, rest[0])  # With `status`, it is our own readings: its SpO2 came from R.
    if device and reference and device.spo2 == reference.spo2:
        cure = f"check {option('--device-column')} and the other"
        raise UserError(f"the device's column and the reference's are the same; {cure}")
    if reference and (device or has_ratio):
        return device, reference
    if len(candidates) < 2:
        raise _only_one_oximeter(table.source.path)
    raise UserError(
        f"{table.name} does not say which column is the device and which the reference; give their headings or "
        f"numbers, as in {option('--device-column', candidates[0] + 1)}{worded('', ',')} "
        f"{option('--reference-column', candidates[1] + 1)}"
    )


def _only_one_oximeter(path: Path) -> UserError:
    return UserError(f"{path} is no table of pairs; give {both_sides()}, or a table with a column for each")


def _fill_down(names: list[str]) -> list[str]:
    """People type a name once, on its first row, or in another case the next time."""
    spellings: dict[str, str] = {}
    filled: list[str] = []
    for name in names:
        filled.append(
            spellings.setdefault(normalize("NFC", name).casefold(), name) if name or not filled else filled[-1]
        )
    return filled
