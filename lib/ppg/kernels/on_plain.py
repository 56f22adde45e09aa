"""Kernels for a MicroPython image without ulab. They also define what the other backends must compute."""

import math
import struct
from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator, Sequence

    from ..filters import Vector

_MULTIPLIES_PER_STEP = 400


def vector(values: "Sequence[float]") -> "Vector":
    """A vector of these numbers."""
    return array("f", values)


def zeros(count: int) -> "Vector":
    """A vector of zeros."""
    return array("f", bytes(4 * count))


def window(count: int) -> "Vector":
    """Zeros for `shift_in` to fill. A backend may keep them as whole numbers of 16 bits."""
    return zeros(count)


def shift_in(samples: "Vector", block: "Vector") -> None:
    """Move a window on by a block."""
    samples[: -len(block)] = samples[len(block) :]
    samples[-len(block) :] = array("f", block)


def unpack_fifo(raw: "bytes | bytearray | memoryview") -> "tuple[Vector, Vector]":
    """The first and the second 18-bit words of whole 6-byte FIFO samples."""
    first, second = (
        vector([(raw[at] & 3) << 16 | raw[at + 1] << 8 | raw[at + 2] for at in range(start, len(raw), 6)])
        for start in (0, 3)
    )
    return first, second


def unpack_accel(raw: "bytes | bytearray | memoryview") -> "tuple[Vector, ...]":
    """x, y and z in g, from frames of three big-endian words at 8192 counts per g."""
    words = struct.unpack(f">{len(raw) // 2}h", raw)
    return tuple(vector([words[at] / 8192 for at in range(axis, len(words), 3)]) for axis in range(3))


def extremes(samples: "Vector") -> "tuple[float, float]":
    """The lowest and the highest sample."""
    return min(samples), max(samples)


def relative_steps(counts: "Vector") -> "Vector":
    """Each change from one count to the next, as a share of their mean. One shorter than `counts`."""
    # A list, as is all that is filtered from it: each read of an array would make a new float.
    return [2 * (after - before) / (after + before + 1) for before, after in zip(counts, counts[1:])]


def every_fourth(samples: "Vector") -> "list[float]":
    """The fourth sample, the eighth and so on."""
    return [samples[index] for index in range(3, len(samples), 4)]


class Filter:
    """A cascade of biquads, each given as (b0, b1, b2, 1, a1, a2), that keeps its state between blocks."""

    def __init__(self, sections: "Sequence[Sequence[float]]") -> None:
        self._sections = sections
        self._state = [(0.0, 0.0)] * len(sections)

    def run(self, block: "Vector") -> "Vector":
        """The filtered block."""
        block = block[:]
        for section, (b0, b1, _, _, a1, a2) in enumerate(self._sections):
            near, far = self._state[section]
            if a2:  # b2 equals b0, as in any low-pass or high-pass
                for index in range(len(block)):
                    sample = block[index]
                    scaled = b0 * sample
                    block[index] = result = scaled + near
                    near = b1 * sample - a1 * result + far
                    far = scaled - a2 * result
            else:  # one pole and no zero, as the leaky sum has
                for index in range(len(block)):
                    block[index] = result = b0 * block[index] + near
                    near = -a1 * result
            self._state[section] = near, far
        return block


def power(samples: "Vector", size: int, bins: int) -> "Generator[None, None, list[float]]":
    """|X(k)|² in the first `bins` bins of a `size`-point transform under a Hann taper. Yields between short steps.

    A whole FFT in Python would outlast the sensor's FIFO, so this runs Goertzel's recurrence for each bin,
    and on every fourth sample where the bins are low enough for that.
    """
    yield
    stride, length = 4 if bins * 32 <= size else 1, len(samples)
    tapered = [stride * math.sin(math.pi * at / length) ** 2 * samples[at] for at in range(0, length, stride)]
    powers = []
    for index in range(bins):
        if index % (_MULTIPLIES_PER_STEP // len(tapered)) == 0:
            yield
        gain = 2 * math.cos(2 * math.pi * stride * index / size)
        near = far = 0.0
        for sample in tapered:
            near, far = sample + gain * near - far, near
        powers.append(abs(near * near + far * far - gain * near * far))
    return powers
