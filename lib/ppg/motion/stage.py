"""The chain's motion stage: cleans the waves, and says whose pulse rate to show and whether SpO2 can be believed."""

from micropython import const

from .. import arrays
from ..arrays import np
from ..designs import LEAKY_SUM
from ..filters import BLOCK
from ..kernels import LEVEL
from .canceller import SLOW_HZ, Canceller, energy, matrix
from .tracker import Tracker

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator, Iterator, Sequence

    from ..filters import Vector

_FRAME_BYTES = const(6)

# RMS in the pulse's band.
_STILL_G = const(0.007)  # five times the chip's noise, and above the recoil of the heartbeat
_FELT_G = const(0.02)  # less than this is no reason for a missing pulse, unless it is found in the light
_BRISK_G = const(0.1)  # a slow walk

_CALM_S = const(4)  # for the motion to leave the chain's own windows
_FIRST_SPECTRUM = 4 * SLOW_HZ  # samples
_GAP_SETTLING_S = const(1)
_LEAK_FOUND = const(0.9)  # of the light's power, left by cancelling
_LEAK_GONE = const(1.0)
_SOILED = const(0.85)  # the same for weights fitted in hindsight: they warn sooner, but take some of any light
_FAINTEST = const(0.0001)  # RMS, of the level; under it nothing counts as a pulse
_RECENT_S = const(3)
_DIED_DOWN = const(0.1)  # the recent mean power against the window's: the pulse in the window has stopped
_CLEAN_SHARE = const(0.5)  # of the power that is left, which must be the pulse's for SpO2
_CLEAN_S = const(3)
# How far the beats' rate may be from the tracker's, as a share: for SpO2, and for the beats to be believed while wary.
_AGREEMENT = const(0.1)
_DISPUTE = const(0.03)
_WARY_S = const(30)  # after a leak or a brisk movement, beats count only if the tracker confirms them


