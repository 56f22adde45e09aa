"""Lines to cells: find a text file's separator, its header, and where its rows begin and end."""

import re
from collections import Counter, deque
from collections.abc import Callable, Collection, Iterator
from functools import cached_property
from itertools import chain
from sys import intern

import numpy as np

from oxitel.errors import UserError, option, warn
from oxitel.files.cells import is_blank, is_hexadecimal, is_number, key, quoted, to_number
from oxitel.files.lines import (
    common_labels,
    find_separator,
    has_content,
    is_comment,
    is_data,
    is_summary,
    is_value,
    join_quoted,
    labelled_values,
    most,
    split_line,
)
from oxitel.files.source import Source

HEAD_ROWS = 4000  # The rows from which a layout, and a rate, are worked out.
MAX_COLUMNS = 1000
MAX_ROWS = 3_000_000  # Of a file that is held in memory: 34 days of readings.

_MAX_PREAMBLE_LINES = 500
_MAX_HEAD_CHARACTERS = 2**22
_SAMPLE_LINES = 100
_RECENT_ROWS = 20
_NOTE = re.compile(r"[^:=]+[:=]")  # As in "Signal Type: SpO2".

# A time before the line proper: Arduino's serial monitor adds "->", a terminal brackets, a bedside monitor nothing.
_LINE_STAMP = re.compile(
    r'"?\s*\[?((?:\d{1,4}[./-]\d\d?[./-]\d{1,4}[ T])?\d\d?:\d\d:\d\d(?:[.,:]\d+)?(?: ?[AP]M)?(?:Z|[+-]\d\d:?\d\d)?)'
    r"(?: ?-> ?|\] ?|[\s,;:]+(?=[A-Z]\w{0,30} ?[=:\[]))",
    re.IGNORECASE,
)


