"""One look for every chart, and charts as files, or as addresses that a page can hold."""

import base64
import io
import math
from pathlib import Path
from typing import BinaryIO

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import MaxNLocator

from oxitel.files.clock import Clock
from oxitel.files.output import open_binary_output
from oxitel.files.stamps import DAY_S
from oxitel.files.trace import Trace

BLUE, GREEN, AMBER, RED, GREY = "#0b6fb0", "#1b8a5a", "#e0a106", "#cf2f44", "#566475"
DASHED = (0, (4, 4))
PAGE_WIDTH_IN = 11

_UNDATED: dict[str, dict] = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}, "png": {}}
_GRID = "#e7ebf0"
_MOST_COLUMNS = 1500  # of a line: more would not show, and would only make the page large
_MOST_TICKS = 10
_TICK_STEPS_S = (1, 5, 10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, DAY_S)


def new_figure(width_in: float, height_in: float) -> Figure:
    return Figure(figsize=(width_in, height_in), layout=ConstrainedLayoutEngine(hspace=0.07))


def dress(axes: Axes, y_label: str, x_label: str = "") -> None:
    axes.set_ylabel(y_label, color=GREY)
    axes.set_xlabel(x_label, color=GREY)
    axes.grid(color=_GRID)
    axes.set_axisbelow(True)
    axes.tick_params(colors=GREY, length=0, labelsize=9.5, pad=6)
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    for spine in axes.spines.values():
        spine.set_visible(False)


def entitle(axes: Axes, text: str) -> None:
    axes.set_title(text, color=GREY, fontsize=10, loc="left")


def draw_line(axes: Axes, first_s: float, each_second: np.ndarray, colour: str, width: float = 1.0) -> None:
    """Draw a value for each second. A long trace is drawn by each column's extremes, so no dip is lost."""
    values, per_column = each_second, math.ceil(len(each_second) / _MOST_COLUMNS)
    seconds = np.arange(len(values), dtype=float)
    if per_column > 2:
        columns = np.pad(values, (0, -len(values) % per_column), constant_values=np.nan).reshape(-1, per_column)
        lowest, highest = np.nan_to_num(columns, nan=np.inf).argmin(1), np.nan_to_num(columns, nan=-np.inf).argmax(1)
        kept = (np.sort([lowest, highest], axis=0) + per_column * np.arange(len(columns))).T.ravel()
        seconds, values = seconds[kept], values[kept]
    axes.plot(first_s + seconds, values, color=colour, linewidth=width, solid_joinstyle="round")
    blank = np.pad(np.isnan(values), 1, constant_values=True)
    alone = blank[:-2] & blank[2:]
    axes.plot(first_s + seconds[alone], values[alone], ".", color=colour, markersize=3)


def label_times(axes: Axes, trace: Trace, first_s: float, last_s: float) -> None:
    """Ticks at round times of the trace's own clock."""
    span_s = max(last_s - first_s, 1)
    days_s = math.ceil(span_s / _MOST_TICKS / DAY_S) * DAY_S
    step_s = next((step for step in _TICK_STEPS_S if span_s / step <= _MOST_TICKS), days_s)
    start = trace.moment(first_s)
    offset_s = offset.total_seconds() if start and (offset := start.utcoffset()) else 0
    ticks = np.arange(math.ceil((first_s + offset_s) / step_s) * step_s - offset_s, last_s + 1e-6, step_s)
    labels = [trace.time_text(tick) if step_s < 60 else trace.time_text(tick)[:-3] for tick in ticks]
    if span_s > DAY_S and start:
        labels = [f"{label}\n{trace.moment(tick):%d %b}" for label, tick in zip(labels, ticks, strict=True)]
    axes.set_xticks(ticks, labels)
    axes.set_xlim(first_s, first_s + span_s)
    if trace.clock is Clock.ELAPSED:
        axes.set_xlabel("Time from the start, " + ("h:min:s" if step_s < 60 else "h:min"), color=GREY)


def as_address(figure: Figure) -> str:
    """The chart as a data: address of an SVG."""
    svg = io.BytesIO()
    _write(figure, svg, "svg", dpi=170)
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def save(figure: Figure, path: Path) -> None:
    """As PNG, SVG or PDF, by the name's ending, and fine enough to print."""
    with open_binary_output(path) as file:
        _write(figure, file, path.suffix[1:].lower(), dpi=300)


def _write(figure: Figure, file: BinaryIO, kind: str, dpi: int) -> None:
    """The same chart gives the same bytes. A PDF has TrueType fonts, which publishers ask for."""
    with matplotlib.rc_context({"svg.hashsalt": "oxitel", "pdf.fonttype": 42}):
        figure.savefig(file, format=kind, dpi=dpi, metadata=_UNDATED[kind])
