"""The scope's plots."""

from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg

from oxitel.lib.ppg.beats.filter_bank import BANDS_HZ
from oxitel.scope.traces import SHOWN_S, TREND_S, Trace, Traces

BACKGROUND, TEXT, FAINT = "#14181d", "#d5dbe1", "#8b96a1"
RED, IR, SPO2, PULSE, RATIO = "#ff7b6b", "#6cb6ff", "#5fd7e5", "#7ddc8c", "#e3b8ff"

_LIGHTS = (("red", RED), ("IR", IR))
_AXES = (("x", "#f2c14e"), ("y", PULSE), ("z", RATIO))
_BAND_COLOURS = (IR, SPO2, PULSE, "#f2c14e", RATIO)
_AXIS_WIDTH = 58


class Plots(pg.GraphicsLayoutWidget):
    """On the left the last seconds, on one time axis. On the right the spectra and the last minutes."""

    def __init__(self) -> None:
        super().__init__()
        self.setBackground(BACKGROUND)
        self.panels: dict[str, pg.PlotItem] = {}
        self.curves: dict[str, list[pg.PlotDataItem]] = {}
        left, right = self.addLayout(), self.addLayout()
        self.ci.layout.setColumnStretchFactor(0, 2)
        self.ci.layout.setColumnStretchFactor(1, 1)
        bands = [(f"{low:g}–{high:g}", colour) for (low, high), colour in zip(BANDS_HZ, _BAND_COLOURS, strict=True)]
        # A panel each: the pulse is a hundredth of the level, and on one axis two levels would flatten it.
        self._add(left, "raw", "Raw counts", _LIGHTS[:1], height=2)
        self._add(left, "raw_ir", "Raw counts", _LIGHTS[1:], height=2)
        self.curves["raw"] += self.curves.pop("raw_ir")
        self._add(left, "filtered", "Filtered, % of the level", [*_LIGHTS, ("● beats", TEXT)], height=3)
        self._add(left, "bands", "Filter bank, each to its own scale, Hz", bands, height=4)
        self._add(left, "acceleration", "Acceleration, g", _AXES, height=2, least_span=0.2)
        self._add(left, "led_ma", "LED current, mA", _LIGHTS, height=2, least_span=5, along="Time, s")
        self._add(right, "psd", "PSD, %²/Hz", _LIGHTS, height=5, along="Hz")
        self._add(right, "spo2", "SpO2, %", [("", SPO2)], height=3, least_span=6)
        self._add(right, "pulse_rate", "Pulse, bpm", [("", PULSE)], height=3, least_span=20)
        self._add(right, "ratio", "R", [("", RATIO)], height=3, least_span=0.2, along="Time, s")
        self.curves["filtered"][2].setData(pen=None, symbol="o", symbolSize=7, symbolBrush=TEXT, symbolPen=None)
        self.panels["bands"].getAxis("left").setTicks([[(-row, name) for row, (name, _) in enumerate(bands)]])
        self.panels["bands"].setYRange(0.5 - len(bands), 0.5, padding=0)
        for name in "raw_ir", "filtered", "bands", "acceleration", "led_ma":
            self.panels[name].setXLink(self.panels["raw"])
        for name in "pulse_rate", "ratio":
            self.panels[name].setXLink(self.panels["spo2"])
        self.no_accelerometer = pg.TextItem("No accelerometer in use", color=FAINT)
        self.no_accelerometer.setParentItem(self.panels["acceleration"].getViewBox())

    def draw(self, traces: Traces) -> None:
        for name in "raw", "filtered", "acceleration", "led_ma":
            trace = getattr(traces, name)
            self._set(self.curves[name], trace.times_s, trace.values)
        self.no_accelerometer.setVisible(not np.isfinite(traces.acceleration.values).any())
        self.curves["filtered"][2].setData(*_beat_marks(traces))
        self._set(self.curves["bands"], traces.bands.times_s, _stacked(traces.bands))
        trends = [self.curves[name][0] for name in ("spo2", "pulse_rate", "ratio")]
        self._set(trends, traces.trend.times_s, traces.trend.values)
        hertz, *powers = traces.spectra() or (np.empty(0), None, None)
        for curve, power in zip(self.curves["psd"], powers, strict=True):
            curve.setData(*(([], []) if power is None else (hertz, 1e4 * power)))
        self.panels["raw"].setXRange(max(0, traces.now_s - SHOWN_S), max(SHOWN_S, traces.now_s), padding=0)
        self.panels["spo2"].setXRange(max(0, traces.reading.t - TREND_S), max(30, traces.reading.t), padding=0)

    def allow_zoom(self, allowed: bool) -> None:
        for name, panel in self.panels.items():
            panel.setMouseEnabled(allowed, allowed and name != "bands")
            if not allowed:
                panel.enableAutoRange(x=name == "psd", y=name != "bands")

    def _add(
        self,
        column: pg.GraphicsLayout,
        name: str,
        title: str,
        lines: Sequence[tuple[str, str]],
        height: int,
        least_span: float | None = None,
        along: str = "",
    ) -> None:
        row = column.layout.rowCount()
        panel = self.panels[name] = column.addPlot(row, 0, enableMenu=False)
        column.layout.setRowStretchFactor(row, height)
        legend = "".join(f' &nbsp; <span style="color:{colour}">{label}</span>' for label, colour in lines)
        panel.setTitle(title + ("" if name == "bands" else legend), color=TEXT, size="10pt", justify="left")
        panel.setLabel("bottom", along or None)
        panel.getAxis("bottom").setStyle(showValues=bool(along))
        panel.setLimits(minYRange=least_span)
        panel.showGrid(x=True, y=True, alpha=0.15)
        panel.hideButtons()
        panel.getAxis("left").setWidth(_AXIS_WIDTH)
        for side in "left", "bottom":
            panel.getAxis(side).setTextPen(FAINT)
        self.curves[name] = [panel.plot(pen=colour, antialias=True) for _, colour in lines]

    @staticmethod
    def _set(curves: list[pg.PlotDataItem], times_s: np.ndarray, rows: np.ndarray) -> None:
        for curve, values in zip(curves, rows, strict=False):
            curve.setData(*((times_s, values) if np.isfinite(values).any() else ([], [])), connect="finite")


def _beat_marks(traces: Traces) -> tuple[np.ndarray, np.ndarray]:
    """Each beat where the chain timed it, on the IR wave."""
    times_s = traces.filtered.times_s
    if not len(times_s):
        return times_s, times_s
    beats_s = np.array([time_s for time_s in traces.beats_s if times_s[0] <= time_s <= times_s[-1]])
    return beats_s, np.interp(beats_s, times_s, np.nan_to_num(traces.filtered.values[1]))


def _stacked(bands: Trace) -> np.ndarray:
    """A lane for each band. The highest holds a hundredth of the lowest, so they cannot share a scale."""
    heights = np.nanmax(np.abs(bands.values), axis=1, keepdims=True, initial=1e-9)
    return np.asarray(0.48 * bands.values / heights - np.arange(len(heights))[:, None])
