"""Whether a time such as 09:59 is a stopwatch's minutes and seconds, or a clock's hours and minutes."""

import re

import numpy as np

from oxitel.errors import warn
from oxitel.files.cells import quoted, to_number

HOURS_AND_MINUTES = re.compile(r"(?<![:\w])h(?:h|r)?:m", re.IGNORECASE)

_MINUTES_AND_SECONDS = re.compile(r"(?<![:\w])m(?:m|in)?:s", re.IGNORECASE)
_WATCH = re.compile(r"(?:(\d\d?):)?(\d{1,4}):([0-5]\d(?:[.,]\d+)?)")
_MINUTES_IN_A_DAY = 1440
_LONGEST_STEP_S = 10  # An oximeter logs more often than this, and a diary less often than so many minutes.


def stopwatch_seconds(texts: list[str], heading: str, name: str, has_dates: bool) -> np.ndarray | None:
    """A column's times in seconds, if they are a stopwatch's. `name` is the file's."""
    if _MINUTES_AND_SECONDS.search(heading):
        return _past_the_hour(np.array([_seconds(text) for text in texts]))
    short = [text for text in texts if text.count(":") == 1 and _WATCH.fullmatch(text)]
    if has_dates or len(short) < 3 or HOURS_AND_MINUTES.search(heading):
        return None
    seconds = np.array([_seconds(text) for text in texts])
    if not _runs_like_a_stopwatch(seconds[~np.isnan(seconds)], np.array([_seconds(text) for text in short])):
        return None
    warn(f"{name}: taking {quoted(short[-1])} as minutes and seconds; if it is not, head it hh:mm")
    return _past_the_hour(seconds)


def _past_the_hour(seconds: np.ndarray) -> np.ndarray:
    """A clock shown without its hours turns from 59:59 to 00:00."""
    known = ~np.isnan(seconds)
    steps = np.diff(seconds[known], prepend=seconds[known][:1])
    seconds[known] -= 3600 * np.cumsum(np.sign(steps) * (np.abs(np.abs(steps) - 3570) < 30))
    return seconds


def _runs_like_a_stopwatch(seconds: np.ndarray, short_s: np.ndarray) -> bool:
    """`short_s` are those with one colon: a stopwatch may show its hours only once it has some."""
    step_s = np.median(np.abs(np.diff(seconds)))
    passes_24 = np.count_nonzero(short_s > _MINUTES_IN_A_DAY) > 2  # as no clock does
    is_a_whole_day = _MINUTES_IN_A_DAY - step_s <= seconds.max() <= _MINUTES_IN_A_DAY
    starts_at_zero = min(seconds[0], seconds[-1]) <= 3 * step_s and min(seconds[0], seconds[-1]) == seconds.min()
    return bool(passes_24 or (0 < step_s <= _LONGEST_STEP_S and starts_at_zero and not is_a_whole_day))


def _seconds(text: str) -> float:
    found = _WATCH.fullmatch(text)
    return 3600 * int(found[1] or 0) + 60 * int(found[2]) + to_number(found[3]) if found else np.nan
