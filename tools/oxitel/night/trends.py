"""What the charts of several nights show, on paper and on the server."""

from collections.abc import Callable, Sequence
from statistics import fmean
from typing import NamedTuple

from oxitel.night.series import NightRow, Totals
from oxitel.night.summary import SHORT_NIGHT_S

KEY = f"A point is a night, hollow if it has under {SHORT_NIGHT_S // 3600} h. A bar is its week's average."


class Line(NamedTuple):
    """`measure` is given one night, or a week's."""

    name: str
    colour: str
    measure: Callable[[Sequence[NightRow]], float]


class Trend(NamedTuple):
    label: str
    lines: list[Line]
    from_zero: bool = True


TRENDS = (
    Trend(
        "SpO₂, %",
        [
            Line("Mean", "blue", lambda rows: Totals.of(rows).mean_spo2),
            Line("Lowest", "red", lambda rows: fmean(row.min_spo2 for row in rows)),
        ],
        from_zero=False,
    ),
    Trend("T90, %", [Line("Time below 90 %", "blue", lambda rows: Totals.of(rows).t90_percent)]),
    Trend(
        "Falls an hour",
        [
            Line("ODI3", "amber", lambda rows: Totals.of(rows).odi3),
            Line("ODI4", "red", lambda rows: Totals.of(rows).odi4),
        ],
    ),
    Trend("Valid time, h", [Line("With a reading", "green", lambda rows: Totals.of(rows).valid_s / len(rows) / 3600)]),
)
