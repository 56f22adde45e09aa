"""The picture of `oxitel analyze --plot`: a stretch of the wave with its beats, then the whole recording."""

from array import array
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from oxitel.files.output import open_binary_output
from oxitel.lib.ppg.filters import RATE_HZ
from oxitel.lib.reading import OK, STATUSES, Reading

DETAIL_S = 20
_DPI = 200
# Drawn in one piece, a night's line would take tens of megabytes. The close-up's fits one, so it shows no joins.
_POINTS_A_PIECE = 2 * DETAIL_S * RATE_HZ
_TIME_UNITS = ((7200, 3600, "Hours"), (600, 60, "Minutes"), (-1, 1, "Seconds"))  # for a length over so many seconds
_TOP_SPO2 = 100.3  # leaves room for the line's width


class _Trace(NamedTuple):
    field: str
    label: str
    colour: str
    least_span: float


_SPO2 = _Trace("spo2", "SpO2, %", "#0072b2", least_span=6)
_PULSE = _Trace("pulse_rate", "Pulse, bpm", "#00875f", least_span=20)
_TRACES = (
    _SPO2,
    _PULSE,
    _Trace("respiration_rate", "Breaths/min", "#b06a00", least_span=10),
    _Trace("perfusion_index", "Perfusion, %", "#7a52a1", least_span=0.5),
)


class Plot:
    """Collects what the picture needs: every sample of the close-up, and 17 bytes a second of the rest."""

    def __init__(self, title: str, detail_from_s: float, delay_s: float) -> None:
        self._title, self._from_s, self._delay_s = title, detail_from_s, delay_s
        self._detail: list[tuple[float, np.ndarray | None, np.ndarray]] = []
        self._beats_s: list[float] = []
        self._values = array("f")
        self._statuses = array("B")

    def waves(self, end_s: float, red: np.ndarray | None, ir: np.ndarray) -> None:
        if end_s <= self._from_s + DETAIL_S:  # A recording that ends sooner shows its last stretch.
            self._detail = [part for part in self._detail if part[0] > end_s - DETAIL_S]
            self._detail.append((end_s - self._delay_s, red, ir))

    def add(self, readings: list[Reading], beats_s: list[float]) -> None:
        self._beats_s += [time for time in beats_s if time < self._from_s + DETAIL_S]
        self._beats_s = [time for time in self._beats_s if time > self._beats_s[-1] - DETAIL_S]
        for reading in readings:
            values = (getattr(reading, trace.field) for trace in _TRACES)
            self._values.extend(np.nan if value is None else value for value in values)
            self._statuses.append(STATUSES.index(reading.status))

    def save(self, path: Path) -> None:
        values = np.array(self._values).reshape(-1, len(_TRACES))
        traces = zip(_TRACES, values.T, strict=True)
        shown = [(trace, column) for trace, column in traces if trace is _PULSE or np.isfinite(column).any()]
        figure = Figure(figsize=(10, 2.8 + 1.3 * len(shown)), layout="constrained")
        figure.suptitle(self._title, parse_math=False)
        detail, *rows = figure.subplots(1 + len(shown), height_ratios=[1.6] + [1] * len(shown))
        self._draw_detail(detail)
        unit_s, unit = next((unit_s, unit) for over_s, unit_s, unit in _TIME_UNITS if len(values) > over_s)
        times = np.arange(1, len(values) + 1) / unit_s
        for axes, (trace, column) in zip(rows, shown, strict=True):
            self._draw_trace(axes, times, column, trace)
            axes.tick_params(labelbottom=axes is rows[-1])
        rows[-1].set_xlabel(unit)
        if rows[0].get_legend_handles_labels()[0]:
            figure.legend(*rows[0].get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False)
        with open_binary_output(path) as file, rc_context({"agg.path.chunksize": _POINTS_A_PIECE}):
            figure.savefig(file, format=path.suffix[1:].lower(), dpi=_DPI)

    def _draw_detail(self, axes: Axes) -> None:
        axes.set(xlabel="Seconds", ylabel="Wave, % of level")
        if not self._detail:
            return
        times = np.concatenate([end_s - np.arange(len(ir), 0, -1) / RATE_HZ for end_s, _, ir in self._detail])
        ir = np.concatenate([ir for _, _, ir in self._detail])
        axes.plot(times, ir, color="#333333", linewidth=1, label="IR")
        reds = [red for _, red, _ in self._detail if red is not None]
        if reds:
            axes.plot(times, np.concatenate(reds), color="#d5402b", linewidth=1, label="red")
        beats = [time for time in self._beats_s if times[0] <= time <= times[-1]]
        axes.plot(beats, np.interp(beats, times, ir), "o", color="#00875f", markersize=4, label="beat")
        axes.set_xlim(times[0], times[-1])
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=3, frameon=False)

    def _draw_trace(self, axes: Axes, times: np.ndarray, values: np.ndarray, trace: _Trace) -> None:
        axes.plot(times, values, color=trace.colour, linewidth=1.2)
        low, high = axes.get_ylim()
        margin = max(0, trace.least_span - (high - low)) / 2
        axes.set(ylabel=trace.label, xlim=(0, times[-1]), ylim=(low - margin, high + margin))
        if trace is _SPO2 and high + margin > _TOP_SPO2:
            axes.set_ylim(min(low, 100 - trace.least_span), _TOP_SPO2)
        axes.grid(alpha=0.25)
        statuses = np.array(self._statuses)
        for code in np.unique(statuses[statuses != STATUSES.index(OK)]):
            edges = np.flatnonzero(np.diff(statuses == code, prepend=False, append=False)).reshape(-1, 2) * times[0]
            axes.broken_barh(
                [(start + times[0] / 2, end - start) for start, end in edges],
                (0, 1),
                transform=axes.get_xaxis_transform(),
                facecolor=f"C{code}",
                alpha=0.25,
                label=STATUSES[code].replace("_", " "),
            )
