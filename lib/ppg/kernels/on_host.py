"""The kernels on numpy. `integer` and `on_board` say what each one computes.

The filters run in floats, so counts may have any size and a fraction. The windows hold whole numbers, as on a board.
"""

import math
from collections.abc import Generator
from functools import cache

import numpy as np

from ..designs import LEAKY_SUM, LOW_PASS, SCALED_HIGH_PASS
from ..filters import BLOCK, LARGEST_PPM, WAVE_BLOCK, WAVE_LENGTH, WINDOW
from . import on_numpy
from .integer import next_peak as next_peak

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..filters import Vector

LEVEL = 1.0

_SAMPLE_BYTES = 6

count_block = on_numpy.zeros


def integers(count: int) -> "Vector":
    return np.zeros(count, dtype=np.int64).data


def copy_counts(counts: np.ndarray, at: int, source: "Vector", start: int, count: int) -> None:
    counts[at : at + count] = source[start : start + count]


def unpack_counts(counts: np.ndarray, at: int, raw: "Vector", offset: int, count: int) -> None:
    octets = np.ndarray((count, 3), np.uint8, raw, offset, (_SAMPLE_BYTES, 1))
    counts[at : at + count] = (octets @ (65536, 256, 1)) & 0x3FFFF


def extremes(block: np.ndarray) -> tuple[float, float]:
    low, high = on_numpy.extremes(block)
    if not math.isfinite(high - low):
        raise ValueError("counts must be finite and positive; tell the chain of missing samples with `skip`")
    return low, high


class Filters:
    """`samples` is the last 512 of the band-pass at the full rate, in 0.001 % of the level."""

    def __init__(self) -> None:
        self.samples = on_numpy.zeros(WINDOW)
        self.restart()

    def restart(self) -> None:
        self._sum, self._low_pass, self._high_pass = map(on_numpy.Filter, (LEAKY_SUM, LOW_PASS, SCALED_HIGH_PASS))

    def steps(self, counts: np.ndarray) -> np.ndarray:
        return on_numpy.relative_steps(counts)

    def modulation(self, steps: np.ndarray) -> np.ndarray:
        return self._sum.run(steps)

    def add(self, block: np.ndarray, wave: "Vector", band: "Vector") -> np.ndarray:
        smooth = self._low_pass.run(block)
        on_numpy.shift_in(self.samples, self._high_pass.run(smooth))
        for window, ppm in (wave, smooth[3::4] * -1e6), (band, self.samples[3 - BLOCK :: 4] * 10):
            if ppm.dot(ppm) > LARGEST_PPM**2:
                ppm = ppm.clip(-LARGEST_PPM, LARGEST_PPM)
            window[:-WAVE_BLOCK] = window[WAVE_BLOCK:]
            window.obj[-WAVE_BLOCK:] = np.rint(ppm)
        return smooth


def dot(first: "Vector", first_at: int, second: "Vector", second_at: int, count: int) -> float:
    return float(_stretch(first, first_at, count).dot(_stretch(second, second_at, count)))


def highest_at(values: "Vector", start: int, end: int, sign: int) -> int:
    if end <= start:
        return start
    stretch = _stretch(values, start, end - start)
    return start + int(stretch.argmax() if sign > 0 else stretch.argmin())


def mix(
    out: "Vector",
    first: "Vector",
    first_at: int,
    first_weight: int,
    second: "Vector",
    second_at: int,
    second_weight: int,
    count: int,
) -> None:
    total = _stretch(first, first_at, count) * first_weight + _stretch(second, second_at, count) * second_weight
    np.right_shift(total + 512, 10, _stretch(out, 0, count))


def convolve(out: "Vector", values: "Vector", taps: "Vector", tap_count: int, count: int) -> None:
    total = np.correlate(_stretch(values, 0, count + tap_count - 1), _stretch(taps, 0, tap_count))
    np.right_shift(total + 128, 8, _stretch(out, 0, count))


def spectrum(powers: "Vector", values: "Vector", count: int) -> Generator[None, None, float]:
    yield
    stretch = _stretch(values, 0, count)
    scale = 4.0 ** (max(1, int(abs(stretch).max()).bit_length()) - 9)
    _stretch(powers, 0, len(powers))[:] = np.rint(abs(_transform(count, len(powers)).dot(stretch)) ** 2 / scale)
    return float(scale)


@cache
def _transform(count: int, bins: int) -> np.ndarray:
    """The taper and the first rows of the Fourier matrix. For so few, a product is quicker than an FFT."""
    places = np.arange(count)
    return np.sin(np.pi * places / count) ** 2 * np.exp(-2j * np.pi * np.outer(range(bins), places) / WAVE_LENGTH)


def _stretch(values: memoryview, start: int, count: int) -> np.ndarray:
    """Raises ValueError out of bounds, where a board's machine code would read or write on."""
    return np.frombuffer(values, np.int64, count, 8 * start)
