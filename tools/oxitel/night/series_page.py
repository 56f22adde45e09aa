"""Several nights as one self-contained page, to be printed for a doctor."""

import math
from collections.abc import Callable, Sequence
from datetime import date
from itertools import count

import numpy as np
from matplotlib.axes import Axes

from oxitel.night import nights
from oxitel.night.page import definitions
from oxitel.night.series import NightRow, Series, Totals
from oxitel.night.summary import COUNTS_DIFFER, SHORT_NIGHT_S, spo2_text
from oxitel.reports import charts, html

_SIZE_IN = (5.2, 2.2)
_MOST_TICKS = 6
_Measure = Callable[[Sequence[NightRow]], float]


def series_page(series: Series, title: str) -> str:
    """Call it from one thread at a time."""
    mean = ("Mean", charts.BLUE, lambda rows: Totals.of(rows).mean_spo2)
    lowest = ("Lowest", charts.RED, lambda rows: float(np.mean([row.min_spo2 for row in rows])))
    t90 = ("Time below 90 %", charts.BLUE, lambda rows: Totals.of(rows).t90_percent)
    odi3 = ("ODI3", charts.AMBER, lambda rows: Totals.of(rows).odi3)
    odi4 = ("ODI4", charts.RED, lambda rows: Totals.of(rows).odi4)
    hours = ("With a reading", charts.GREEN, lambda rows: Totals.of(rows).valid_s / len(rows) / 3600)
    return html.page(
        "Summary of nights" + ", simulated" * series.simulated,
        title,
        _period(series),
        html.tiles(series.headlines()),
        html.paragraph(COUNTS_DIFFER),
        html.cautions(series.cautions()),
        html.section(
            "Trend",
            html.paragraph(
                f"A point is a night, hollow if it has under {SHORT_NIGHT_S // 3600} h. A bar is its week's average."
            ),
            html.side_by_side(
                _trend(series, "SpO₂, %", [mean, lowest], from_zero=False),
                _trend(series, "T90, %", [t90]),
                _trend(series, "Falls an hour", [odi3, odi4]),
                _trend(series, "Valid time, h", [hours]),
            ),
        ),
        html.section("Weeks", html.table(series.week_rows())),
        html.section("Nights", html.table(series.night_rows())),
        html.section(
            "Definitions", html.definitions([("Night", nights.DEFINITION), *definitions("the usual time between rows")])
        ),
        html.section(
            "Events",
            html.paragraph("Each with its start, its length, and the fall from baseline to lowest SpO₂."),
            *(_events(series.label(row), row) for row in series.rows),
        ),
    )


def _period(series: Series) -> str:
    days = [row.evening for row in series.rows if row.evening]
    if not days:
        return "The files give no dates"
    return " to ".join(f"{day.day} {day:%B %Y}" for day in sorted({min(days), max(days)}))


def _events(label: str, row: NightRow) -> str:
    if not row.events:
        return html.paragraph(f"{label}: none")
    items = (
        f"{time}  {event.duration_s} s  {spo2_text(event.baseline)}→{spo2_text(event.lowest)}"
        for time, event in zip(row.event_times, row.events, strict=True)
    )
    return html.folded(f"{label}: {len(row.events):,}", html.columns(items))


def _trend(series: Series, label: str, lines: list[tuple[str, str, _Measure]], from_zero: bool = True) -> str:
    figure = charts.new_figure(*_SIZE_IN)
    axes = figure.subplots()
    charts.dress(axes, label)
    places, weeks = _places(series), series.weeks()
    size = 18 if np.ptp(places) < 60 else 7
    for _, colour, measure in lines:
        fills = [colour if row.valid_s >= SHORT_NIGHT_S else "white" for row in series.rows]
        values = [measure([row]) for row in series.rows]
        axes.scatter(places, values, size, fills, edgecolors=colour, zorder=3, clip_on=False)
        mondays = np.array([monday.toordinal() for monday in weeks])
        axes.hlines(list(map(measure, weeks.values())), mondays - 0.4, mondays + 6.4, colour, linewidth=3, alpha=0.35)
    low, high = axes.get_ylim()
    axes.set_ylim((0, max(high, 2)) if from_zero else (min(low, 85), 100))
    _label_days(axes, series, places)
    legend = html.legend((colour, name) for name, colour, _ in lines)
    return html.figure(legend, html.picture(charts.as_address(figure), f"{label}, night by night"))


def _places(series: Series) -> list[int]:
    """A night's day. Those with no date follow the others, after a space."""
    days = [row.evening.toordinal() for row in series.rows if row.evening]
    apart = 1 + (max(days) - min(days)) // 30 if days else 1
    spare = count(max(days, default=0) + 3 * apart, apart)
    return [row.evening.toordinal() if row.evening else next(spare) for row in series.rows]


def _label_days(axes: Axes, series: Series, places: list[int]) -> None:
    days = [row.evening.toordinal() for row in series.rows if row.evening]
    ticks: dict[int, str] = {}
    if days:
        step = math.ceil((max(places) - min(days) + 1) / _MOST_TICKS)
        step = step if step <= 2 else 7 * math.ceil(step / 7)
        first = min(days) + (-date.fromordinal(min(days)).weekday() % 7 if step > 2 else 0)
        form = "%b %Y" if series.needs_years else "%d %b"
        ticks = {day: date.fromordinal(day).strftime(form).lstrip("0") for day in range(first, max(days) + 1, step)}
    if undated := sorted(set(places) - set(days)):
        ticks[undated[0]] = "\nno date" if days else "no date"
    axes.set_xticks(list(ticks), ticks.values())
    axes.set_xlim(min(places) - 1, max(places) + 1)
