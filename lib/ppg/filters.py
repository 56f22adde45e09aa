"""The chain's rates and sizes, and the few statistics that its stages share."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any, TypeAlias

    from .designs import LEAKY_SUM as LEAKY_SUM
    from .designs import LOW_PASS as LOW_PASS
    from .designs import SCALED_HIGH_PASS as SCALED_HIGH_PASS

    Vector: TypeAlias = Any  # numbers in a row, of a type that the backend chooses

RATE_HZ = 200
BLOCK = 40  # samples; every stage works a block at a time, however the samples arrive
WINDOW = 512  # samples in a spectrum
# Nothing above 5 Hz is wanted, so the stages see every fourth sample.
WAVE_BLOCK = 10
WAVE_LENGTH = 128
LARGEST_PPM = 500_000


def __getattr__(name: str) -> object:
    """The designs, which a board loads only if it is asked for them."""
    from . import designs

    return getattr(designs, name)


def median(values: "Iterable[float]") -> float:
    """The middle value, or the mean of the middle two."""
    ordered = sorted(values)
    return (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2


def peak_offset(before: float, peak: float, after: float) -> float:
    """Where the parabola through three samples has its top, in samples from the middle one."""
    curvature = 2 * peak - before - after
    return max(-0.5, min(0.5, (after - before) / (2 * curvature))) if curvature > 0 else 0.0


def push(values: list, value: object, limit: int) -> None:
    """Append to a list that keeps only its newest `limit` values."""
    values.append(value)
    if len(values) > limit:
        values.pop(0)
