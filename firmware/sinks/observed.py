"""How a program watches the firmware: the `Observer` that it gives to `firmware.app.run`, and that one's sink."""

from firmware.sinks import Sink

TYPE_CHECKING = False
if TYPE_CHECKING:
    from firmware.queues import Burst
    from lib.messages import Pieces
    from lib.reading import Reading


class Observer:
    """Is handed each burst, reading and status. This one prints the messages, a line each, on the USB port."""

    def burst(self, burst: "Burst") -> None:
        """Raw samples do not fit a text line; firmware.stream sends them."""

    def reading(self, reading: "Reading", payload: bytes) -> None:
        print("reading", payload.decode())

    def status(self, payload: bytes) -> None:
        print("status", payload.decode())


class Observed(Sink):
    def __init__(self, observer: Observer) -> None:
        self._observer = observer

    def add_reading(self, reading: "Reading", payload: bytes) -> None:
        self._observer.reading(reading, payload)

    def add_status(self, message: "Pieces") -> None:
        self._observer.status(b"".join(message))
