"""A workbook's sheet as the text that a spreadsheet would save, so that one reader serves both."""

import csv
import io
import re
import zipfile
import zlib
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from functools import lru_cache

from oxitel.errors import UserError, warn
from oxitel.files.cells import quoted

WORKBOOK_MAGICS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # .xlsx and .ods are zip archives; .xls is older.
MAX_UNZIPPED_BYTES = 2**29
MAX_CELLS = 20_000_000

_ROWS_IN_A_PIECE = 5000
_LAST_CELL = re.compile(rb'<dimension ref="\w+:([A-Z]{1,3})(\d{1,7})"')


@lru_cache(maxsize=1)  # A file is looked at several times before it is read.
def sheet_as_text(content: bytes, name: str) -> list[str]:
    """The visible sheet with the most rows, as pieces of tab-separated text."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        _check_size(content, name)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [
            workbook.get_sheet_by_name(sheet.name)
            for sheet in workbook.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
        ]
    except (CalamineError, zipfile.BadZipFile, zlib.error, RuntimeError, ValueError, EOFError, OSError) as error:
        raise UserError(
            f"{name} is a zip archive, or a locked or damaged workbook; unpack it, or save it as CSV"
        ) from error
    filled = sorted((sheet for sheet in sheets if sheet.height), key=lambda sheet: -sheet.height)
    if len(filled) > 1:
        warn(
            f"{name}: reading {quoted(filled[0].name)}, the longest of its {len(filled)} sheets; "
            f"to read another, such as {quoted(filled[1].name)}, save it alone"
        )
    return rows_as_text(filled[0].to_python() if filled else [])


def rows_as_text(rows: Sequence[Sequence[object]]) -> list[str]:
    return [_as_text(rows[first : first + _ROWS_IN_A_PIECE]) for first in range(0, len(rows), _ROWS_IN_A_PIECE)]


def _check_size(content: bytes, name: str) -> None:
    """The reader holds every cell up to the last one, so a stray value far out would take all the memory."""
    if not content.startswith(WORKBOOK_MAGICS[0]):
        return
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNZIPPED_BYTES:
            raise UserError(f"{name} unzips to over {MAX_UNZIPPED_BYTES >> 20} MB; save the sheet as CSV")
        for member in archive.namelist():
            with archive.open(member) as part:
                last = _LAST_CELL.search(part.read(4096))
            if last and _column_number(last[1]) * int(last[2]) > MAX_CELLS:
                cell = (last[1] + last[2]).decode()
                raise UserError(f"{name} reaches cell {cell}, past {MAX_CELLS:,} cells; save the data alone as CSV")


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))


def _as_text(rows: Sequence[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, delimiter="\t").writerows(map(_cell_text, row) for row in rows)
    return text.getvalue()


def _cell_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:.15g}"
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, date) and not isinstance(value, datetime):  # Midnight comes as a bare date.
        return str(datetime.combine(value, time()))
    return " ".join(str(value).split())