class Table:
    """A text file as rows of cells. `is_known` says which headings the caller can use, to tell a header from a title.

    Lines such as `R[118545] IR[131500]` or `red=118545, ir=131500` become rows too, under their labels.
    """

    def __init__(self, source: Source, is_known: Callable[[str], bool]) -> None:
        self.source = source
        self.name = str(source.path)
        lines = self._first_lines()
        sample = [line for line in lines if has_content(line) and not is_comment(line)][-_SAMPLE_LINES:]
        if not sample:
            raise UserError(f"{self.name} is empty; give a file with data in it")
        self.is_stamped = most(sample, _LINE_STAMP.match)
        sample = [self._unstamp(line)[1] for line in sample]
        self._labels = common_labels(sample, is_known)
        self.separator = find_separator(sample)
        self.header, self._first_row = self._find_header(lines, is_known)
        if self.separator == "," and len(self.header) == 1 + self.is_stamped and not self._labels:
            self.separator = "\n"  # One column, with decimal commas.
        self.preamble = lines[: self._first_row]
        self.head = [line for line in lines[self._first_row :] if has_content(line)][:HEAD_ROWS]
        widths = Counter(len(row) for row in self.sample_rows)
        if not widths:
            self.refuse_hexadecimal(sample)
            raise UserError(f"{self.name} has no rows of numbers; give a CSV file with data in it")
        self.width = widths.most_common(1)[0][0]
        if max(self.width, len(self.header)) > MAX_COLUMNS:
            raise UserError(f"{self.name} has over {MAX_COLUMNS} columns; give a file with a row for each moment")
        self._skipped = 0
        self._first_skipped = ""
        self._has_reported = False

    @property
    def is_plain(self) -> bool:
        """Whether a row is nothing but cells and separators."""
        return not (self.is_stamped or self._labels)

    @cached_property
    def sample_rows(self) -> list[list[str]]:
        """Rows of data from all over the head, for judging what a column holds."""
        rows = map(self.split, self.head[:: 1 + len(self.head) // (2 * _SAMPLE_LINES)])
        return [row for row in rows if any(map(is_value, row[self.is_stamped :])) and not is_summary(row)]

    def sample(self, column: int) -> list[str]:
        """The cells of one column in `sample_rows`, blanks left out."""
        return [row[column] for row in self.sample_rows if column < len(row) and not is_blank(row[column])]

    def numbers(self, column: int) -> np.ndarray:
        """The values of those cells of `sample` that are numbers."""
        values = np.array([to_number(cell) for cell in self.sample(column)])
        return values[~np.isnan(values)]

    def rises(self, column: int) -> bool:
        """Whether a column counts up, as a clock or a counter does."""
        values = self.numbers(column)
        return len(values) > 2 and bool(np.all(np.diff(values) > 0))

    def heading(self, column: int) -> str:
        return self.header[column] if column < len(self.header) else ""

    def split(self, line: str) -> list[str]:
        """A line's cells, trimmed."""
        stamp, line = self._unstamp(line)
        if self._labels:
            found = labelled_values(line)
            return stamp + [found.get(label, "") for label in self._labels]
        return stamp + split_line(line, self.separator)

    def is_overlong(self, row: list[str]) -> bool:
        """Whether a row has more cells than any should, as when two lines have run together."""
        return any(row[max(self.width, len(self.header)) :])

    def check_header_width(self, flag: str, *more_flags: str) -> None:
        """Speak up if the rows have cells beyond the header's, since the headings may then be over the wrong ones."""
        if self.header and 2 * sum(any(row[len(self.header) :]) for row in self.sample_rows) > len(self.sample_rows):
            warn(
                f"{self.name} has {len(self.header)} headings for {self.width} columns; taking them from the left; "
                f"if that is wrong, give {' and '.join(map(option, (flag, *more_flags)))}"
            )

    def refuse_hexadecimal(self, lines: list[str], columns: Collection[int] | None = None) -> None:
        """Stop if one of `columns` is hexadecimal, or any is. A value with no letter would pass for another."""
        rows = [self.split(line) for line in lines[-_SAMPLE_LINES:]]
        for column in columns or range(min(MAX_COLUMNS, max(map(len, rows), default=0))):
            if is_hexadecimal(cells := [row[column] for row in rows if column < len(row)]):
                raise UserError(
                    f"{self.name}: the numbers in column {column + 1} are hexadecimal, such as {quoted(cells[-1])}; "
                    "print them in decimal, a row for each sample of one sensor"
                )

    def find(self, name: str, flag: str) -> int:
        """The column that the user named with `flag`, by heading or by number from 1."""
        for same in (str.strip, key):
            matches = [index for index, heading in enumerate(self.header) if same(heading) == same(name) != ""]
            if len(matches) == 1:
                return matches[0]
        if name.isdecimal() and len(name) < 5 and 1 <= int(name) <= self.width:
            return int(name) - 1
        raise UserError(
            f"{self.name} has no single column {quoted(name)}; give {option(flag)} a number from 1 to {self.width}"
            + (f" or one of {self.list_headings()}" if self.header else "")
        )

    def list_headings(self, columns: list[int] | None = None) -> str:
        """Some headings, for a message."""
        headings = [quoted(self.header[index], 24) for index in columns or range(len(self.header))]
        return ", ".join(headings[:8]) + (", ..." if len(headings) > 8 else "")

    def batches(self) -> Iterator[list[str]]:
        """Yield all the lines after the header, but for a last line that was cut."""
        self._skipped = 0
        for line in self.preamble[: -1 if self.header and not self._labels else None]:
            self.skip(line)
        to_pass = self._first_row
        recent: deque[str] = deque(maxlen=_RECENT_ROWS)
        for lines in self.source.lines():
            lines, to_pass = lines[to_pass:], max(0, to_pass - len(lines))
            if lines and self.source.ends_mid_line and self._looks_cut(lines[0], recent):
                self.skip(lines[0])
            elif lines:
                recent.extend(lines[-_RECENT_ROWS:])
                yield lines

    def columns(self, wanted: list[int]) -> list[list[str]]:
        """The cells of some columns, from every row that is whole."""
        rows = 0
        for lines in self.source.lines():  # Counting is quick, so a file past the limit is refused at once.
            if (rows := rows + len(lines)) > MAX_ROWS:
                raise UserError(f"{self.name} is over the limit of {MAX_ROWS:,} rows; split it")
        columns: list[list[str]] = [[] for _ in wanted]
        for line in join_quoted(chain.from_iterable(self.batches())):
            row = self.split(line)
            ends_mid_number = len(row) < self.width and len(row) - 1 in wanted and len(row[-1]) == 1
            if ends_mid_number or self.is_overlong(row) or is_comment(line) or is_summary(row) or not any(row):
                self.skip(line)
                continue
            for cells, column in zip(columns, wanted, strict=True):
                cells.append(intern(row[column]) if column < len(row) else "")
        return columns

    def skip(self, line: str) -> None:
        """Count a line that is of no use. Empty rows and comments lose nothing, and are not counted."""
        if has_content(line) and not is_comment(line):
            self._first_skipped = self._first_skipped if self._skipped else line
            self._skipped += 1

    def report_skipped(self) -> None:
        """Say what was skipped, once however often the file is read."""
        if self._skipped and not self._has_reported:
            several = f"{self._skipped:,} rows that are cut or are not data, first"
            rows = "1 row that is cut or is not data:" if self._skipped == 1 else several
            warn(f"{self.name}: skipped {rows} {quoted(self._first_skipped.strip())}")
        self._has_reported = True

    def _first_lines(self) -> list[str]:
        lines: list[str] = []
        characters = 0
        for batch in self.source.lines():
            lines += batch
            characters += sum(map(len, batch))
            if len(lines) > HEAD_ROWS + _MAX_PREAMBLE_LINES or characters > _MAX_HEAD_CHARACTERS:
                break
        return lines[: HEAD_ROWS + _MAX_PREAMBLE_LINES]

    def _unstamp(self, line: str) -> tuple[list[str], str]:
        if not self.is_stamped:
            return [], line
        stamp = _LINE_STAMP.match(line)
        return ([stamp[1]], line[stamp.end() :]) if stamp else ([""], line)

    def _find_header(self, lines: list[str], is_known: Callable[[str], bool]) -> tuple[list[str], int]:
        """The header, which is empty if there is none, and the number of lines before the first row."""
        stamp = ["time"] * self.is_stamped
        if self._labels:
            return stamp + self._labels, 0
        rows = [self.split(line)[self.is_stamped :] for line in lines[:_MAX_PREAMBLE_LINES]]
        holds_data = [not is_comment(line) and is_data(row) for line, row in zip(lines, rows, strict=False)]
        widths = Counter(len(row) for row, data in zip(rows, holds_data, strict=True) if data)
        width = widths.most_common(1)[0][0] if widths else 0
        # The header has the most known headings. Of equals, it has the width of the rows, then is right above them.
        best, best_rank = None, (0, False, False)
        for index, row in enumerate(rows):
            if not holds_data[index] and any(row) and not any(map(is_number, row)):
                following = next((later for later in range(index + 1, len(rows)) if any(rows[later])), index)
                rank = (sum(map(is_known, row)), len(row) == width, holds_data[following])
                is_remark = is_comment(lines[index]) and not (rank[0] and rank[1] and "=" not in lines[index])
                is_title = len(row) == 1 < width and (self.separator != "," or _NOTE.match(row[0]))
                if rank > best_rank and (rank[0] or all(rank[1:])) and not (is_remark or is_title):
                    best, best_rank = index, rank
        if best is None or (not best_rank[0] and sum(holds_data[:best]) > _RECENT_ROWS):
            counts = [sum(map(is_value, row)) * data for row, data in zip(rows, holds_data, strict=True)]
            usual = Counter(filter(None, counts)).most_common(1)  # A title may have a number in it, but not as many.
            return [], counts.index(usual[0][0]) if usual else len(lines)
        return stamp + [rows[best][0].lstrip("# "), *rows[best][1:]], best + 1

    def _looks_cut(self, line: str, recent: deque[str]) -> bool:
        """Whether a last line with no line end is shorter than those before it, in cells or in its last number."""
        row = self.split(line)
        others = [other for other in map(self.split, recent) if is_data(other)]
        if not others or not any(row):
            return False
        if len(row) < min(map(len, others)) or (not row[-1] and all(other[-1] for other in others)):
            return True
        last = max(index for index, cell in enumerate(row) if cell)
        cells = [other[last] for other in others if last < len(other)]
        if cells and all(":" in cell for cell in cells):  # A time, which reads as another if it loses its end.
            return last == len(row) - 1 and len(row[last]) < min(map(len, cells))
        above = list(filter(is_number, cells))
        if not above or not is_number(row[last]) or len(row[last]) >= min(map(len, above)):
            return False
        return not (above[-1].isdigit() and 2 * to_number(row[last]) > to_number(above[-1]))  # 99 may follow 100.
