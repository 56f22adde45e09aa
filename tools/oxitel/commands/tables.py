"""Plain tables, a row a line, so that `grep` and `cut` work on them."""

import sys
from collections.abc import Sequence
from datetime import datetime, tzinfo


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]], if_empty: str) -> None:
    if not rows:
        print(if_empty, file=sys.stderr)
        return
    table = [header, *([printable(cell) or "-" for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for row in table:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def minute(time_s: float, zone: tzinfo | None = None) -> str:
    return f"{datetime.fromtimestamp(time_s, zone):%Y-%m-%d %H:%M}"


def printable(text: str) -> str:
    """A label typed on a page must not steer the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
