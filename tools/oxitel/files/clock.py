"""A column of dates and times as seconds, with what is known of the clock behind them."""

import re
from collections import Counter
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, tzinfo
from enum import Enum, auto
from time import localtime

import numpy as np

from oxitel.errors import UserError, option, warn, worded
from oxitel.files.cells import quoted, to_number, words
from oxitel.files.offsets import zone_of
from oxitel.files.stamps import DAY_S, Stamp, parse_stamp, possible_dates
from oxitel.files.stopwatch import HOURS_AND_MINUTES

DATE_ORDERS = ("dmy", "mdy", "ymd")

_EPOCH = date(1970, 1, 1)
_SPREADSHEET_EPOCH_DAYS = (date(1899, 12, 30) - _EPOCH).days
_SPREADSHEET_DAYS = (36526, 73051)  # The years 2000 to 2100, in a spreadsheet's count and in Unix time.
_UNIX_SECONDS = (9.4e8, 4.2e9)
_HOUR_S = 3600
_QUARTER_HOUR_S = 900
_YEAR_S = 365 * DAY_S
_UNITS_S = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "μs", "usec", "micros", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hours"), 3600.0),
}


class Clock(Enum):
    """What second 0 is."""

    ELAPSED = auto()  # The start of the file.
    TIME_OF_DAY = auto()  # Midnight of an unknown day.
    LOCAL = auto()  # The start of 1970 on a wall clock in an unknown zone.
    ZONED = auto()  # The start of 1970 in UTC.


@dataclass(frozen=True)
class Times:
    """A time for each row, NaN where there is none. Shown in `zone`, each reads as it did in the file."""

    seconds: np.ndarray
    clock: Clock
    zone: tzinfo = UTC


def moment_of(second: float, clock: Clock, zone: tzinfo) -> datetime | None:
    """The date and time, if the clock has dates. It has a zone if the clock has."""
    if clock not in (Clock.LOCAL, Clock.ZONED):
        return None
    moment = datetime.fromtimestamp(second, zone)
    return moment if clock is Clock.ZONED else moment.replace(tzinfo=None)


def unit_s(heading: str) -> float | None:
    """The unit of time that a heading names, in seconds."""
    return next((_UNITS_S[word] for word in words(heading) if word in _UNITS_S), None)


