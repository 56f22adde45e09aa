"""The five bands of the filter-bank detector, for drawing."""

import numpy as np

from oxitel.lib.ppg.beats.filter_bank import BANDS_HZ, band_taps
from oxitel.lib.ppg.filters import RATE_HZ

_TAPS = np.array([band_taps(low_hz, high_hz, RATE_HZ) for low_hz, high_hz in BANDS_HZ])
DELAY_S = (_TAPS.shape[1] - 1) / 2 / RATE_HZ


class Bands:
    """Filters a 200 Hz wave a piece at a time. What comes out is `DELAY_S` late."""

    def __init__(self) -> None:
        self._history = np.zeros(_TAPS.shape[1] - 1)

    def run(self, wave: np.ndarray) -> np.ndarray:
        """A row for each of BANDS_HZ."""
        samples = np.concatenate((self._history, wave))
        self._history = samples[len(wave) :]
        return np.array([np.convolve(samples, taps, "valid") for taps in _TAPS])
