"""What every export format is given."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from typing import NamedTuple

from oxitel.lib.reading import Reading


class Row(NamedTuple):
    """One stored reading. `time_s` is Unix time, or None if its boot never learnt the time."""

    boot: str
    time_s: int | None
    reading: Reading
    simulated: bool = False


@dataclass(frozen=True)
class Source:
    """One device's rows, oldest first. `span_s` holds the first and last time among them, if any has one."""

    device: str
    rows: Iterable[Row]
    span_s: tuple[int, int] | None
    zone: tzinfo | None = UTC  # None is this computer's

    def moment(self, time_s: int) -> datetime:
        return datetime.fromtimestamp(time_s, UTC).astimezone(self.zone)
