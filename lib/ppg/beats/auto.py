"""The default detector: method 3's differentiator, with a threshold that follows the rhythm."""

from micropython import const

from ..filters import median, push

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

    from ..arrays import Vector

# The share of the usual upstroke that makes a beat.
_EARLY_SHARE = const(0.7)
_PREMATURE_SHARE = const(0.25)
_DUE_SHARE = const(0.12)
_DICROTIC_MS = const(420)  # the latest that a dicrotic wave follows its beat


class Detector:
    """Strict while a dicrotic wave could follow the last beat, lenient once the next beat is due."""

    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        """Forget the signal so far."""
        self._maxima: list[float] = []
        self._peaks: list[float] = []
        self._intervals_ms: list[int] = []
        self._since_strong_ms = 0

    def prepare(self, wave: "Vector", slope: "Vector") -> "Generator[None, None, Vector]":
        """Learn from the last 2.56 s, and return the signal whose peaks are candidates."""
        push(self._maxima, max(slope), 5)
        yield
        return slope

    def accepts(self, peak: float, since_ms: int) -> bool:
        """Whether this peak, so long after the last beat, is a beat. `since_ms` is 0 after a gap."""
        usual = median(self._maxima)
        if self._peaks:
            usual = min(usual, max(self._peaks))
        period_ms = median(self._intervals_ms) if len(self._intervals_ms) > 2 else 1500
        if since_ms < min(_DICROTIC_MS, 0.65 * period_ms):
            share = _EARLY_SHARE
        elif since_ms < 0.85 * period_ms:
            share = _PREMATURE_SHARE
        else:
            share = _DUE_SHARE
        if peak <= max(0, share * usual):
            return False
        push(self._peaks, peak, 2)
        # Only strong beats teach the rhythm, or dicrotic waves once let in would keep the door open for the next.
        self._since_strong_ms += since_ms
        if peak > usual / 2:
            if since_ms and self._since_strong_ms < 2700:
                push(self._intervals_ms, self._since_strong_ms, 7)
            self._since_strong_ms = 0
        return True
