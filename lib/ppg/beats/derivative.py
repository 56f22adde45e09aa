"""Method 3's detector: a threshold on the differentiator's output."""

from ..filters import median, push

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

    from ..arrays import Vector


class Detector:
    """A beat is a peak of the slope that reaches a fixed share of the usual upstroke."""

    evidence = 1000  # a threshold knows no close calls

    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        """Forget the signal so far."""
        self._maxima: list[float] = []

    def prepare(self, wave: "Vector", slope: "Vector") -> "Generator[None, None, Vector]":
        """Learn from the last 2.56 s, and return the signal whose peaks are candidates."""
        push(self._maxima, max(slope), 7)
        yield
        return slope

    def accepts(self, peak: float, since_ms: int, *shape: float) -> bool:
        """Whether this peak, so long after the last beat, is a beat."""
        # A median, so that one artefact does not hide the next beats.
        return peak > 0.4 * median(self._maxima) > 0
