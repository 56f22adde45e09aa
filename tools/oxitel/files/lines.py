"""What one line of text is: cells, labelled values, a comment or nothing."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator

from oxitel.files.cells import is_blank, is_number
from oxitel.files.source import MAX_LINE_CHARACTERS

_STARTS_AS_CELL = re.compile(r'"?(?:#+"?[,;\t]+[^,;\t]|#N/?[AV]\b|#[A-Z/0]+[!?])')  # "#" as a heading, or #DIV/0!
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t])"[^"]*$')
_MOST_LINES_IN_A_CELL = 20
_SUMMARIES = {"total", "totals", "sum", "mean", "average", "median", "summe", "mittelwert", "moyenne"}
_SEPARATORS = "\t;|,"  # The comma comes last: beside any other, it is a decimal comma.
_LABELLED = re.compile(r"\b([A-Za-z]\w{0,30}) ?(?:\[ *(-?[\d.]+) *\]|[=:] *(-?[\d.]+|--[-.]*)(?!\w))")
_STARTS_AS_VALUE = re.compile(r"[-+]?\.?\d[^a-z]|\d$|.*\d:\d\d", re.IGNORECASE)


def split_line(line: str, separator: str) -> list[str]:
    if separator == " ":
        return line.split()
    if separator == "\n":
        return [line.strip().strip('",')]
    cells = (
        next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if '"' in line else line.split(separator)
    )
    return [cell.strip().rstrip(",") for cell in cells] or [""]


def join_quoted(lines: Iterable[str]) -> Iterator[str]:
    """Put together again a row that has line breaks inside a quoted cell. A quote that never closes joins nothing."""
    held: list[str] = []
    for line in lines:
        is_odd = line.count('"') % 2
        if held and is_odd:
            yield " ".join([*held, line])[:MAX_LINE_CHARACTERS]
            held = []
        elif held or (is_odd and _OPEN_QUOTE.search(line)):
            held.append(line)
            if len(held) > _MOST_LINES_IN_A_CELL:
                yield from held
                held = []
        else:
            yield line
    yield from held


def is_summary(row: list[str]) -> bool:
    """Whether a row is a spreadsheet's total of the others."""
    return bool(row) and row[0].rstrip(":").casefold() in _SUMMARIES


def find_separator(lines: list[str]) -> str:
    unquoted = [re.sub('"[^"]*"', "0", line) for line in lines if any(map(str.isdigit, line))]
    for separator in _SEPARATORS:
        if most(unquoted, re.compile(re.escape(separator)).search):
            return separator
    return " " if most(unquoted, re.compile(r"\d +[-\d]").search) else ","


def common_labels(lines: list[str], is_known: Callable[[str], bool]) -> list[str]:
    counts = Counter(label for line in lines for label in labelled_values(line))
    labels = [label for label, count in counts.items() if 2 * count > len(lines)]
    return labels if any(map(is_known, labels)) else []


def labelled_values(line: str) -> dict[str, str]:
    """Nothing if a label comes twice, which is two lines run together."""
    found = [(label.lower(), bracketed or plain) for label, bracketed, plain in _LABELLED.findall(line)]
    values = dict(found)
    return {} if len(found) > 1 and [label for label, _ in found].count(found[0][0]) > 1 else values


def most(lines: list[str], test: Callable[[str], object]) -> bool:
    return 2 * sum(bool(test(line)) for line in lines) > len(lines)


def has_content(line: str) -> bool:
    return bool(line.strip(_SEPARATORS + ' "\xa0'))


def is_comment(line: str) -> bool:
    return line.lstrip(' "').startswith(("#", "sep=")) and not _STARTS_AS_CELL.match(line)


def is_value(cell: str) -> bool:
    return is_number(cell) or _STARTS_AS_VALUE.match(cell) is not None


def is_data(row: list[str]) -> bool:
    filled = [cell for cell in row if not is_blank(cell)]
    return bool(filled) and 3 * sum(map(is_value, filled)) >= len(filled)
