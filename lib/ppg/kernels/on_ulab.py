"""Kernels on ulab, the board's fast path. `on_plain` says what each one computes."""

from ulab import numpy as np
from ulab import scipy, utils

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator, Sequence

    from ..filters import Vector

zeros = np.zeros


def vector(values: "Sequence[float]") -> "Vector":
    return np.array(values, dtype=np.float)


def window(count: int) -> "Vector":
    return zeros(count, dtype=np.int16)


def shift_in(samples: "Vector", block: "Vector") -> None:
    samples[: -len(block)] = samples[len(block) :]
    samples[-len(block) :] = np.around(block)


def unpack_fifo(raw: "bytes | bytearray | memoryview") -> "tuple[Vector, Vector]":
    # ulab has no 32-bit integer and older releases no bitwise and, so the top byte is masked by wrapping round.
    octets = np.frombuffer(raw, dtype=np.uint8)
    words = (octets[::3] * 64) * 1024.0 + octets[1::3] * 256.0 + octets[2::3]
    return words[::2], words[1::2]


def unpack_accel(raw: "bytes | bytearray | memoryview") -> "tuple[Vector, ...]":
    words = np.frombuffer(raw, dtype=np.int8)[::2] / 32.0 + np.frombuffer(raw, dtype=np.uint8)[1::2] / 8192.0
    return words[::3], words[1::3], words[2::3]


def extremes(samples: "Vector") -> "tuple[float, float]":
    return np.min(samples), np.max(samples)


def relative_steps(counts: "Vector") -> "Vector":
    before, after = counts[:-1], counts[1:]
    return (after - before) * 2.0 / (after + before + 1.0)


def every_fourth(samples: "Vector") -> "list[float]":
    return list(samples[3::4])


class Filter:
    def __init__(self, sections: "Sequence[Sequence[float]]") -> None:
        self._sections = sections
        self._state = np.zeros((len(sections), 2))

    def run(self, block: "Vector") -> "Vector":
        block, self._state = scipy.signal.sosfilt(self._sections, block, zi=self._state)
        return block


def power(samples: "Vector", size: int, bins: int) -> "Generator[None, None, list[float]]":
    yield
    # The taper is made anew each time: kept, it would hold 2 KB of the heap.
    taper = np.sin(np.linspace(0, np.pi, len(samples), endpoint=False))
    taper *= taper
    taper *= samples
    if size > len(samples):
        taper = np.concatenate((taper, zeros(size - len(samples))))
    # Unlike np.fft.fft, spectrogram gives the same type on builds with and without complex numbers.
    return list(utils.spectrogram(taper)[:bins] ** 2)
