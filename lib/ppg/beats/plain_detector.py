"""Lets the finder use a detector as release 1.0 defined it. It is imported only for such a one."""

from ..filters import WAVE_LENGTH
from ..kernels import integers
from .scales import SURE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator
    from typing import Any

    from ..filters import Vector

_PPM = 1_000_000


class PlainDetector:
    """Its `detector` takes lists of shares of the level, a wave that falls at systole, and no peak's shape."""

    evidence = SURE  # it knows no close calls

    def __init__(self, detector: "Any") -> None:
        self._detector = detector
        self._feature = integers(WAVE_LENGTH)

    def restart(self) -> None:
        """It has no way to forget."""

    def prepare(self, wave: "Vector", slope: "Vector") -> "Generator[None, None, Vector]":
        shares = [-sample / _PPM for sample in wave], [sample / _PPM for sample in slope]
        feature = yield from self._detector.prepare(*shares)
        for index in range(min(len(feature), WAVE_LENGTH)):
            self._feature[index] = round(_PPM * feature[index])
        return self._feature

    def accepts(self, peak: float, since_ms: int, *shape: float) -> bool:
        return self._detector.accepts(peak / _PPM, since_ms)
