"""The night as one self-contained page."""

from datetime import UTC, tzinfo

import numpy as np
from matplotlib.axes import Axes

from oxitel.files.clock import Clock
from oxitel.files.trace import Trace
from oxitel.night.events import BASELINE_S, DEFINITION, LONGEST_S, Event
from oxitel.night.summary import COUNTS_DIFFER, Night, spo2_text, summarize
from oxitel.reports import charts, html
from oxitel.reports.output import Rows, duration, number

_LEVELS = (95, 90, 88, 85, 80)
_CLOSE_UP_S = 1800
_LEAST_PULSE_SPAN_BPM = 20  # Or a steady pulse would fill the chart like a wild one.


def night_report_html(
    times_s: np.ndarray,
    spo2: np.ndarray,
    pulse_rate: np.ndarray,
    title: str,
    zone: tzinfo = UTC,
    simulated: bool = False,
) -> str:
    """The page for readings at rising Unix times. NaN is no reading. Call it from one thread at a time."""
    trace = Trace(title, times_s, spo2, pulse_rate, clock=Clock.ZONED, zone=zone, simulated=simulated)
    return night_page(summarize(trace), title)


def night_page(night: Night, title: str) -> str:
    marks = [(charts.AMBER, "Fall of 3 points"), (charts.RED, "Fall of 4 points or more")]
    return html.page(
        "Night report" + ", simulated" * night.trace.simulated,
        title,
        _period(night),
        html.tiles(night.headlines()),
        html.paragraph(COUNTS_DIFFER),
        html.cautions(night.cautions()),
        html.section(
            "The whole night",
            html.legend([(charts.BLUE, "SpO₂"), (charts.GREEN, "Pulse rate"), *marks]),
            html.picture(_chart(night, 0, len(night.spo2), 4.6), "SpO₂ and pulse rate over the night", wide=True),
        ),
        _close_up(night),
        html.side_by_side(
            html.section("Time at low SpO₂", html.table(_level_rows(night))),
            html.section("Range", html.table(_range_rows(night))),
        ),
        html.section("Definitions", html.definitions(definitions(f"{night.trace.step_s:.3g} s"))),
        _events_section(night),
    )


def _period(night: Night) -> str:
    trace = night.trace
    ends_s = (trace.seconds[0], trace.seconds[0] + len(night.spo2))
    first, last = map(trace.moment, ends_s)
    if first is None or last is None:
        return f"{trace.time_text(ends_s[0])} to {trace.time_text(ends_s[1])}; the file gives no date"
    day = "" if first.date() == last.date() else f"{last:%A} {last.day} {last:%B}, "
    zone = "" if first.utcoffset() == last.utcoffset() else f" {first:%Z}"
    return f"{first:%A} {first.day} {first:%B %Y, %H:%M}{zone} to {day}{last:%H:%M %Z}".strip()


def _close_up(night: Night) -> str:
    if not night.events or len(night.spo2) <= 2 * _CLOSE_UP_S:
        return ""
    starts_s = np.array([event.start_s for event in night.events])
    counts = np.searchsorted(starts_s, starts_s + _CLOSE_UP_S - LONGEST_S) - np.arange(len(starts_s))
    first_s = int(np.clip(starts_s[counts.argmax()] - BASELINE_S, 0, len(night.spo2) - _CLOSE_UP_S))
    heading = "The half hour with the most events"
    return html.section(heading, html.picture(_chart(night, first_s, first_s + _CLOSE_UP_S, 3.4), heading, wide=True))


def _events_section(night: Night) -> str:
    """It comes last, because on paper it is open and may fill pages."""
    if not night.events:
        return html.section("Events", html.paragraph("No fall of 3 points or more was found."))
    headings = ("Start", "Duration", "Baseline, %", "Lowest, %", "Fall, points")
    rows = [headings, *(_event_row(night, event) for event in night.events)]
    return html.section("Events", html.folded(f"Every event ({len(night.events):,})", html.table(rows)))


def _event_row(night: Night, event: Event) -> tuple[str, ...]:
    start_s = night.trace.seconds[0] + event.start_s
    day = f"{moment:%d %b} " if (moment := night.trace.moment(start_s)) else ""
    start = day + night.trace.time_text(start_s)
    return start, f"{event.duration_s} s", *map(spo2_text, (event.baseline, event.lowest, event.fall))


