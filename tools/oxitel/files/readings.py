"""The writer of our readings file. `read_readings` in traces.py reads it, and any oximeter's."""

from datetime import datetime
from itertools import compress
from typing import TextIO

from oxitel.lib.reading import DECIMALS, FIELDS, Reading

TEST_DATA = "test_data"  # The column, and the note in a recording, that marks what was simulated.

_STATUS_COLUMN = 6
COLUMNS = ("t", *FIELDS[: _STATUS_COLUMN - 1], "status", *FIELDS[_STATUS_COLUMN - 1 :])


class ReadingsWriter:
    """Writes the header at once, then a row for each reading."""

    def __init__(
        self, text_file: TextIO, with_time: bool = False, with_boot: bool = False, with_test_data: bool = False
    ) -> None:
        self._file = text_file
        self._has_extra = (with_time, with_boot, with_test_data)
        self._write_row(["t", *FIELDS], "status", ("time", "boot", TEST_DATA))

    def write(
        self, reading: Reading, time: datetime | None = None, boot: int | str | None = None, test_data: bool = False
    ) -> None:
        """Append a row. A `time` with no zone is taken as this computer's local time."""
        values = zip(reading.values(), DECIMALS, strict=True)
        cells = [str(reading.t), *("" if value is None else f"{value:.{decimals}f}" for value, decimals in values)]
        extras = (_stamp(time) if time else "", "" if boot is None else str(boot), str(int(test_data)))
        self._write_row(cells, reading.status, extras)

    def _write_row(self, cells: list[str], status: str, extras: tuple[str, ...]) -> None:
        cells.insert(_STATUS_COLUMN, status)
        self._file.write(",".join([*cells, *compress(extras, self._has_extra)]) + "\n")


def _stamp(time: datetime) -> str:
    zoned = time if time.tzinfo else time.astimezone()
    return zoned.isoformat(timespec="milliseconds" if time.microsecond else "seconds")