def parse_times(texts: list[str], name: str, date_order: str | None = None, heading: str = "") -> Times:
    """Read a whole column, since a date's neighbours often settle what it means. `name` is the file's."""
    sample = [text for text in texts[:: 1 + len(texts) // 100] if text]
    if 2 * sum(parse_stamp(text) is not None for text in sample) <= len(sample):
        return numeric_times(np.array([to_number(text) for text in texts]), heading)
    stamps = _with_midnights([parse_stamp(text) for text in texts], texts)
    date_texts = Counter(stamp.date_text for stamp in stamps if stamp)
    offsets = [stamp.utc_offset_s for stamp in stamps if stamp and stamp.utc_offset_s is not None]
    seconds = np.array([stamp.second_of_day if stamp else np.nan for stamp in stamps])
    if any(map(possible_dates, date_texts)):
        days = _days_since_1970(date_texts, name, date_order)
        seconds += np.array([days.get(stamp.date_text, np.nan) if stamp else np.nan for stamp in stamps]) * DAY_S
        clock = Clock.ZONED if offsets else Clock.LOCAL
    else:
        if unread := next((text for text in date_texts if any(map(str.isdigit, text))), None):
            warn(f"{name}: cannot read the date {quoted(unread)}; using the time of day alone")
        clock = Clock.TIME_OF_DAY
    known = ~np.isnan(seconds)
    zone: tzinfo = UTC
    if clock is Clock.ZONED:
        offsets_s = np.array([_offset_s(stamp, offsets[0]) for stamp in stamps])
        seconds -= offsets_s
        zone = zone_of(seconds[known], offsets_s[known])
    else:
        shown = seconds[known]
        seconds[known] = _unwrap(shown, clock, name)
        if clock is Clock.LOCAL and known.any():  # The hour that summer time gave back is counted, but not shown.
            zone = zone_of(seconds[known], -(np.round(seconds[known] - shown) % (12 * _HOUR_S)))
    if not any(stamp.has_seconds for stamp in stamps if stamp):
        if clock is Clock.TIME_OF_DAY and not HOURS_AND_MINUTES.search(heading):
            warn(f"{name}: taking {quoted(sample[-1])} as hours and minutes; if it is not, head it mm:ss")
        seconds[known] = _spread_over_minutes(seconds[known], name)
    return Times(seconds, clock, zone)


def _with_midnights(stamps: list[Stamp | None], texts: list[str]) -> list[Stamp | None]:
    """Spreadsheets write midnight as a bare date. Far from midnight, a bare date is a title or a mistake."""
    for row in (row for row, stamp in enumerate(stamps) if stamp is None and possible_dates(texts[row])):
        beside = [stamp for stamp in stamps[max(0, row - 1) : row + 2] if stamp and stamp.date_text]
        if beside and all(0 < min(stamp.second_of_day, DAY_S - stamp.second_of_day) <= 60 for stamp in beside):
            stamps[row] = beside[0]._replace(date_text=texts[row], second_of_day=0)
    return stamps


def with_dates(times: list[str], dates: list[str]) -> list[str]:
    """Join a column of dates to one of times of day. A date that is written once holds for the rows below it."""
    plain = {text: _plain_date(text) for text in set(dates)}
    joined, day = [], ""
    for time, text in zip(times, dates, strict=True):
        day = plain[text] or day
        if ":" not in time and 0 <= (fraction := to_number(time)) < 1:  # A spreadsheet's share of a day.
            time = str(timedelta(seconds=round(fraction * DAY_S)))
        joined.append(f"{day} {time}" if ":" in time or time.count(".") == 2 else time or text)
    return joined


def _plain_date(text: str) -> str:
    if _SPREADSHEET_DAYS[0] < (days := to_number(text)) < _SPREADSHEET_DAYS[1]:
        return str(_EPOCH + timedelta(days=int(days) + _SPREADSHEET_EPOCH_DAYS))
    return stamp.date_text if (stamp := parse_stamp(text)) else text


def numeric_times(values: np.ndarray, heading: str) -> Times:
    """Times written as numbers: Unix time, a spreadsheet's days, or time elapsed."""
    known = values[~np.isnan(values)]
    typical = float(np.median(known)) if len(known) else 0.0
    for scale in (1, 1e-3, 1e-6, 1e-9):
        if _UNIX_SECONDS[0] < typical * scale < _UNIX_SECONDS[1]:
            return Times(values * scale, Clock.ZONED, _local_zone(known * scale, typical * scale))
    unit = unit_s(heading)
    step = float(np.median(np.abs(np.diff(known)))) if len(known) > 1 else 1.0
    if unit is None and step < 0.005:  # Too fine for seconds between readings.
        if _SPREADSHEET_DAYS[0] < typical < _SPREADSHEET_DAYS[1]:
            return Times(np.round((values + _SPREADSHEET_EPOCH_DAYS) * DAY_S, 1), Clock.LOCAL)
        if typical < 2:
            values = values.copy()
            values[~np.isnan(values)] = np.unwrap(np.round(known * DAY_S, 1), period=DAY_S)
            return Times(values, Clock.TIME_OF_DAY)
    return Times(values * (unit or 1.0), Clock.ELAPSED)


def _local_zone(seconds: np.ndarray, typical_s: float) -> tzinfo:
    """This computer's offsets. They change only on a quarter of an hour, and a garbled time is not asked about."""
    near = np.append(seconds[np.abs(seconds - typical_s) < _YEAR_S], typical_s)
    quarters_s = np.unique(near // _QUARTER_HOUR_S) * _QUARTER_HOUR_S
    return zone_of(quarters_s, np.array([localtime(second).tm_gmtoff for second in quarters_s]))


def _offset_s(stamp: Stamp | None, usual_s: int) -> int:
    return usual_s if stamp is None or stamp.utc_offset_s is None else stamp.utc_offset_s


def _days_since_1970(date_texts: Counter[str], name: str, date_order: str | None) -> dict[str, int]:
    by_order = {
        order: {text: (dates[order] - _EPOCH).days for text in date_texts if order in (dates := possible_dates(text))}
        for order in DATE_ORDERS
    }
    example = next(text for text in date_texts if possible_dates(text))
    if date_order is not None:
        if not by_order[date_order]:
            raise UserError(
                f"{name}: {quoted(example)} is no date in the order {date_order}; change {option('--date-order')}"
            )
        return by_order[date_order]
    most = max(map(len, by_order.values()))
    # A two-digit year comes last unless it cannot, and nobody writes the month first with dots.
    orders = [order for order in ("dmy", "mdy") if len(by_order[order]) == most] or ["ymd"]
    if len(orders) == 1 or by_order["dmy"] == by_order["mdy"] or re.search(r"\d\. ?\d+\.", example):
        return by_order[orders[0]]
    # Past midnight, one order gives the next day and the other the next month.
    day_by_day = [order for order in orders if most > 1 and np.ptp(list(by_order[order].values())) < most]
    if len(day_by_day) == 1:
        return by_order[day_by_day[0]]
    cure = f"{option('--date-order', 'dmy')} or {worded('mdy', repr('mdy'))}"
    raise UserError(f"{name}: is the day or the month first in {quoted(example)}? Give {cure}")


def _unwrap(seconds: np.ndarray, clock: Clock, name: str) -> np.ndarray:
    """Keep time running forward where a wall clock turns back: at midnight, at noon, and when summer time ends."""
    steps = np.diff(seconds, prepend=seconds[:1])
    if 2 * np.count_nonzero(steps < 0) > np.count_nonzero(steps):  # The newest row is first.
        return _unwrap(seconds[::-1], clock, name)[::-1]
    corrections = np.zeros(len(seconds))
    # Some programs write the evening's date all night, so a dated clock can turn back by a day too.
    slack_s = DAY_S / 2 if clock is Clock.TIME_OF_DAY else 600
    corrections[np.abs(steps + DAY_S) < slack_s] = DAY_S
    for turn_s, cause in ((12 * _HOUR_S, "a clock with no AM or PM"), (_HOUR_S, "the end of summer time")):
        turns = (steps >= -turn_s) & (steps <= 60 - turn_s)
        if turns.any():
            warn(f"{name}: the time goes back by {turn_s // _HOUR_S} h; taken as {cause}")
            corrections[turns] = turn_s
    return seconds + np.cumsum(corrections)


def _spread_over_minutes(seconds: np.ndarray, name: str) -> np.ndarray:
    """Put back the seconds that a spreadsheet drops when it saves `22:20:56` as `22:20`."""
    firsts = np.flatnonzero(np.diff(seconds, prepend=np.nan) != 0)
    counts = np.diff(firsts, append=len(seconds))
    if len(counts) < 3 or (per_minute := float(np.median(counts[1:-1]))) < 2:
        return seconds
    warn(f"{name}: the times have no seconds; taking the rows as {60 / per_minute:.3g} s apart")
    places = np.arange(len(seconds), dtype=float) - np.repeat(firsts, counts)
    places[: counts[0]] += max(0, per_minute - counts[0])  # The first minute's rows are its last.
    return seconds + places * 60 / np.repeat(np.maximum(counts, per_minute), counts)
