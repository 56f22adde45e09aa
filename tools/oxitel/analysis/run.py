"""Drives the chain as the firmware does, with the samples themselves as the clock."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Protocol

import numpy as np

from oxitel.analysis.options import Options
from oxitel.analysis.watched import SAMPLES_PER_LEVEL, Spectra, WatchedChain
from oxitel.files.recordings import Block, Recording
from oxitel.lib.ppg.filters import BLOCK, RATE_HZ
from oxitel.lib.reading import Reading

_SAMPLES_PER_PERCENT = SAMPLES_PER_LEVEL / 100


class Listener(Protocol):
    """Is shown what lies between the samples and the readings. Times are seconds from the first sample."""

    def waves(self, end_s: float, red: np.ndarray | None, ir: np.ndarray) -> None:
        """The 0.2 s that end at `end_s`: 0.5-5 Hz at 200 Hz, in % of the level, systole up; zeros with no finger."""


class Analyzer:
    """Takes blocks of any length and gives a reading for each whole second, gaps included."""

    def __init__(self, options: Options | None = None, listener: Listener | None = None) -> None:
        self._options = options or Options()
        self._listener = listener
        self._position = 0  # in samples, lost ones included
        self._taken = 0  # and without them
        self._beats_s: list[float] = []
        # The motion stage is started by the first block that has acceleration.
        self.chain = WatchedChain(**asdict(replace(self._options, motion=False)))

    def feed(self, block: Block) -> list[Reading]:
        """Return the readings that this block completes."""
        if block.accel is not None and self._options.motion:
            self.chain.use_motion()
        self._beats_s = []
        readings: list[Reading] = []
        lost = block.lost
        while lost:
            count = min(lost, RATE_HZ - self._position % RATE_HZ)
            self.chain.skip(count)
            self._advance(count, readings)
            lost -= count
        start = 0
        while start < len(block.ir):
            count = min(len(block.ir) - start, RATE_HZ - self._position % RATE_HZ)
            if self._listener is not None:
                count = min(count, BLOCK - self._taken % BLOCK)
            piece = slice(start, start + count)
            red = None if block.red is None else block.red[piece]
            accel = None if block.accel is None else tuple(block.accel[piece].T)
            self.chain.feed(red, block.ir[piece], block.led_red_ma, block.led_ir_ma, accel)
            self._taken += count
            self._advance(count, readings)
            if self._listener is not None and self._taken % BLOCK == 0:
                self._show_waves(self._listener, has_red=red is not None)
            start += count
        return readings

    def beats(self) -> list[float]:
        """The times of the beats that the last `feed` found, in seconds from the first sample."""
        return self._beats_s

    def spectra(self) -> Spectra | None:
        """The last reading's frequencies in Hz, red PSD and IR PSD, in 1/Hz; None until there are any."""
        return self.chain.spectra()

    def _advance(self, count: int, readings: list[Reading]) -> None:
        self._position += count
        if self._position % RATE_HZ == 0:
            for _ in self.chain.update(self._position // RATE_HZ):
                pass
            readings.append(self.chain.reading)
            self._beats_s += self.chain.take_beats()

    def _show_waves(self, listener: Listener, has_red: bool) -> None:
        is_used = any(self.chain.take_wave())
        red, ir = (
            channel.samples[-BLOCK:] / _SAMPLES_PER_PERCENT if is_used and channel.count else np.zeros(BLOCK)
            for channel in (self.chain.red, self.chain.ir)
        )
        listener.waves(self._position / RATE_HZ, red if has_red else None, ir)


def swapped(block: Block) -> Block:
    """The block with its colours exchanged."""
    assert block.red is not None
    return replace(block, red=block.ir, ir=block.red, led_red_ma=block.led_ir_ma, led_ir_ma=block.led_red_ma)


def analyze_recording(recording: Recording, options: Options | None = None) -> Iterator[Reading]:
    """A recording's readings, one for each whole second."""
    analyzer = Analyzer(options)
    for block in recording.blocks():
        yield from analyzer.feed(block)