class MotionStage:
    """While `moving`, the pulse is `pulse_rate` (None: there is none to believe), and SpO2 needs `cleaned`."""

    def __init__(self) -> None:
        self._canceller = Canceller()
        self._tracker = Tracker()
        self._frames = matrix(3, BLOCK + 1)  # the block, after the last frame of the one before
        self._collected = 0
        self.reset()

    def reset(self) -> None:
        """Forget everything, as when the finger leaves."""
        self._canceller.reset()
        self._tracker.anchor(None)
        self._drift_filters = [arrays.Filter(LEAKY_SUM) for _ in range(3)]
        self._still_s = _CALM_S
        self._felt_s = self._clean_s = self._wary_s = 0
        self._continuous = self._leaking = self._subtracting = self.moving = self.cleaned = False
        self.pulse_rate: float | None = None

    restart = reset

    def collect_fifo(self, position: int, raw: "bytes | bytearray | memoryview", start: int, count: int) -> None:
        """As `collect`, from the accelerometer's own 6-byte frames."""
        self.collect(
            position, arrays.unpack_accel(raw[_FRAME_BYTES * start : _FRAME_BYTES * (start + count)]), 0, count
        )

    def collect(self, position: int, axes: "Sequence[Vector]", start: int, count: int) -> None:
        """Put `count` frames, from `start` on, at `position` in the block that is being filled."""
        for row in range(3):
            self._frames[row, position + 1 : position + 1 + count] = axes[row][start : start + count]
        self._collected = count + (self._collected if position else 0)
        if not self._continuous:
            # As in the light, the signal goes on from where it was cut: a step would be a jolt.
            for row in range(3):
                frames = self._frames[row]
                frames[: position + 1] = frames[: position + 1] + (frames[position + 1] - frames[position])
            self._continuous = True

    def skip(self) -> None:
        """Note a gap, across which the light does not follow from the acceleration."""
        self._canceller.pause(_GAP_SETTLING_S)
        self._continuous = False

    def clean(self, red: "Vector | None", ir: "Vector") -> "tuple[Vector | None, Vector]":
        """A block of modulation less the motion in it; the very same block while no motion reaches the light."""
        leakage = self._canceller.add(red, ir, self._without_drift(), self._leaking or self._subtracting)
        if leakage is None:
            return red, ir
        if self._leaking != self._subtracting:
            # Fade in or out, since a step would pass for a beat.
            leakage *= np.linspace(float(self._subtracting), float(self._leaking), BLOCK)
            self._subtracting = self._leaking
        return None if red is None else red - leakage[0], ir - leakage[1]

    def clean_in_place(self, red: "Vector | None", ir: "Vector") -> None:
        """As `clean`, on the channels' own blocks, which on a board hold whole numbers."""
        shares = None if red is None else _shares(red), _shares(ir)
        for block, before, after in zip((red, ir), shares, self.clean(*shares)):
            if block is not None and after is not before:
                _store(block, after)

    def update(self, beat_rate: float | None) -> "Iterator[None]":
        """Once a second, in short steps. `beat_rate` is the pulse that the chain itself believes."""
        canceller, tracker = self._canceller, self._tracker
        acceleration_g = canceller.acceleration_g()
        self._still_s = 0 if acceleration_g > _STILL_G else min(_CALM_S, self._still_s + 1)
        self._felt_s = _CALM_S if acceleration_g > _FELT_G else max(0, self._felt_s - 1)
        if self._still_s:
            canceller.pause(0)
        else:
            yield
            canceller.adapt()
        is_soiled = False
        if self._still_s == _CALM_S:
            tracker.anchor(beat_rate)
            self._leaking = self.moving = False
        else:
            self._leaking = canceller.gain < (_LEAK_GONE if self._leaking else _LEAK_FOUND)
            is_soiled = yield from self._track()
            # Gentle motion that does not reach the light, as in a car, leaves the reading to the chain's beats,
            # which are better than a spectrum in an irregular rhythm.
            self.moving = self._leaking or is_soiled or (self._felt_s > 0 and self._doubts(beat_rate))
        self._wary_s = _WARY_S if self._leaking or acceleration_g > _BRISK_G else max(0, self._wary_s - 1)
        self.pulse_rate = tracker.rate
        # The waves are clean once they are mostly pulse, and the beats found in them confirm the tracker.
        is_pulse = _agree(tracker.rate, beat_rate, _AGREEMENT) and tracker.share > _CLEAN_SHARE
        self._clean_s = min(_CLEAN_S, self._clean_s + 1) if is_pulse and (self._subtracting or not is_soiled) else 0
        self.cleaned = self._clean_s == _CLEAN_S

    def _track(self) -> "Generator[None, None, bool]":
        """Show the tracker the window. Returns whether the newest weights find motion in its light."""
        if self._canceller.count < _FIRST_SPECTRUM:
            return False
        yield
        light, residual, axes = self._canceller.window()
        kept = energy(residual) / (energy(light) or 1)
        yield from self._tracker.update(residual, kept if _is_alive(residual) else 0.0, axes)
        return kept < _SOILED

    def _doubts(self, beat_rate: float | None) -> bool:
        """Whether the chain's beats may be the motion's, although the canceller finds none of it in the light."""
        if not beat_rate or self._canceller.count < _FIRST_SPECTRUM or self._tracker.could_be_swing(beat_rate):
            return True
        return self._wary_s > 0 and not _agree(self._tracker.rate, beat_rate, _DISPUTE)

    def _without_drift(self) -> "Vector":
        """Put the axes through the light's own drift filter, which also takes gravity out."""
        frames = self._frames
        # The median of three: a garbled frame would be subtracted from the light as a jolt.
        before, middle, after = frames[:, :-2], frames[:, 1:-1], frames[:, 2:]
        frames[:, 1:-1] = np.maximum(np.minimum(before, middle), np.minimum(np.maximum(before, middle), after))
        steps = frames[:, 1:] - frames[:, :-1]
        if self._collected < BLOCK:  # the accelerometer's coming or going is no motion
            steps[:, :] = 0.0
            self._continuous = False
        self._collected = 0
        frames[:, 0] = frames[:, BLOCK]
        for row in range(3):
            steps[row, :] = self._drift_filters[row].run(steps[row])
        return steps


def _is_alive(residual: "Vector") -> bool:
    """Whether what the canceller leaves could hold a pulse that is still going on."""
    recent = energy(residual[-_RECENT_S * SLOW_HZ :]) / (_RECENT_S * SLOW_HZ)
    return recent > max(_FAINTEST**2, _DIED_DOWN * energy(residual) / len(residual))


def _shares(block: "Vector") -> "Vector":
    return block if arrays.BACKEND == "numpy" else arrays.vector(block) / LEVEL


def _store(block: "Vector", shares: "Vector") -> None:
    if arrays.BACKEND == "numpy":
        block[:] = shares
    else:
        for index, value in enumerate(shares * LEVEL):
            block[index] = round(value)


def _agree(rate: float | None, other: float | None, share: float) -> bool:
    return bool(rate and other and abs(rate - other) <= share * rate)
