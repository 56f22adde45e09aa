"""An LMS canceller that learns how three axes of acceleration leak into each colour, and subtracts it.

The step is normalised by the references' covariance (LMS-Newton), not only by their power. Neighbouring taps and
axes of a body's motion are nearly alike, and a scalar step needs minutes to tell them apart.
"""

from micropython import const

from .. import arrays
from ..arrays import np
from ..designs import LOW_PASS, SCALED_HIGH_PASS
from ..filters import BLOCK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..filters import Vector

SLOW_HZ = const(20)  # the weights are learnt at this rate, and applied at the full one

_WINDOW = const(160)  # slow samples kept: 8 s
_SPACING = const(10)  # full-rate samples to one slow sample, and from tap to tap
_FRESH = const(4)  # slow samples in a block
_TAPS = const(6)  # for each axis: they span 250 ms, as order 15 does at 60 Hz
_WEIGHTS = const(18)
_MOST_ROWS = const(24)  # learnt from in one step
_STEP = const(0.04)  # each second: the canceller remembers about 25 s
_LOADING = const(0.001)  # keeps directions that the motion does not excite from being fitted to the pulse
_UNSURE_LOADING = const(0.1)  # more of it while the light is mostly not motion, and a fit is mostly chance
_RECOIL = const(0.05)  # g^2: 10 mg for 25 s. The pulse itself shakes the chip more faintly, and must not be cancelled
_GAIN_STEP = const(0.25)
_WORST_GAIN = const(1.5)  # of one second, so that a jolt is soon forgotten


def matrix(rows: int, columns: int) -> "Vector":
    return arrays.zeros(rows * columns).reshape((rows, columns))


# The channels' band without their scaling.
PULSE_BAND = (tuple([tap / -1e5 for tap in SCALED_HIGH_PASS[0][:3]]) + SCALED_HIGH_PASS[0][3:],) + LOW_PASS


class Canceller:
    """Takes blocks of light and acceleration that have been through the same drift filter."""

    def __init__(self) -> None:
        slow, red = arrays.zeros(4 * (_WINDOW + _TAPS - 1)), arrays.zeros(_MOST_ROWS)
        self._slow = slow.reshape((4, _WINDOW + _TAPS - 1))  # IR, x, y, z; newest last
        self._red = red.reshape((1, _MOST_ROWS))
        self._flat = memoryview(slow), memoryview(red)  # these move on in place, where ulab would copy
        self._axes = matrix(3, (_TAPS - 1) * _SPACING)  # at the full rate: what the taps need of the block before
        self._covariance = matrix(_WEIGHTS, _WEIGHTS)
        self._weights = matrix(2, _WEIGHTS)  # a row for each colour: x, y, z of the oldest tap first
        self.reset()

    def reset(self) -> None:
        for values in self._slow, self._red, self._axes, self._covariance, self._weights:
            values[:, :] = 0.0
        self._filters = [arrays.Filter(PULSE_BAND) for _ in range(5)]
        self._unlearnt = 0
        self.gain = 1.0  # the power left of the last seconds' IR by weights that had not yet seen it
        self.count = 0  # slow samples in the window

    def add(self, red: "Vector | None", ir: "Vector", axes: "Vector", predict: bool) -> "Vector | None":
        """Take in a block. With `predict`, return the motion in it: a row for each colour."""
        for values in self._flat:  # what crosses into the row before is overwritten next
            values[:-_FRESH] = values[_FRESH:]
        for row, block in enumerate((ir, axes[0], axes[1], axes[2])):
            self._slow[row, -_FRESH:] = self._filters[row].run(block)[_SPACING - 1 :: _SPACING]
        if red is not None:
            self._red[0, -_FRESH:] = self._filters[4].run(red)[_SPACING - 1 :: _SPACING]
        self._unlearnt += _FRESH
        self.count = min(_WINDOW, self.count + _FRESH)
        axes = np.concatenate((self._axes, axes), axis=1)
        self._axes[:, :] = axes[:, BLOCK:]
        return _predict(self._weights, axes, BLOCK, _SPACING) if predict else None

    def pause(self, seconds: int) -> None:
        """Learn nothing from the samples so far, nor from those of the next seconds."""
        self._unlearnt = min(self._unlearnt, -seconds * SLOW_HZ)

    def adapt(self) -> None:
        """One LMS step on the samples since the last: weights += error * references / covariance."""
        rows = min(self._unlearnt, _MOST_ROWS)
        if rows <= 0:
            return
        self._unlearnt = 0
        references = matrix(_WEIGHTS, rows)
        for tap in range(_TAPS):
            references[3 * tap : 3 * tap + 3, :] = self._slow[1:, _WINDOW - rows + tap : _WINDOW + tap]
        light = np.concatenate((self._red[:, -rows:], self._slow[:1, -rows:]))
        errors = light - np.dot(self._weights, references)
        left = energy(errors[1]) / (energy(light[1]) or 1)
        self.gain += (min(left, _WORST_GAIN) - self.gain) * _GAIN_STEP
        columns = references.transpose()
        # A running sum, not a mean: its size is what makes the step small once there is a past to trust.
        self._covariance *= 1 - _STEP
        self._covariance += np.dot(references, columns)
        power = float(np.trace(self._covariance)) / _WEIGHTS
        if power > 0:
            # Scaled to 1, because ulab takes a small pivot for a singular matrix.
            loaded = self._covariance / power
            loading = _LOADING + _UNSURE_LOADING * self.gain**3 + _RECOIL / power
            for index in range(_WEIGHTS):
                loaded[index, index] += loading
            self._weights += np.dot(np.dot(errors, columns), np.linalg.inv(loaded)) / power

    def window(self) -> "tuple[Vector, Vector, Vector]":
        """The last 8 s, band-passed: IR, what the newest weights leave of it, and the three axes."""
        light, axes = self._slow[0, -self.count :], self._slow[1:, :]
        return light, light - _predict(self._weights[1:, :], axes, self.count, 1)[0], axes[:, -self.count :]

    def acceleration_g(self) -> float:
        """The last second's RMS in the pulse's band, over all three axes."""
        return (energy(self._slow[1:, -SLOW_HZ:]) / SLOW_HZ) ** 0.5


def energy(samples: "Vector") -> float:
    return float(np.sum(samples * samples))


def _predict(weights: "Vector", axes: "Vector", count: int, spacing: int) -> "Vector":
    """The FIR's output for the newest `count` columns of `axes`."""
    total = matrix(len(weights), count)
    first = axes.shape[1] - count - (_TAPS - 1) * spacing
    for tap in range(_TAPS):
        start = first + tap * spacing
        total += np.dot(weights[:, 3 * tap : 3 * tap + 3], axes[:, start : start + count])
    return total
