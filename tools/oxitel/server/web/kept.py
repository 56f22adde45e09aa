"""Keeps what was worked out from a period's readings, for as long as those stay as they were.

Ingest need not know of it. A new reading raises the count of its hour's summary, a moved one has that summary made
again under a new key, and retention deletes it. So the keys and counts of a period's hours, with the wearer's spells in
it, are a stamp of its readings.
"""

import hashlib
from collections import defaultdict
from typing import Any

from oxitel.exports.period import Period
from oxitel.firmware import VERSION
from oxitel.server import records
from oxitel.server.models import Wearer
from oxitel.server.web.models import Kept

_HOUR_S = 3600


class Keeper:
    """For periods within `window`. Make it before reading: what changes meanwhile then spoils the stamp."""

    def __init__(self, wearer: Wearer, window: Period) -> None:
        self._wearer, self._window = wearer.number, window
        self._pieces = records.pieces(wearer, window)
        self._hours = defaultdict(list)
        for piece in self._pieces:
            for start, key, count in piece.summaries(_HOUR_S).values_list("start", "pk", "count"):
                self._hours[start].append((key, count))

    def has_readings(self, period: Period) -> bool:
        return bool(self._hours_of(period))

    def recall(self, kind: str) -> dict[Period, Any]:
        """What still holds. The rest is deleted."""
        rows = Kept.objects.filter(
            wearer=self._wearer, kind=kind, start__range=self._window, end__lte=self._window.end_s
        )
        holding, spoilt = {}, []
        for key, start_s, end_s, stamp, content in rows.values_list("pk", "start", "end", "stamp", "content"):
            if stamp == self._stamp(period := Period(start_s, end_s)):
                holding[period] = content
            else:
                spoilt.append(key)
        if spoilt:
            Kept.objects.filter(pk__in=spoilt).delete()
        return holding

    def keep(self, kind: str, contents: dict[Period, Any]) -> None:
        rows = [
            Kept(
                wearer_id=self._wearer,
                kind=kind,
                start=span.start_s,
                end=span.end_s,
                stamp=self._stamp(span),
                content=it,
            )
            for span, it in contents.items()
        ]
        Kept.objects.bulk_create(rows, ignore_conflicts=True)  # another request may have been first

    def _hours_of(self, period: Period) -> list[tuple[int, int]]:
        starts = range(period.start_s - period.start_s % _HOUR_S, period.end_s, _HOUR_S)
        return [summary for start in starts for summary in self._hours.get(start, ())]

    def _stamp(self, period: Period) -> str:
        """Another release may work things out differently."""
        facts = VERSION, self._hours_of(period), records.cut(self._pieces, period)
        return hashlib.blake2b(repr(facts).encode(), digest_size=16).hexdigest()
