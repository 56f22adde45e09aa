"""What the page of nights shows. The words and figures are those of the printed summary."""

from typing import Any

from oxitel.exports.period import Period
from oxitel.night import nights, trends
from oxitel.night.series import NightRow, Series
from oxitel.night.summary import COUNTS_DIFFER, SHORT_NIGHT_S


def describe(rows: dict[Period, NightRow]) -> dict[str, Any]:
    """`rows` are oldest first. The tables have the newest first."""
    if not rows:
        return {"definition": nights.DEFINITION}
    series = Series(list(rows.values()))
    night_headings, *night_cells = series.night_rows()
    week_headings, *week_cells, _ = series.week_rows()
    return {
        "definition": nights.DEFINITION,
        "headlines": series.headlines(),
        "counts_differ": COUNTS_DIFFER,
        "cautions": series.cautions(),
        "trend_key": trends.KEY,
        "trends": trends.TRENDS,
        "points": _points(series),
        "week_headings": week_headings,
        "weeks": week_cells[::-1],
        "night_headings": night_headings,
        "nights": list(zip(rows, night_cells, strict=True))[::-1],
    }


def _points(series: Series) -> dict[str, Any]:
    """For the script that draws the trends."""
    weeks = series.weeks()

    def of_line(line: trends.Line) -> dict[str, Any]:
        return {
            "colour": line.colour,
            "nights": [line.measure([row]) for row in series.rows],
            "weeks": [line.measure(rows) for rows in weeks.values()],
        }

    return {
        "dates": [row.evening for row in series.rows],
        "short": [row.valid_s < SHORT_NIGHT_S for row in series.rows],
        "mondays": list(weeks),
        "trends": [{"from_zero": each.from_zero, "lines": list(map(of_line, each.lines))} for each in trends.TRENDS],
    }
