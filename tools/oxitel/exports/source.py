"""What every export format is given."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from typing import NamedTuple, Self

from oxitel.errors import UserError
from oxitel.lib.reading import Reading


class Row(NamedTuple):
    """One stored reading. `time_s` is Unix time, or None if its boot never learnt the time."""

    boot: str
    time_s: int | None
    reading: Reading
    simulated: bool = False


@dataclass(frozen=True)
class Source:
    """One wearer's rows, oldest first. `span_s` holds the first and last time among them, if any has one."""

    device: str
    rows: Iterable[Row]
    span_s: tuple[int, int] | None
    zone: tzinfo | None = UTC  # None is this computer's
    simulated: bool = False  # whether any row is
    is_dated: bool = True  # if not, times are seconds from a start that nobody knows
    patient: str = ""  # the wearer's code, where the device's name will not do
    other_devices: Mapping[str, str] = field(default_factory=dict)  # by boot, if the wearer has had several

    @classmethod
    def of_boot(
        cls,
        device: str,
        boot: str,
        readings: Sequence[Reading],
        start_s: int | None,
        zone: tzinfo | None = None,
        simulated: bool = False,
    ) -> Self:
        """Readings from a board, in order of `t`. `start_s` is the Unix time at which `t` was 0, if that is known."""
        origin_s = start_s or 0
        rows = [Row(boot, origin_s + reading.t, reading, simulated) for reading in readings]
        span_s = (origin_s + readings[0].t, origin_s + readings[-1].t) if readings else None
        return cls(device, rows, span_s, zone, simulated, is_dated=start_s is not None)

    def moment(self, time_s: int) -> datetime:
        return datetime.fromtimestamp(time_s, UTC).astimezone(self.zone)

    def dated_span_s(self, reader: str) -> tuple[int, int]:
        """For a format that cannot do without the time."""
        if self.span_s is None or not self.is_dated:
            which = " in that period" if self.is_dated else ""
            raise UserError(f"{self.device} has no readings with a known time{which}, and {reader} needs some; try CSV")
        return self.span_s

    def each_second(self, first_s: int, seconds: int) -> Iterator[Reading | None]:
        """Exactly as many items as a header promised, even if rows are stored or deleted meanwhile."""
        next_s, end_s = first_s, first_s + seconds
        for row in self.rows:
            if row.time_s is not None and next_s <= row.time_s < end_s:
                yield from (None for _ in range(next_s, row.time_s))
                yield row.reading
                next_s = row.time_s + 1
        yield from (None for _ in range(next_s, end_s))
