"""The charts of a comparison."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from oxitel.agreement.calibration import Line
from oxitel.agreement.pairs import Person
from oxitel.agreement.statistics import Agreement
from oxitel.agreement.study import Study
from oxitel.reports import charts
from oxitel.reports.output import number

DEVICE_COLOUR, REFERENCE_COLOUR = charts.BLUE, "#e0701a"
PERSON_COLOURS = (charts.BLUE, REFERENCE_COLOUR, charts.GREEN, "#a04fb5", charts.RED, "#8a6d1f", "#17a2b8", charts.GREY)
SIZE_IN = (5.2, 4.2)
DOTS = "A larger dot is more pairs."

_UNITS = {"spo2": "%", "pulse_rate": "bpm"}
_LABELS = {"spo2": "SpO₂, %", "pulse_rate": "pulse, bpm"}
_LEAST_SPAN = 6  # points or bpm: on a narrower axis, jitter in the last digit looks like disagreement
_MOST_VECTOR_DOTS = 1000


def traces(person: Person, quantities: list[str]) -> str:
    """The two traces with the lag taken out or, for a table, its rows in order."""
    figure = charts.new_figure(charts.PAGE_WIDTH_IN, 0.8 + 1.6 * len(quantities))
    rows = figure.subplots(len(quantities), sharex=True, squeeze=False)[:, 0]
    for axes, quantity in zip(rows, quantities, strict=True):
        charts.dress(axes, _LABELS[quantity].replace("pulse", "Pulse"))
        for side, colour in (("reference", REFERENCE_COLOUR), ("device", DEVICE_COLOUR)):
            _draw_trace(axes, person, side, quantity, colour)
        low, high = axes.get_ylim()
        margin = max(0, _LEAST_SPAN - (high - low)) / 2
        axes.set_ylim(low - margin, high + margin)
    if person.alignment:
        charts.label_times(rows[-1], person.alignment.device, *person.alignment.overlap_s)
    else:
        rows[-1].set_xlabel("Row")
        rows[-1].xaxis.set_major_locator(MaxNLocator(integer=True))
    return charts.as_address(figure)


def scatter(study: Study, quantity: str) -> str:
    figure, axes = new_chart()
    draw_scatter(axes, study, quantity)
    return charts.as_address(figure)


def bland_altman(study: Study, quantity: str, figures: Agreement) -> str:
    figure, axes = new_chart()
    draw_bland_altman(axes, study, quantity, figures)
    return charts.as_address(figure)


def new_chart() -> tuple[Figure, Axes]:
    figure = charts.new_figure(*SIZE_IN)
    return figure, figure.subplots()


def draw_scatter(axes: Axes, study: Study, quantity: str) -> None:
    device, reference, owners = study.both(quantity)
    charts.dress(axes, f"Device {_LABELS[quantity]}", f"Reference {_LABELS[quantity]}")
    ends = (min(device.min(), reference.min()) - 1, max(device.max(), reference.max()) + 1)
    axes.plot(ends, ends, color=charts.GREY, linewidth=0.9, linestyle=charts.DASHED)
    _draw_dots(axes, reference, device, owners)
    axes.set(xlim=ends, ylim=ends)


def draw_ratio(axes: Axes, study: Study, line: Line) -> None:
    """The reference's SpO2 against the device's R, and a line through them."""
    shown = ~np.isnan(study.pairs["ratio"] + study.pairs["device_spo2"] + study.pairs["reference_spo2"])
    ratio, spo2 = study.pairs["ratio"][shown], study.pairs["reference_spo2"][shown]
    charts.dress(axes, f"Reference {_LABELS['spo2']}", "Ratio of ratios, R")
    along = np.linspace(ratio.min(), ratio.max())
    axes.plot(along, line.spo2(along), color=charts.GREY, linewidth=1.2)
    _draw_dots(axes, ratio, spo2, study.owners[shown], decimals=3)
    axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
    charts.entitle(axes, f"{line.typeset()}, n = {len(ratio):,}")


def draw_bland_altman(axes: Axes, study: Study, quantity: str, figures: Agreement) -> None:
    device, reference, owners = study.both(quantity)
    charts.dress(axes, f"Device − reference, {_UNITS[quantity]}", f"Mean of the two: {_LABELS[quantity]}")
    _draw_dots(axes, (device + reference) / 2, device - reference, owners)
    for level, style in (
        (figures.bias, "-"),
        (figures.lower_limit, charts.DASHED),
        (figures.upper_limit, charts.DASHED),
    ):
        if level is not None and (style == "-" or figures.sd):
            axes.axhline(level, color=charts.GREY, linewidth=0.9, linestyle=style)
            label = number(level, signed=True)
            axes.text(1.01, level, label, color=charts.GREY, va="center", transform=axes.get_yaxis_transform())
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, -1), max(high, 1))


def _draw_trace(axes: Axes, person: Person, side: str, quantity: str, colour: str) -> None:
    if person.alignment is None:
        values = person.pairs[f"{side}_{quantity}"]
        charts.draw_line(axes, 1, values, colour, 1.3)
        if len(values) <= _MOST_VECTOR_DOTS / 10:
            axes.plot(1 + np.arange(len(values)), values, "o", color=colour, markersize=4)
        return
    trace = getattr(person.alignment, side)
    seconds = trace.seconds - person.lag_s(quantity) * (side == "reference")
    first_s, last_s = person.alignment.overlap_s
    if trace.step_s >= 10:
        shown = (seconds >= first_s) & (seconds <= last_s)
        axes.plot(seconds[shown], getattr(trace, quantity)[shown], "o", color=colour, markersize=4, clip_on=False)
    else:
        first, last = (max(0, round(second - seconds[0])) for second in (first_s, last_s))
        if len(values := trace.each_second(getattr(trace, quantity))[first : last + 1]):
            charts.draw_line(axes, seconds[0] + first, values, colour, 1.3)


def _draw_dots(axes: Axes, x: np.ndarray, y: np.ndarray, owners: np.ndarray, decimals: int = 2) -> None:
    """Whole-number readings fall on each other, so a dot grows with the pairs that it stands for."""
    places = np.column_stack((x, y, owners % len(PERSON_COLOURS))).round(decimals)
    dots, counts = np.unique(places, axis=0, return_counts=True)
    is_crowded = len(dots) > _MOST_VECTOR_DOTS
    sizes = (8 if is_crowded else 18) * (counts ** min(0.6, 2.3 / np.log(counts.max() + 1)))
    colours = np.array(PERSON_COLOURS)[dots[:, 2].astype(int)]
    axes.scatter(dots[:, 0], dots[:, 1], sizes, colours, alpha=0.5, linewidths=0, rasterized=is_crowded)
    axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
