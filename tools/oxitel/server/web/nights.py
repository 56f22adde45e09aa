"""A wearer's nights, found from the minutes that have an SpO2.

Each day's wear and each night's figures are worked out once and kept, so a list of nights reads no readings.
"""

import json
from dataclasses import astuple
from datetime import date, datetime, time, timedelta, tzinfo
from itertools import groupby
from typing import Any

import numpy as np
from django.db.models import QuerySet

from oxitel.exports.period import Period
from oxitel.files.clock import Clock
from oxitel.files.trace import Trace
from oxitel.night.events import Event
from oxitel.night.nights import evening_of, find_nights
from oxitel.night.series import NightRow
from oxitel.night.summary import summarize
from oxitel.server import records
from oxitel.server.models import Wearer
from oxitel.server.web import stored
from oxitel.server.web.kept import Keeper

_MINUTE_S, _DAY_S = 60, 86400
_MARGIN = timedelta(days=2)  # where a night starts and ends depends on the wear around it
_WEAR, _NIGHT = "wear", "night"
_KEPT_AS_THEY_ARE = ("duration_s", "step_s", "valid_s", "mean_spo2", "min_spo2", "t90_s", "mean_pulse_rate")


class Nights:
    """Those whose dates are `first` to `last` in `zone`. `periods` has them, oldest first."""

    def __init__(self, wearer: Wearer, first: date, last: date, zone: tzinfo) -> None:
        self._wearer, self._zone = wearer, zone
        start_s, end_s = (
            int(datetime.combine(day, time(12), zone).timestamp()) // _DAY_S * _DAY_S
            for day in (first - _MARGIN, last + _MARGIN + timedelta(days=2))
        )
        self._keeper = Keeper(wearer, Period(start_s, end_s))
        days = [Period(day_s, day_s + _DAY_S) for day_s in range(start_s, end_s, _DAY_S)]
        found = find_nights(self._worn_minutes(days), _MINUTE_S, zone)
        self.periods = [period for period in found if first <= self.evening(period) <= last]

    def evening(self, period: Period) -> date:
        return evening_of(datetime.fromtimestamp(period.start_s, self._zone))

    def rows(self, most_new: int | None = None, with_events: bool = True) -> tuple[dict[Period, NightRow], int]:
        """Works out at most `most_new` nights, the newest first. Also returns how many that leaves waiting."""
        known = self._keeper.recall(_NIGHT)
        for period in [period for period in reversed(self.periods) if period not in known][:most_new]:
            known[period] = self._work_out(period)
            self._keeper.keep(_NIGHT, {period: known[period]})
        # A boot may turn out to be a test long after its readings came.
        simulated = set(records.boots(self._wearer).filter(test_data=True).values_list("pk", flat=True))
        rows = {each: self._row(known[each], simulated, with_events) for each in self.periods if known.get(each)}
        return rows, sum(period not in known for period in self.periods)

    def _worn_minutes(self, days: list[Period]) -> np.ndarray:
        known = self._keeper.recall(_WEAR)
        for is_known, neighbours in groupby(filter(self._keeper.has_readings, days), known.__contains__):
            if not is_known:
                wear = self._read_wear(list(neighbours))
                self._keeper.keep(_WEAR, wear)
                known |= wear
        spans = [np.arange(start_s, end_s, _MINUTE_S) for day in sorted(known) for start_s, end_s in known[day]]
        return np.concatenate(spans) if spans else np.empty(0)

    def _read_wear(self, days: list[Period]) -> dict[Period, list[list[int]]]:
        """For each day, the start and end of each run of minutes with an SpO2."""
        pieces = records.pieces(self._wearer, Period(days[0].start_s, days[-1].end_s))
        runs: dict[int, list[list[int]]] = {}
        for start_s in sorted({start_s for piece in pieces for start_s in _worn_minutes(piece)}):
            of_day = runs.setdefault(start_s - start_s % _DAY_S, [])
            if of_day and of_day[-1][1] == start_s:
                of_day[-1][1] += _MINUTE_S
            else:
                of_day.append([start_s, start_s + _MINUTE_S])
        return {day: runs.get(day.start_s, []) for day in days}

    def _work_out(self, period: Period) -> dict[str, Any]:
        """Nothing here depends on the zone. It is empty while retention has taken the readings but not the minutes."""
        trace = read_trace(self._wearer, period, self._zone)
        if trace is None:
            return {}
        row = NightRow.of(summarize(trace))
        return {name: getattr(row, name) for name in _KEPT_AS_THEY_ARE} | {
            "first_s": int(trace.seconds[0]),
            "falls": list(row.falls.items()),
            "events": json.dumps(list(map(astuple, row.events))),  # as text, which a list need not unpack
            "boots": list(stored.placed(self._wearer, period).values_list("boot_id", flat=True).distinct()),
        }

    def _row(self, kept: dict[str, Any], simulated_boots: set[int], with_events: bool) -> NightRow:
        def moment(after_s: int) -> datetime:
            return datetime.fromtimestamp(kept["first_s"] + after_s, self._zone)

        events = [Event(*cells) for cells in json.loads(kept["events"])] if with_events else []
        return NightRow(
            self._wearer.title,
            moment(0),
            moment(kept["duration_s"]),
            **{name: kept[name] for name in _KEPT_AS_THEY_ARE},
            falls=dict(kept["falls"]),
            events=events,
            event_times=[moment(event.start_s).time().isoformat() for event in events],
            simulated=not simulated_boots.isdisjoint(kept["boots"]),
        )


def latest_date(wearer: Wearer, now_s: float, zone: tzinfo) -> date:
    """No night so far has a later date."""
    worn_s = max(
        (_worn_minutes(each).last() or 0 for each in records.pieces(wearer, Period(0, int(now_s) + 1))), default=0
    )
    return evening_of(datetime.fromtimestamp(worn_s or now_s, zone))


def read_trace(wearer: Wearer, period: Period, zone: tzinfo) -> Trace | None:
    """None if the period has no SpO2. Of two readings in one second, the earlier boot's counts."""
    readings = stored.placed(wearer, period)
    rows = readings.order_by("time", "boot_id").values_list("time", "spo2", "pulse_rate")
    table = np.fromiter(rows.iterator(), dtype=(float, 3))  # None becomes NaN
    times_s, first_rows = np.unique(table[:, 0], return_index=True)
    _, spo2, pulse_rate = table[first_rows].T
    if np.isnan(spo2).all():
        return None
    simulated = stored.has_simulated(wearer, readings)
    return Trace(wearer.title, times_s, spo2, pulse_rate, clock=Clock.ZONED, zone=zone, simulated=simulated)


def _worn_minutes(piece: records.Piece) -> QuerySet:
    return piece.summaries(_MINUTE_S).filter(spo2_count__gt=0).order_by("start").values_list("start", flat=True)