def _level_rows(night: Night) -> Rows:
    below_s = {level: night.seconds_below(level) for level in _LEVELS}
    return [
        ("SpO₂", "Time", "Of valid time"),
        *((f"Below {level} %", duration(s), f"{100 * s / night.valid_s:.1f} %") for level, s in below_s.items()),
    ]


def _range_rows(night: Night) -> Rows:
    spo2, pulse_rate = (values[~np.isnan(values)] for values in (night.spo2, night.pulse_rate))
    marks = {"Highest": 100, "95th percentile": 95, "Median": 50, "5th percentile": 5, "Lowest": 0}
    rows = [("", "SpO₂, %", "Pulse rate, bpm")]
    for label, share in marks.items():
        pulse_text = number(float(np.percentile(pulse_rate, share)) if len(pulse_rate) else None, 0)
        rows.append((label, spo2_text(float(np.percentile(spo2, share))), pulse_text))
    return rows


def definitions(step: str) -> list[tuple[str, str]]:
    """`step` is the time that a row stands for."""
    return [
        (
            "Valid time",
            f"Seconds with an SpO₂ reading. Each row stands for {step}; blank and missing rows count in no figure.",
        ),
        ("T90", "The share of valid time with SpO₂ below 90 %. A reading of exactly 90 is not below."),
        ("Event", DEFINITION),
        (
            "ODI3, ODI4",
            "Oxygen desaturation index: events with a fall of at least 3, or at least 4, points for each hour of "
            "valid time, awake or asleep.",
        ),
        (
            "Averaging",
            "Readings are used as the oximeter gave them, with no more smoothing. The longer it averages, the fewer "
            "short falls it shows. On an Oxitel board, the setting averaging_s decides that.",
        ),
    ]


def _chart(night: Night, first_s: int, end_s: int, height_in: float) -> str:
    figure = charts.new_figure(charts.PAGE_WIDTH_IN, height_in)
    upper, lower = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    origin_s, spo2 = night.trace.seconds[0], night.spo2[first_s:end_s]
    is_close = end_s - first_s <= 2 * _CLOSE_UP_S
    width = 1.3 if is_close else 0.7
    charts.dress(upper, "SpO₂, %")
    charts.dress(lower, "Pulse, bpm")
    charts.draw_line(upper, origin_s + first_s, spo2, charts.BLUE, width)
    charts.draw_line(lower, origin_s + first_s, night.pulse_rate[first_s:end_s], charts.GREEN, width)
    if np.isnan(night.pulse_rate[first_s:end_s]).all():
        lower.set_yticks([])
        lower.text(0.5, 0.5, "No pulse rate", color=charts.GREY, ha="center", transform=lower.transAxes)
    elif (missing := _LEAST_PULSE_SPAN_BPM - np.ptp(lower.get_ylim())) > 0:
        lower.set_ylim(lower.get_ylim()[0] - missing / 2, lower.get_ylim()[1] + missing / 2)
    upper.axhline(90, color=charts.GREY, linewidth=0.8, linestyle=charts.DASHED)
    bottom = min(85, float(np.nanmin(spo2)) - 1)
    upper.set_ylim(bottom, 100 + (100 - bottom) / 12)
    shown = [event for event in night.events if first_s - event.duration_s < event.start_s < end_s]
    _mark(upper, origin_s, [event for event in shown if event.fall < 4], charts.AMBER, is_close)
    _mark(upper, origin_s, [event for event in shown if event.fall >= 4], charts.RED, is_close)
    charts.label_times(lower, night.trace, origin_s + first_s, origin_s + end_s)
    return charts.as_address(figure)


def _mark(axes: Axes, origin_s: float, events: list[Event], colour: str, shaded: bool) -> None:
    spans = [(origin_s + event.start_s, event.duration_s) for event in events]
    across = axes.get_xaxis_transform()
    if shaded:
        axes.broken_barh(spans, (0, 0.95), transform=across, facecolor=colour, alpha=0.18, linewidth=0)
    middles_s = [start + length / 2 for start, length in spans]
    axes.plot(middles_s, [0.975] * len(spans), "v", transform=across, color=colour, markersize=6, markeredgewidth=0)
