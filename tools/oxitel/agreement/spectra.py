"""A recording's power spectral density, by Welch's method."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from oxitel.files.recordings import Recording
from oxitel.files.trace import Trace
from oxitel.lib.ppg.filters import RATE_HZ

WINDOW_S = 8
_HIGHEST_HZ = 6
_SAMPLES = WINDOW_S * RATE_HZ
_PADDED = 4 * _SAMPLES  # only so that the drawn line is smooth
_TAPER = np.hanning(_SAMPLES)


class Spectra(NamedTuple):
    """Of each colour as a share of its level, one-sided, in %²/Hz. Red is NaN if the recording has none."""

    hertz: np.ndarray
    red: np.ndarray
    ir: np.ndarray
    windows: int


def mean_spectra(recording: Recording, readings: Trace) -> Spectra | None:
    """Over the windows in which `readings` has a pulse rate throughout. None if there is no such window."""
    seconds = readings.seconds - readings.seconds[0] + readings.lead_s
    read_s = set(seconds[~np.isnan(readings.pulse_rate)].round().tolist())
    hertz = np.fft.rfftfreq(_PADDED, 1 / RATE_HZ)
    shown = hertz <= _HIGHEST_HZ
    total, windows = np.zeros((2, shown.sum())), 0
    for end_s, counts in _windows(recording):
        if read_s.issuperset(range(end_s - WINDOW_S + 1, end_s + 1)):
            percent = 100 * (counts / counts.mean(axis=1, keepdims=True).clip(min=1) - 1)
            total += np.abs(np.fft.rfft(percent * _TAPER, _PADDED)[:, shown]) ** 2
            windows += 1
    if not windows:
        return None
    red, ir = 2 * total / (windows * RATE_HZ * np.sum(_TAPER**2))
    return Spectra(hertz[shown], red, ir, windows)


def _windows(recording: Recording) -> Iterator[tuple[int, np.ndarray]]:
    """The second at which each ends, and its red and IR. They overlap by half; none spans a gap or an LED's step."""
    held, position, currents = np.empty((2, 0)), 0, None
    for block in recording.blocks():
        if block.lost or currents != (block.led_red_ma, block.led_ir_ma):
            held, currents = held[:, :0], (block.led_red_ma, block.led_ir_ma)
        held = np.hstack((held, [np.full(len(block.ir), np.nan) if block.red is None else block.red, block.ir]))
        position += block.lost + len(block.ir)
        while held.shape[1] >= _SAMPLES:
            yield (position - held.shape[1] + _SAMPLES) // RATE_HZ, held[:, :_SAMPLES]
            held = held[:, _SAMPLES // 2 :]
