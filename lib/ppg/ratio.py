"""R, the ratio of ratios, from the two colours' PSDs, and its average over the seconds in which it was sound."""

import math

from micropython import const

from .filters import RATE_HZ, WAVE_LENGTH, WINDOW, median, peak_offset, push
from .kernels import dot, integers, spectrum

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from .channel import Channel

_BIN_BPM = 60 * RATE_HZ / WINDOW
FIRST_BIN = const(2)  # 0.8 Hz; the lower ones hold drift
BINS = const(15)  # to 5.5 Hz
ALL_BINS = const(22)  # to 8 Hz, where there is no pulse but may be tremor
_FAINTEST_RMS_PPM = const(3)  # under any sensor's noise: what is left is rounding, and has no ratio
_HELD_S = const(4)  # how long the average outlives the last sound second
_FORGOTTEN_S = const(10)  # after so long without one, it starts afresh
_COHERENT_PERCENT = const(85)  # the colours' correlation; noise that lowers it further moves SpO2 by several points


class Ratio:
    """After `measure`: IR's `peak_bpm`, this second's R as `latest`, and the colours' `coherence`; 0 if unknown.

    While there is an R, the PSDs are `powers` times `scale` for IR, and `red_powers` times `red_scale`.
    """

    def __init__(self, averaging_s: int) -> None:
        self._averaging_s = averaging_s
        self.powers, self.red_powers = integers(ALL_BINS), integers(ALL_BINS)
        self._history: list[float] = []
        self.restart()

    def restart(self) -> None:
        """Forget the signal so far."""
        self._history.clear()
        self._unsound_s = 0
        self.peak_bpm = self.latest = self.coherence = self.scale = self.red_scale = 0.0

    def measure(self, red: "Channel", ir: "Channel", known_bpm: "float | None") -> "Iterator[None]":
        """Work out the PSDs and read them, in short steps. Under motion, `known_bpm` says which peak is the pulse."""
        if ir.count < WINDOW:
            return
        self.peak_bpm = self.latest = 0.0
        # A PSD is these powers over N·fs, which cancels in R.
        powers, red_powers = self.powers, self.red_powers
        self.scale = yield from spectrum(powers, ir.band, WAVE_LENGTH)
        ir_power = dot(ir.band, 0, ir.band, 0, WAVE_LENGTH)
        if ir_power < _FAINTEST_RMS_PPM**2 * WAVE_LENGTH:
            return
        # Weighting by frequency keeps breathing and drift, whose colour is not the pulse's, from winning.
        peak = max(range(FIRST_BIN, BINS - 1), key=lambda index: powers[index] // BINS * index)
        before, top, after = powers[peak - 1 : peak + 2]
        self.peak_bpm = _BIN_BPM * (peak + peak_offset(math.log(before + 1), math.log(top + 1), math.log(after + 1)))
        if red.count < WINDOW:
            return
        self.red_scale = yield from spectrum(red_powers, red.band, WAVE_LENGTH)
        # Both colours are read at IR's peak and on to its overtone, each bin counting by IR's strength there.
        # The roots make amplitudes of the powers.
        peak = round(known_bpm / _BIN_BPM) if known_bpm else peak
        shared = total = 0.0
        for index in range(max(FIRST_BIN, peak - 1), min(BINS, 2 * peak + 2)):
            shared += index * math.sqrt(float(red_powers[index]) * powers[index])
            total += index * float(powers[index])
        self.latest = shared / (total or 1) * math.sqrt(self.red_scale / self.scale)
        product = dot(red.band, 0, ir.band, 0, WAVE_LENGTH)
        red_power = dot(red.band, 0, red.band, 0, WAVE_LENGTH)
        self.coherence = product / math.sqrt(red_power * ir_power) if product else 0.0

    def average(self, steady: bool, ratio: float = 0) -> float:
        """Take in this second's R if the pulse is `steady` and alike in both colours. Returns the median, or 0.

        A `ratio` that has been freed of motion takes the place of this second's.
        """
        self._unsound_s += 1
        if steady and (ratio or (self.latest and 100 * self.coherence > _COHERENT_PERCENT)):
            if self._unsound_s > _FORGOTTEN_S:
                self._history.clear()
            push(self._history, ratio or self.latest, self._averaging_s)
            self._unsound_s = 0
        return median(self._history) if self._history and self._unsound_s < _HELD_S else 0.0
