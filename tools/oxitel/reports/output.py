"""Where a command's results go: a summary or JSON to standard output, and a page to a file."""

import json
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from oxitel.errors import UserError, as_message, warn
from oxitel.files.output import open_output, refuse_overwriting

JSON_VERSION = 1
SIMULATED = "Simulated readings: some or all of these come from a test, and not from a person."

_NO_PAGES = {".pdf", ".png", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff", ".csv", ".json", ".xlsx", ".docx"}
_IN_ASCII = str.maketrans({"₂": "2", "−": "-", "–": "-", "≥": ">="})

Rows = Sequence[Sequence[str]]


def short_name(path: Path | str) -> str:
    """anna, for nights/anna.readings.csv.gz."""
    name = Path(path).name.encode(errors="replace").decode()
    return Path(name.removesuffix(".gz")).stem.removesuffix(".readings")


def choose_page(
    out: Path | None, as_json: bool, kind: str, inputs: Sequence[Path], others: Sequence[str] = ()
) -> Path | None:
    """The file for the page, checked before the work starts. JSON comes with no page unless one is asked for.

    `others` are the endings of whatever the command can write in place of HTML.
    """
    if out is None:
        return None if as_json else Path(f"{short_name(inputs[0])}.{kind}.html")
    check_output(out, "--out", inputs)
    if as_json and str(out) == "-":
        raise UserError("--json and --out - would both go to standard output; give --out a file")
    if out.suffix.lower() in _NO_PAGES.difference(others):
        cure = f" or in {', '.join(others)}" if others else ", and print that from a browser for a PDF"
        raise UserError(f"{out} would hold a web page; give --out a name that ends in .html{cure}")
    return out


def check_output(path: Path, flag: str, inputs: Sequence[Path]) -> None:
    refuse_overwriting(path, *inputs)
    if path.is_dir() or not path.parent.is_dir():
        raise UserError(f"cannot write {path}; give {flag} the name of a file in a folder that exists")


def write_page(path: Path, html: str) -> None:
    with open_output(path) as file:
        file.write(html)
    if str(path) != "-":
        print(f"Wrote {path}", file=sys.stderr)


def print_json(result: dict[str, Any]) -> None:
    print(json.dumps({"version": JSON_VERSION} | _rounded(result), indent=2, allow_nan=False))


def print_table(rows: Rows, text_columns: int = 1) -> None:
    """Print columns that line up: text to the left, numbers to the right."""
    cells = [[plain(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = (
            cell.ljust(width) if column < text_columns else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        print("  ".join(padded).rstrip())


def warn_of(cautions: Sequence[str]) -> None:
    """Repeat a page's cautions on the console."""
    for caution in cautions:
        warn(as_message(plain(caution)))


def plain(text: str) -> str:
    """A page's text for a console, which may know nothing but ASCII, and obeys control characters."""
    encoding = sys.stdout.encoding or "utf-8"
    return "".join(filter(str.isprintable, text.translate(_IN_ASCII))).encode(encoding, "replace").decode(encoding)


def as_cell(text: str) -> str:
    """Somebody's text for a CSV, so that a spreadsheet does not run it as a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def number(value: float | None, decimals: int = 1, signed: bool = False) -> str:
    if value is None:
        return "–"
    return f"{value:{'+' if signed else ''}z,.{decimals}f}".replace("-", "−")


def duration(seconds: float) -> str:
    """Such as 8 h 41 min, 6 min 36 s or 12 s."""
    minutes, rest_s = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60:02} min"
    return f"{minutes} min {rest_s:02} s" if minutes else f"{rest_s} s"


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _rounded(item) for name, item in value.items()}
    if isinstance(value, list):
        return list(map(_rounded, value))
    return round(value, 6) + 0.0 if isinstance(value, float) else value
