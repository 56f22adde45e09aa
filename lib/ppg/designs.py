"""The chain's filters as second-order sections, for the backends that filter in floats."""

import math

_DESIGN_RATE_HZ = 200


def _biquad(corner_hz: float, quality: float, high_pass: bool = False, factor: float = 1) -> "tuple[float, ...]":
    """A second-order section at 200 Hz by the bilinear transform, as (b0, b1, b2, 1, a1, a2)."""
    warp = math.tan(math.pi * corner_hz / _DESIGN_RATE_HZ)
    scale = 1 / (1 + warp / quality + warp * warp)
    gain = factor * (scale if high_pass else scale * warp * warp)
    middle = -2 * gain if high_pass else 2 * gain
    return gain, middle, gain, 1.0, 2 * (warp * warp - 1) * scale, (1 - warp / quality + warp * warp) * scale


# Summing steps with this leak equals a first-order DC blocker at 0.1 Hz on the samples.
LEAKY_SUM = ((1.0, 0.0, 0.0, 1.0, 2 * math.pi * 0.1 / _DESIGN_RATE_HZ - 1, 0.0),)
# Butterworth, second order at each edge.
LOW_PASS = (_biquad(5, 0.7071),)
# This one also turns the wave systole up and into 0.001 % of the level.
SCALED_HIGH_PASS = (_biquad(0.5, 0.7071, True, -1e5),)
