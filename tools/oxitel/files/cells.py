"""What one cell says: a number, a blank, or a column's name."""

import math
import re
import unicodedata

_LARGEST = 1e20  # Above any time in nanoseconds, and far below what could overflow.
_BLANK = re.compile(r"[-–—_.?*\s]*|nan|#?n/?[av]|null|none", re.IGNORECASE)
_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?", re.IGNORECASE)
_DECORATION = re.compile(
    r"""^[='"]+|(?:%|bpm|(?:beats)? ?/? ?min|m/s\^?2|m?[sg]|sec|mA|counts|")$|(?<=\d)[\s'’](?=\d{3}(?!\d))""",
    re.IGNORECASE,
)
_ACCOUNTANTS_MINUS = re.compile(r"^(?:\(([\d.,]+)\)|([\d.,]+)-)$")
_GROUPED = re.compile(r"[1-9]\d{0,2}(?:[.,]\d{3})+")
_HEXADECIMAL = re.compile(r"(?:0x)?[\da-f]{4,8}", re.IGNORECASE)
_WORD = re.compile(r"[^\W_]+")
_HUMP = re.compile(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})")


def is_blank(cell: str) -> bool:
    """Whether the cell is one of the usual ways to write "nothing here"."""
    return _BLANK.fullmatch(cell) is not None


def to_number(cell: str) -> float:
    """The cell's value, or NaN. A lone comma is a decimal comma; of two different marks, the last is the decimal."""
    if not _NUMBER.fullmatch(cell):
        cell = _DECORATION.sub("", unicodedata.normalize("NFKC", cell)).strip().replace("−", "-")
        cell = _ACCOUNTANTS_MINUS.sub(r"-\1\2", cell)
        mark = max(",.", key=cell.rfind)
        whole, _, fraction = cell.rpartition(mark)
        if _GROUPED.fullmatch(whole.lstrip("+-")):
            digits = whole.replace(",", "").replace(".", "")
            cell = f"{digits}{fraction}" if mark in whole else f"{digits}.{fraction}"
        cell = cell.replace(",", ".")
        if not _NUMBER.fullmatch(cell):
            return math.nan
    value = float(cell)
    return value if abs(value) < _LARGEST else math.nan


def is_number(cell: str) -> bool:
    return not math.isnan(to_number(cell))


def has_thousands_marks(column: list[str]) -> bool:
    """Whether a column reads like 118,545 or 118.545 throughout, small whole numbers aside."""
    large = [cell for cell in column if len(cell) > 3 and is_number(cell)]
    return bool(large) and sum(_GROUPED.fullmatch(cell) is not None for cell in large) >= 0.98 * len(large)


def is_hexadecimal(column: list[str]) -> bool:
    """Whether a column holds changing values like 1fb900 or 0x1FB900."""
    found = [cell for cell in column if _HEXADECIMAL.fullmatch(cell)]
    lettered = {cell for cell in found if not is_number(cell)}
    return len(found) > 0.8 * len(column) and len(lettered) > 2


def to_grouped_number(cell: str) -> float:
    """The value of a cell from a column that has thousands marks."""
    return to_number(cell.replace(",", "").replace(".", "") if _GROUPED.fullmatch(cell) else cell)


def words(heading: str) -> list[str]:
    """A heading's words in lower case: `IR Count`, `IR_COUNT` and `irCount` give the same."""
    return _WORD.findall(_HUMP.sub(" ", unicodedata.normalize("NFKC", heading)).casefold())


def key(heading: str) -> str:
    """A heading without case, spaces or punctuation."""
    return "".join(words(heading))


def quoted(text: str, limit: int = 40) -> str:
    """A piece of a user's file, made safe and short for a message."""
    return repr(text if len(text) <= limit else text[:limit] + "...")
