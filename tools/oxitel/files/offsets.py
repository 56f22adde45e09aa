"""A time zone that is known only by the UTC offsets in a file, which change with summer time."""

from bisect import bisect_right
from datetime import UTC, datetime, timedelta, timezone, tzinfo

import numpy as np


def zone_of(seconds: np.ndarray, offsets_s: np.ndarray) -> tzinfo:
    """The zone in which each of these Unix times has its offset."""
    order = np.argsort(seconds, kind="stable")
    changes = order[np.diff(offsets_s[order], prepend=np.inf) != 0]
    zones = [timezone(timedelta(seconds=int(offset_s))) for offset_s in offsets_s[changes]]
    return zones[0] if len(zones) == 1 else _ChangingOffset(seconds[changes[1:]].tolist(), zones)


class _ChangingOffset(tzinfo):
    def __init__(self, changes_s: list[float], zones: list[timezone]) -> None:
        self._changes_s = changes_s
        self._zones = zones

    def __reduce__(self) -> tuple:
        return _ChangingOffset, (self._changes_s, self._zones)

    def fromutc(self, moment: datetime) -> datetime:
        """The result has a fixed offset, so that the hour which repeats is never in doubt."""
        in_utc = moment.replace(tzinfo=UTC)
        return in_utc.astimezone(self._zones[bisect_right(self._changes_s, in_utc.timestamp())])

    def utcoffset(self, moment: datetime | None) -> timedelta | None:
        if moment is None:
            return None
        for zone, end_s in zip(self._zones, self._changes_s, strict=False):
            if moment.replace(tzinfo=zone).timestamp() < end_s:
                return zone.utcoffset(None)
        return self._zones[-1].utcoffset(None)

    def dst(self, moment: datetime | None) -> None:
        return None

    def tzname(self, moment: datetime | None) -> None:
        return None
