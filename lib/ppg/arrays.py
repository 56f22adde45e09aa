"""Vectors of floats from ulab, numpy or plain Python. On a board only the motion stage loads them.

A vector has a length, and can be indexed, sliced without a step and assigned to. Arithmetic on whole vectors
goes through the kernels gathered here, which give the same results on each backend.
"""

from .kernels import BACKEND as BACKEND

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, TypeAlias

    Vector: TypeAlias = Any
    np: Any
    _kernels: Any

if BACKEND == "ulab":
    from ulab import numpy as np  # type: ignore[no-redef]

    from .kernels import on_ulab as _kernels  # type: ignore[no-redef]
elif BACKEND == "numpy":
    import numpy as np  # type: ignore[no-redef]  # noqa: F401

    from .kernels import on_numpy as _kernels  # type: ignore[no-redef]
else:
    from .kernels import on_plain as _kernels  # type: ignore[no-redef]

vector = _kernels.vector
zeros = _kernels.zeros
window = _kernels.window
shift_in = _kernels.shift_in
unpack_fifo = _kernels.unpack_fifo
unpack_accel = _kernels.unpack_accel
extremes = _kernels.extremes
relative_steps = _kernels.relative_steps
every_fourth = _kernels.every_fourth
power = _kernels.power
Filter = _kernels.Filter
