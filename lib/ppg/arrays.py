"""Vectors of floats from ulab, numpy or plain Python. On a board only the motion stage loads them.

A vector has a length, and can be indexed, sliced without a step and assigned to. Arithmetic on whole vectors
goes through the kernels gathered here, which give the same results on each backend.
"""

# ruff: noqa: F401
# mypy: disable-error-code="assignment, no-redef"

from .kernels import BACKEND as BACKEND

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .filters import Vector as Vector

    np: Any

if BACKEND == "ulab":
    from ulab import numpy as np

    from .kernels.on_ulab import (
        Filter,
        every_fourth,
        extremes,
        power,
        relative_steps,
        shift_in,
        unpack_accel,
        unpack_fifo,
        vector,
        window,
        zeros,
    )
elif BACKEND == "numpy":
    import numpy as np

    from .kernels.on_numpy import (
        Filter,
        every_fourth,
        extremes,
        power,
        relative_steps,
        shift_in,
        unpack_accel,
        unpack_fifo,
        vector,
        window,
        zeros,
    )
else:
    from .kernels.on_plain import (
        Filter,
        every_fourth,
        extremes,
        power,
        relative_steps,
        shift_in,
        unpack_accel,
        unpack_fifo,
        vector,
        window,
        zeros,
    )
