"""What every public call returns."""

from collections.abc import Mapping
from typing import Any

import numpy as np


class Result(dict[str, np.ndarray]):
    """A table, as a dict of equally long arrays, so `pandas.DataFrame(result)` works. NaN is a blank.

    Each column is also an attribute. So is what fits no column, such as `beats` or `figures`.
    """

    def __init__(self, columns: Mapping[str, np.ndarray], **others: Any) -> None:
        super().__init__(columns)
        vars(self).update(others)

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"no {name!r} in {self!r}")
        return self[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]

    def __repr__(self) -> str:
        rows = len(next(iter(self.values()), ()))
        others = f"; also {', '.join(vars(self))}" if vars(self) else ""
        return f"<Result: {rows:,} rows of {', '.join(self)}{others}>"
