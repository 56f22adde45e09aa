"""The writer of our readings file. `read_readings` in traces.py reads it, and any oximeter's."""

from datetime import datetime
from typing import TextIO

from oxitel.lib.reading import DECIMALS, FIELDS, Reading

_STATUS_COLUMN = 6


class ReadingsWriter:
    """Writes the header at once, then a row for each reading."""

    def __init__(self, text_file: TextIO, with_time: bool = False, with_boot: bool = False) -> None:
        self._file = text_file
        self._with_time = with_time
        self._with_boot = with_boot
        self._write_row(["t", *FIELDS], "status", "time", "boot")

    def write(self, reading: Reading, time: datetime | None = None, boot: int | str | None = None) -> None:
        """Append a row. A `time` with no zone is taken as this computer's local time."""
        values = zip(reading.values(), DECIMALS, strict=True)
        cells = [str(reading.t), *("" if value is None else f"{value:.{decimals}f}" for value, decimals in values)]
        self._write_row(cells, reading.status, _stamp(time) if time else "", "" if boot is None else str(boot))

    def _write_row(self, cells: list[str], status: str, time: str, boot: str) -> None:
        cells.insert(_STATUS_COLUMN, status)
        self._file.write(",".join(cells + [time] * self._with_time + [boot] * self._with_boot) + "\n")


def _stamp(time: datetime) -> str:
    zoned = time if time.tzinfo else time.astimezone()
    return zoned.isoformat(timespec="milliseconds" if time.microsecond else "seconds")
