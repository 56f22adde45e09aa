"""The derivative detector: a threshold on the wave's slope."""

from micropython import const

from ..filters import median, push
from .scales import SURE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

    from ..filters import Vector

_KEPT_MAXIMA = const(7)
_BEAT_SHARE = const(0.4)


class Detector:
    """A beat is a peak of the slope that reaches a fixed share of the usual upstroke."""

    evidence = SURE  # a threshold knows no close calls

    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        """Forget the signal so far."""
        self._maxima: list[float] = []

    def prepare(self, wave: "Vector", slope: "Vector") -> "Generator[None, None, Vector]":
        """Learn from the last 2.56 s, and return the signal whose peaks are candidates."""
        push(self._maxima, max(slope), _KEPT_MAXIMA)
        yield
        return slope

    def accepts(self, peak: float, since_ms: int, *shape: float) -> bool:
        """Whether this peak, so long after the last beat, is a beat."""
        # A median, so that one artefact does not hide the next beats.
        return peak > _BEAT_SHARE * median(self._maxima) > 0
