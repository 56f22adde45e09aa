"""The chain, keeping what only the host looks at and the board has no heap for: beat times and spectra."""

from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from oxitel.lib.ppg.beats.finder import Beat
from oxitel.lib.ppg.chain import Chain
from oxitel.lib.ppg.filters import RATE_HZ, WINDOW
from oxitel.lib.ppg.ratio import BINS

Spectra = tuple[np.ndarray, np.ndarray | None, np.ndarray]

_SAMPLE_MS = 1000 // RATE_HZ
_TAPER = np.sin(np.pi * np.arange(WINDOW) / WINDOW) ** 2
SAMPLES_PER_LEVEL = 1e5  # a channel's samples are in 0.001 % of the level


class WatchedChain(Chain):
    """Gives the same readings as `Chain`."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        # For each gap whose beats may still come: its time in the unbroken signal, and all the time lost by then.
        self._cuts = deque([(-1, 0)], maxlen=4 * RATE_HZ)
        self._beats_s: list[float] = []
        self._windows: list[np.ndarray | None] = [None, None]

    def skip(self, lost: int) -> None:
        super().skip(lost)
        time_ms = self._now_ms + self._filled * _SAMPLE_MS
        if self._cuts[-1][0] == time_ms:
            self._cuts.pop()
        self._cuts.append((time_ms, self._lost_ms))

    def update(self, t: int) -> Iterator[None]:
        self._windows = [channel.samples.copy() if channel.count == WINDOW else None for channel in (self.red, self.ir)]
        return super().update(t)

    def take_beats(self) -> list[float]:
        """The beats since the last call, in seconds from the first sample, gaps included."""
        beats_s, self._beats_s = self._beats_s, []
        return beats_s

    def spectra(self) -> Spectra | None:
        """The frequencies, and the PSDs of red's and IR's share of the level, that the last reading was read from."""
        red, ir = (None if window is None else _psd(window / SAMPLES_PER_LEVEL) for window in self._windows)
        return None if ir is None else (RATE_HZ / WINDOW * np.arange(BINS), red, ir)

    def _found(self, beat: Beat, level: float) -> None:
        super()._found(beat, level)
        while len(self._cuts) > 1 and self._cuts[1][0] <= beat.time_ms:
            self._cuts.popleft()
        self._beats_s.append((beat.time_ms + self._cuts[0][1]) / 1000)


def _psd(window: np.ndarray) -> np.ndarray:
    return np.abs(np.fft.rfft(window * _TAPER)[:BINS]) ** 2 / (WINDOW * RATE_HZ)
