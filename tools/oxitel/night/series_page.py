"""Several nights as one self-contained page, to be printed for a doctor."""

import math
from datetime import date
from itertools import count

import numpy as np
from matplotlib.axes import Axes

from oxitel.night import nights, trends
from oxitel.night.page import definitions
from oxitel.night.series import NightRow, Series
from oxitel.night.summary import COUNTS_DIFFER, SHORT_NIGHT_S, spo2_text
from oxitel.reports import charts, html

_SIZE_IN = (5.2, 2.2)
_MOST_TICKS = 6
_COLOURS = {"blue": charts.BLUE, "green": charts.GREEN, "amber": charts.AMBER, "red": charts.RED}


def series_page(series: Series, title: str) -> str:
    """Call it from one thread at a time."""
    return html.page(
        "Summary of nights" + ", simulated" * series.simulated,
        title,
        _period(series),
        html.tiles(series.headlines()),
        html.paragraph(COUNTS_DIFFER),
        html.cautions(series.cautions()),
        html.section(
            "Trend",
            html.paragraph(trends.KEY),
            html.side_by_side(*(_trend(series, trend) for trend in trends.TRENDS)),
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
    dates = " to ".join(f"{day.day} {day:%B %Y}" for day in sorted({min(days), max(days)}))
    zones = dict.fromkeys(name for row in series.rows if row.start and (name := row.start.tzname()))
    return f"{dates}; times in {' and '.join(zones)}" if zones else dates


def _events(label: str, row: NightRow) -> str:
    if not row.events:
        return html.paragraph(f"{label}: none")
    items = (
        f"{time}  {event.duration_s} s  {spo2_text(event.baseline)}→{spo2_text(event.lowest)}"
        for time, event in zip(row.event_times, row.events, strict=True)
    )
    return html.folded(f"{label}: {len(row.events):,}", html.columns(items))


def _trend(series: Series, trend: trends.Trend) -> str:
    label, lines = trend.label, [line._replace(colour=_COLOURS[line.colour]) for line in trend.lines]
    figure = charts.new_figure(*_SIZE_IN)
    axes = figure.subplots()
    charts.dress(axes, label)
    places, weeks = _places(series), series.weeks()
    mondays = np.array([monday.toordinal() for monday in weeks])
    last_day = max((row.evening.toordinal() for row in series.rows if row.evening), default=0)
    ends = np.minimum(mondays + 6, last_day)  # The last week's bar must not reach the nights that have no date.
    size = 18 if np.ptp(places) < 60 else 7
    for _, colour, measure in lines:
        fills = [colour if row.valid_s >= SHORT_NIGHT_S else "white" for row in series.rows]
        values = [measure([row]) for row in series.rows]
        axes.scatter(places, values, size, fills, edgecolors=colour, zorder=3, clip_on=False)
        axes.hlines(list(map(measure, weeks.values())), mondays - 0.4, ends + 0.4, colour, linewidth=3, alpha=0.35)
    low, high = axes.get_ylim()
    axes.set_ylim((0, max(1.1 * high, 2)) if trend.from_zero else (min(low, 85), 100))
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
