"""What the scope draws: the last seconds of every stage of the signal chain, which runs here a second time."""

from collections import deque

import numpy as np

from oxitel.analysis import bands
from oxitel.analysis.run import Analyzer
from oxitel.capture.sources import Source
from oxitel.capture.stream import Health, Item
from oxitel.files.recordings import Block
from oxitel.lib.ppg.filters import RATE_HZ
from oxitel.lib.reading import SETTLING, Reading

SHOWN_S = 8
TREND_S = 120


class Trace:
    """The newest columns of some signals, with their times. NaN breaks a line."""

    def __init__(self, signals: int, length: int = SHOWN_S * RATE_HZ) -> None:
        self._length = length
        self.times_s = np.empty(0)
        self.values = np.empty((signals, 0))

    def add(self, times_s: np.ndarray, values: np.ndarray) -> None:
        self.times_s = np.concatenate((self.times_s, times_s))[-self._length :]
        self.values = np.hstack((self.values, values))[:, -self._length :]


class Traces:
    """Times are seconds from the first sample. The numbers are the board's own, where there is a board."""

    def __init__(self, source: Source) -> None:
        self.raw, self.filtered, self.bands, self.acceleration = Trace(2), Trace(2), Trace(5), Trace(3)
        self.led_ma = Trace(2)
        self.trend = Trace(3, TREND_S)  # SpO2, pulse rate and R
        self.beats_s: deque[float] = deque(maxlen=5 * SHOWN_S)
        self.reading = Reading(0, SETTLING)
        self.health: Health | None = None
        self.samples_lost = 0
        self._position = 0
        self._has_readings = source.has_readings
        self._analyzer = Analyzer(source.options, listener=self)
        self._filter_bank = bands.Bands()

    @property
    def now_s(self) -> float:
        return self._position / RATE_HZ

    def spectra(self) -> tuple[np.ndarray, np.ndarray | None, np.ndarray] | None:
        return self._analyzer.spectra()

    def add(self, item: Item) -> None:
        if isinstance(item, Block):
            self._add_block(item)
        elif isinstance(item, Reading):
            self._add_reading(item)
        else:
            self.health = item

    def waves(self, end_s: float, red: np.ndarray | None, ir: np.ndarray) -> None:
        """Called by the analyzer."""
        times_s = end_s + np.arange(-len(ir), 0) / RATE_HZ
        _break_at_gap(self.filtered, times_s[0])
        _break_at_gap(self.bands, times_s[0] - bands.DELAY_S)
        self.filtered.add(times_s, np.array([_or_blank(red, len(ir)), ir]))
        self.bands.add(times_s - bands.DELAY_S, self._filter_bank.run(ir))

    def _add_block(self, block: Block) -> None:
        count = len(block.ir)
        self.samples_lost += block.lost
        self._position += block.lost + count
        times_s = np.arange(self._position - count, self._position) / RATE_HZ
        for trace, values in (
            (self.raw, np.array([_or_blank(block.red, count), block.ir])),
            (self.acceleration, np.full((3, count), np.nan) if block.accel is None else block.accel.T),
            (self.led_ma, np.repeat([[block.led_red_ma], [block.led_ir_ma]], count, axis=1)),
        ):
            _break_at_gap(trace, times_s[0])
            trace.add(times_s, values)
        for reading in self._analyzer.feed(block):
            if not self._has_readings:
                self._add_reading(reading)
        self.beats_s.extend(self._analyzer.beats())

    def _add_reading(self, reading: Reading) -> None:
        self.reading = reading
        values = np.array([[reading.spo2], [reading.pulse_rate], [reading.ratio]], dtype=float)
        self.trend.add(np.array([reading.t]), values)


def _or_blank(values: np.ndarray | None, count: int) -> np.ndarray:
    return np.full(count, np.nan) if values is None else values


def _break_at_gap(trace: Trace, next_s: float) -> None:
    if len(trace.times_s) and next_s - trace.times_s[-1] > 1.5 / RATE_HZ:
        trace.add(trace.times_s[-1:], np.full((len(trace.values), 1), np.nan))
