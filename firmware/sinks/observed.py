"""Passes readings and statuses to the observer that a program gave to `firmware.app.run`."""

from firmware.sinks import Sink

TYPE_CHECKING = False
if TYPE_CHECKING:
    from firmware.uploader import Observer
    from lib.messages import Pieces
    from lib.reading import Reading


class Observed(Sink):
    def __init__(self, observer: "Observer") -> None:
        self._observer = observer

    def add_reading(self, reading: "Reading", payload: bytes) -> None:
        self._observer.reading(reading, payload)

    def add_status(self, message: "Pieces") -> None:
        self._observer.status(b"".join(message))
