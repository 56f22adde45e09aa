"""What the stages need beside `integer`'s loops, on both of MicroPython's images. Only the FFT differs with ulab."""

import math
from array import array

from micropython import const

from ..filters import BLOCK, LARGEST_PPM, WAVE_BLOCK, WAVE_LENGTH
from .integer import decimate_into, highest_at, leaky_sum, power_at, relative_steps, split_band, taper

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator
    from typing import Any

    from ..filters import Vector

LEVEL = const(4_000_000)  # what a step or a modulation as large as the level itself would read

# The filters of `designs` in 65,536ths. For a section, pull = 1 - a2 and push = (1 + a1 + a2) / (1 - a2).
_LEAK = const(206)
_LOW_PULL = const(13056)
_LOW_PUSH = const(7294)
_HIGH_PULL = const(1440)
_HIGH_PUSH = const(728)
_PRODUCTS_PER_STEP = const(1024)  # as bytecode, these take about 20 ms


def integers(count: int) -> "Vector":
    """Zeros that hold whole numbers within 2^30. A slice is a view."""
    values = array("i", range(count))  # from a range it is made at its full size, with no garbage
    for index in range(count):
        values[index] = 0
    return memoryview(values)


count_block = integers


def copy_counts(counts: "Vector", at: int, source: "Vector", start: int, count: int) -> None:
    """Put `count` numbers of any sequence, from `start`, into `counts` from `at`."""
    for index in range(count):
        counts[at + index] = max(0, round(source[start + index]))


def extremes(block: "Vector") -> "tuple[float, float]":
    """The lowest and the highest value."""
    return block[highest_at(block, 0, len(block), -1)], block[highest_at(block, 0, len(block), 1)]


_hann = array("H", range(WAVE_LENGTH))
for _index in _hann:
    _hann[_index] = round(4096 * math.sin(math.pi * _index / WAVE_LENGTH) ** 2)

# Nothing stays in `_scratch` from one step to the next, so all chains share it.
try:
    from ulab import numpy as _np
    from ulab import utils as _utils

    # The FFT's input is the end of its work space, and its output the start. ulab goes through both in order, and
    # reads each value before it overwrites it.
    _scratch = integers(2 * WAVE_LENGTH * _np.zeros(1).itemsize // 4)
    _fft_work = _np.frombuffer(_scratch)
    _scratch = _scratch[-WAVE_LENGTH:]
    _fft_input = _np.frombuffer(_scratch, dtype=_np.int16)[::2]  # ulab has no 32-bit type; these are the low halves
    _fft_output = _fft_work[:WAVE_LENGTH]
    _magnitudes: "Any" = memoryview(_fft_work)  # the output again, without the garbage that ulab's index makes
    _utils.spectrogram(_fft_input, scratchpad=_fft_work, out=_fft_output)
except (ImportError, TypeError):  # no ulab, or one before 6.5.5, whose FFT allocates its own buffers
    _fft_work = _fft_input = _fft_output = _magnitudes = None
    _scratch = integers(WAVE_LENGTH)


class Filters:
    """One colour's filters. They work in place on one block."""

    samples = None  # only the host has room for the wave at the full rate

    def __init__(self) -> None:
        self._block = integers(BLOCK)
        self._states = integers(2), integers(5), integers(5)

    def restart(self) -> None:
        """Forget the signal so far."""
        for state in self._states:
            for index in range(len(state)):
                state[index] = 0

    def steps(self, counts: "Vector") -> "Vector":
        """Each change from one count to the next, where `LEVEL` is their mean."""
        relative_steps(self._block, counts, BLOCK)
        return self._block

    def modulation(self, steps: "Vector") -> "Vector":
        """The sum of the steps, less drift under 0.1 Hz."""
        leaky_sum(steps, BLOCK, self._states[0], _LEAK)
        return steps

    def add(self, block: "Vector", wave: "Vector", band: "Vector") -> "Vector":
        """Shift a block's low-pass into `wave` and its band-pass into `band`. Returns the low-pass."""
        split_band(block, _scratch, block, BLOCK, self._states[1], _LOW_PULL, _LOW_PUSH)
        decimate_into(wave, WAVE_LENGTH, block, WAVE_BLOCK, LARGEST_PPM)
        split_band(_scratch, _scratch, block, BLOCK, self._states[2], _HIGH_PULL, _HIGH_PUSH)
        decimate_into(band, WAVE_LENGTH, _scratch, WAVE_BLOCK, LARGEST_PPM)
        return block


def spectrum(powers: "Vector", values: "Vector", count: int) -> "Generator[None, None, float]":
    """Fill `powers` with the first bins of a 128-point transform of 64 or 128 values under a Hann taper.

    The values are within `LARGEST_PPM`. |X(k)|² is `powers[k]` times the result. Yields between short steps.
    """
    largest, shift = max(values[highest_at(values, 0, count, 1)], -values[highest_at(values, 0, count, -1)]), 1
    while largest >> shift:
        shift += 1
    if _magnitudes is None:
        for index in range(len(powers)):
            if index % (_PRODUCTS_PER_STEP // count) == 0:
                yield
                taper(_scratch, values, count, _hann, shift)
            powers[index] = power_at(_scratch, count, _hann, index)
    else:
        yield
        taper(_scratch, values, count, _hann, shift)
        _utils.spectrogram(_fft_input, scratchpad=_fft_work, out=_fft_output)
        for index in range(len(powers)):
            powers[index] = (int(_magnitudes[index]) + 4 >> 3) ** 2
    return 4.0 ** (shift - 9)
