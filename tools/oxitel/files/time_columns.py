"""Which columns of a table of readings tell the time."""

from typing import NamedTuple

from oxitel.files.cells import is_number, key, words
from oxitel.files.clock import Clock, numeric_times, unit_s
from oxitel.files.stamps import parse_stamp, possible_dates
from oxitel.files.table import Table

_TIME_WORDS = {"t", "time", "timestamp", "datetime", "elapsed", "ts", "epoch", "zeit", "uhrzeit", "heure", "hora"}
_DATE_WORDS = {"date", "datum", "fecha", "day"}


class TimeColumns(NamedTuple):
    """`time` is the best there is. `date` completes it, and `elapsed` is a count of time beside a clock."""

    time: int | None
    date: int | None = None
    elapsed: int | None = None


def is_time_heading(heading: str) -> bool:
    """Whether a heading names a time or a date, or is just a unit of time."""
    parts = words(heading)
    is_unit = len(parts) == 1 and unit_s(heading) is not None
    return is_unit or (len(parts) <= 6 and not (_TIME_WORDS | _DATE_WORDS).isdisjoint(parts))


def find_time_columns(table: Table) -> TimeColumns:
    """Clock times and dates are known by their look, in any language."""
    stamps: list[int] = []
    dates: list[int] = []
    numbers: list[int] = []
    for column in range(table.width):
        cells = table.sample(column)
        heading = table.heading(column)
        found = [stamp for stamp in map(parse_stamp, cells) if stamp]
        enough = max(len(cells) / 2, len(table.sample_rows) / 4)
        if len(found) > enough:
            is_date_at_midnight = len(found) > 1 and all(stamp.date_text and not stamp.second_of_day for stamp in found)
            (dates if is_date_at_midnight else stamps).append(column)
        elif _holds_dates(heading, cells):
            dates.append(column)
        elif is_time_heading(heading) and sum(map(is_number, cells)) > enough:
            numbers.append(column)
    date = dates[0] if dates else None
    if not stamps and not numbers:
        numbers = [column for column in range(table.width) if _looks_like_time(table, column)][:1]
    if not stamps:
        # Of a count of seconds and a Unix time, the larger says more.
        return TimeColumns(max(numbers, key=lambda column: len(table.sample(column)[0]), default=None), date)
    dated = [column for column in stamps if _has_dates(table.sample(column))]
    elapsed = next((column for column in numbers if key(table.header[column]) == "t"), None)
    return TimeColumns(dated[0], None, elapsed) if dated else TimeColumns(stamps[0], date, elapsed)


def _looks_like_time(table: Table, column: int) -> bool:
    """Whether rising numbers are times, whatever the language of their heading."""
    if not table.rises(column):
        return False
    return unit_s(table.heading(column)) is not None or numeric_times(table.numbers(column), "").clock is Clock.ZONED


def _has_dates(cells: list[str]) -> bool:
    return any(possible_dates(stamp.date_text) for stamp in map(parse_stamp, cells) if stamp)


def _holds_dates(heading: str, cells: list[str]) -> bool:
    if key(heading) in _DATE_WORDS and len(set(cells)) <= len(cells) / 2:  # Perhaps as a spreadsheet's count of days.
        return True
    return 2 * sum(bool(possible_dates(cell)) and not is_number(cell) for cell in cells) > len(cells)
