"""Nights, found from when the sensor was worn, so that a late sleeper's and a shift worker's are whole."""

from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta, tzinfo

import numpy as np

from oxitel.errors import warn
from oxitel.exports.period import Period
from oxitel.files.trace import Trace
from oxitel.reports.output import duration

_HOUR_S = 3600
SHORTEST_S = _HOUR_S
LONGEST_S = 18 * _HOUR_S
_LONGEST_BREAK_S = 3 * _HOUR_S
_USUAL_LONGEST_S = 12 * _HOUR_S  # What fits in this is one night, however long its breaks.
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

DEFINITION = (
    f"A time in which the sensor was worn for at least {SHORTEST_S // _HOUR_S} h, by night or day. Breaks of under "
    f"{_LONGEST_BREAK_S // _HOUR_S} h belong to it, and longer ones if it all fits in {_USUAL_LONGEST_S // _HOUR_S} h. "
    f"Wear of over {LONGEST_S // _HOUR_S} h is cut at each noon. A night that starts before noon has the date of the "
    "day before."
)


def find_nights(worn_s: np.ndarray, step_s: float = 1, zone: tzinfo = UTC, least_s: float = SHORTEST_S) -> list[Period]:
    """`worn_s` are the rising Unix times of whatever has an SpO2: readings, or minutes with `step_s` 60."""
    spells = np.split(worn_s, np.flatnonzero(np.diff(worn_s) - step_s >= _LONGEST_BREAK_S) + 1)
    nights: list[Period] = []
    for part in (part for spell in spells if len(spell) for part in _cut_at_noons(spell, zone)):
        if len(part) and len(part) * step_s >= least_s:
            period = Period(int(np.floor(part[0])), int(np.ceil(part[-1] + step_s)))
            if nights and is_one_night(nights[-1], period):
                period = Period(nights.pop().start_s, period.end_s)
            elif nights:  # Cut at noon, the last row before may reach past the first one after.
                nights[-1] = Period(nights[-1].start_s, min(nights[-1].end_s, period.start_s))
            nights.append(period)
    return nights


def is_one_night(earlier: Period, later: Period) -> bool:
    is_short_break = later.start_s - earlier.end_s < _LONGEST_BREAK_S
    return later.end_s - earlier.start_s <= (LONGEST_S if is_short_break else _USUAL_LONGEST_S)


def evening_of(start: datetime) -> date:
    """The date by which a night is known."""
    return (start.replace(tzinfo=None) - timedelta(hours=12)).date()


def split_nights(trace: Trace) -> list[Trace]:
    """A trace of one night is given back whole. Short spells count as nights only where there is no longer one."""
    worn_s = trace.seconds[~np.isnan(trace.spo2)]
    periods = find_nights(worn_s, trace.step_s, trace.zone) or find_nights(worn_s, trace.step_s, trace.zone, 0)
    if not periods or (len(periods) == 1 and trace.seconds[-1] - trace.seconds[0] <= LONGEST_S):
        return [trace]
    rows = [slice(*np.searchsorted(trace.seconds, period)) for period in periods]
    if left_out := len(worn_s) - sum(np.count_nonzero(~np.isnan(trace.spo2[part])) for part in rows):
        warn(
            f"{trace.name}: {duration(left_out * trace.step_s)} of readings are in no night, "
            f"being spells of under {SHORTEST_S // _HOUR_S} h"
        )
    return [_part(trace, part) for part in rows]


def _cut_at_noons(spell_s: np.ndarray, zone: tzinfo) -> list[np.ndarray]:
    if spell_s[-1] - spell_s[0] <= LONGEST_S:
        return [spell_s]
    first, last = ((_EPOCH + timedelta(seconds=float(second))).astimezone(zone).date() for second in spell_s[[0, -1]])
    days = (first + timedelta(days) for days in range((last - first).days + 1))
    return np.split(
        spell_s, np.searchsorted(spell_s, [datetime.combine(day, time(12), zone).timestamp() for day in days])
    )


def _part(trace: Trace, rows: slice) -> Trace:
    """The oximeter's own count is of the whole file, so no part has it."""
    ratio = None if trace.ratio is None else trace.ratio[rows]
    columns = {name: getattr(trace, name)[rows] for name in ("seconds", "spo2", "pulse_rate")}
    return replace(trace, **columns, ratio=ratio, lead_s=0, own_falls={})
