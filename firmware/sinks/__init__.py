"""The uploader task, and the sinks to which it hands each reading. A sink that is off is not imported."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

    from lib.messages import Pieces
    from lib.reading import Reading


class Sink:
    """Each method does nothing unless a sink overrides it. None may wait, and long work belongs in `step`."""

    def add_wave(self, wave: "list[int]") -> None:
        """The next samples at 50 Hz."""

    def add_reading(self, reading: "Reading", payload: bytes) -> None:
        """The alarms have seen it. `payload` is its message."""

    def describe(self, members: dict) -> None:
        """Add to the next status message."""

    def add_status(self, message: "Pieces") -> None:
        """That message, when it is due."""

    def step(self, now_ms: int) -> "Iterable[None]":
        """Called ten times a second. The other tasks run at each yield."""
        return ()

    def stop(self) -> None:
        """The firmware is about to end."""
