"""How well each rate explains the last 8 s: the spectrum of what the canceller leaves, less the motion's part."""

from micropython import const

from .. import arrays
from ..arrays import np
from .canceller import SLOW_HZ

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..filters import Vector

_FFT_SIZE = const(256)
BIN_BPM = 60 * SLOW_HZ / _FFT_SIZE
FIRST_BIN = const(6)  # 28 bpm
END_BIN = const(53)  # 248 bpm; spectra go twice as far, for the overtones
LOBE = const(2)  # bins to each side that a steady pulse fills
_RAMP = const(12)  # samples tapered at each end: a flat top weighs the 8 s evenly and keeps the peaks narrow
_RAMP_FROM = const(0.05)  # radians: nearly a quarter turn
_RAMP_TO = const(1.52)
_TINY = const(1e-12)

# A rhythm of the motion stands above the rest of its spectrum, and is not far below the strongest.
_RHYTHM_OVER_MEDIAN = const(4.0)
_RHYTHM_OF_TOP = const(0.65)
_STEPS_SHARE = const(0.3)  # of the motion's power, which steps put into one bin and shaking does not

# Each of these divides the light's power where a full rhythm could have made it.
_ON_A_RHYTHM = const(3.0)
_ON_A_LEAK = const(1.5)  # on top of that, in step with the power that was cancelled
_AT_HALF = const(225.0)  # an arm swings at half the rate of the steps, and the chip may feel only the steps
_AT_A_SUM = const(3.0)  # no leak is quite linear, so it has power at each rhythm's double, and at the sum of any two

# The body's own noise grows towards the low rates, and would pass for a slow pulse.
_LEVEL_FROM_BIN = const(23)  # 108 bpm
_LEVELLING_POWER = const(2.7)
_MOTION_AS_NOISE = const(0.7)  # how much of the power that is put down to the motion also counts as noise
_LEFT_ANYWHERE = const(0.027)  # of the light's mean power
_HARMONIC = const(2.0)  # the most power that an overtone lends, in fundamentals
_AS_OVERTONE = const(0.12)  # how much of what it lends it loses, so that it does not tie with its fundamental

# In units of the noise's mean power.
_CHANCE_PEAK = const(4.5)  # a peak this high is as likely with no pulse as with one
_FLOOR = const(0.4)  # one bad spectrum rules no rate out
_HIDDEN = const(2.1)  # under a full rhythm a pulse is cancelled with it, so its absence says little


def power(samples: "Vector") -> "Vector":
    """The power spectrum under a Tukey taper."""
    count = len(samples)
    padded = arrays.zeros(_FFT_SIZE)
    padded[:count] = samples
    ramp = np.sin(np.linspace(_RAMP_FROM, _RAMP_TO, _RAMP)) ** 2
    padded[:_RAMP] = padded[:_RAMP] * ramp
    padded[count - _RAMP : count] = padded[count - _RAMP : count] * ramp[::-1]
    spectrum = np.fft.fft(padded)
    if isinstance(spectrum, tuple):  # ulab built without complex numbers
        return spectrum[0][: 2 * END_BIN] ** 2 + spectrum[1][: 2 * END_BIN] ** 2
    return abs(spectrum[: 2 * END_BIN]) ** 2


def rhythms(motion: "Vector") -> "Vector":
    """For each bin of the acceleration's power: towards 1 on its rhythms, and near 0 between them."""
    usual, top = float(np.median(motion[FIRST_BIN:END_BIN])), float(np.max(motion))
    return motion / (motion + (_RHYTHM_OVER_MEDIAN * usual + _RHYTHM_OF_TOP * top + _TINY))


def unfelt_swing(motion: "Vector", rhythm: "Vector") -> "Vector":
    """For each rate from `FIRST_BIN`: the strength of steps at twice that rate, with no rhythm at the rate itself."""
    like_steps = min(1.0, float(np.max(motion)) / (_STEPS_SHARE * float(np.sum(motion)) + _TINY))
    return np.maximum(_at_double(rhythm) - rhythm[FIRST_BIN:END_BIN], 0.0) * like_steps


def odds(residual: "Vector", kept: float, rhythm: "Vector", swing: "Vector") -> "Vector":
    """For each rate from `FIRST_BIN`: how much likelier this spectrum is with a pulse there than with none.

    `residual` has a mean power of 1, and is what cancelling has `kept` of the light's power.
    """
    kept = min(kept, 1 / kept)  # weights that add power are as far off as they are large
    level = np.minimum(np.linspace(0, (len(residual) - 1) / _LEVEL_FROM_BIN, len(residual)), 1.0) ** _LEVELLING_POWER
    own = residual / _discount(kept, rhythm, swing)
    levelled = own * level
    noise = np.sum((own + (residual - own) * _MOTION_AS_NOISE)[FIRST_BIN - LOBE :] * level[FIRST_BIN - LOBE :])
    noise = float(noise) / (END_BIN - FIRST_BIN) + _LEFT_ANYWHERE / kept
    # An overtone supports a rate, but only as far as that rate has power of its own.
    support = np.minimum(_at_double(levelled), own[FIRST_BIN:END_BIN] * _HARMONIC)
    lent = np.minimum(levelled[FIRST_BIN:END_BIN], _at_half(own) * _HARMONIC)
    peaks = (levelled[FIRST_BIN:END_BIN] + support - lent * _AS_OVERTONE) / noise
    return (peaks + rhythm[FIRST_BIN:END_BIN] * _HIDDEN + _FLOOR) / _CHANCE_PEAK


def _discount(kept: float, rhythm: "Vector", swing: "Vector") -> "Vector":
    """A Wiener gain's denominator: large where the motion could have put power that the canceller left."""
    cancelled = 1 / kept - 1  # as a multiple of what is left
    squares = rhythm[: END_BIN + 1] ** 2
    sums = np.convolve(squares, squares)[: len(rhythm)] * (1 - rhythm)
    discount = rhythm * (_ON_A_RHYTHM + _ON_A_LEAK * cancelled) + sums * (_AT_A_SUM * cancelled) + 1
    discount[FIRST_BIN:END_BIN] = discount[FIRST_BIN:END_BIN] + swing**3 * _AT_HALF
    return discount


def _at_half(values: "Vector") -> "Vector":
    """For each rate from `FIRST_BIN`: the value at half that rate."""
    halves = arrays.zeros(END_BIN)
    halves[::2] = values[: END_BIN // 2 + 1]
    halves[1::2] = values[1 : END_BIN // 2 + 1]
    return halves[FIRST_BIN:]


def _at_double(values: "Vector") -> "Vector":
    """For each rate from `FIRST_BIN`: the highest of the three values round twice that rate."""
    beside = np.maximum(values[2 * FIRST_BIN - 1 : -1 : 2], values[2 * FIRST_BIN + 1 :: 2])
    return np.maximum(beside, values[2 * FIRST_BIN :: 2])
