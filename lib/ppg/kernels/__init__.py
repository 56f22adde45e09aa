"""The work on every sample, which the stages leave to these calls. A board has one form of them, and numpy another.

`integer` and `on_board` say what each computes. The float vectors in `arrays` are for the motion stage.
"""

# ruff: noqa: F401

try:
    import ulab

    BACKEND = "ulab"
except ImportError:
    try:
        import numpy

        BACKEND = "numpy"
    except ImportError:
        BACKEND = "plain"

if BACKEND == "numpy":
    from .on_host import (
        LEVEL,
        Filters,
        convolve,
        copy_counts,
        count_block,
        dot,
        extremes,
        highest_at,
        integers,
        mix,
        next_peak,
        spectrum,
        unpack_counts,
    )
else:
    from .integer import convolve, dot, highest_at, mix, next_peak, unpack_counts  # type: ignore[assignment]
    from .on_board import LEVEL, Filters, copy_counts, count_block, extremes, integers, spectrum  # type: ignore[assignment]
