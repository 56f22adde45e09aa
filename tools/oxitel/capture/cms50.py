"""A Contec CMS50D+ or CMS50E fingertip oximeter on a serial port."""

import contextlib
import time

import serial

from oxitel.errors import UserError
from oxitel.files.cms50_packets import PROTOCOLS, Parser, Protocol, Values
from oxitel.usb.ports import cannot_open
from oxitel.usb.repl import CABLE_ERRORS

START = bytes.fromhex("7d81a1808080808080")
KEEP_ALIVE = bytes.fromhex("7d81af808080808080")
STOP = bytes.fromhex("7d81a2808080808080")

_KEEP_ALIVE_S = 5
_LISTEN_S = 1.5
_PACKETS_TO_BE_SURE = 10


class Cms50:
    """An oximeter on a serial port, read with one protocol."""

    def __init__(self, port: str, protocol: Protocol) -> None:
        self._protocol = protocol
        self._parser = Parser(protocol)
        try:
            self._serial = serial.Serial(
                port, protocol.baud, parity=protocol.parity, timeout=0, write_timeout=1, exclusive=True
            )
        except CABLE_ERRORS:
            raise cannot_open(port) from None
        self._send(START)

    def poll(self) -> list[Values]:
        """The packets that have come since the last call. Raises one of CABLE_ERRORS once it is unplugged."""
        if time.monotonic() - self._sent_s >= _KEEP_ALIVE_S:
            self._send(KEEP_ALIVE)
        return self._parser.feed(self._serial.read(self._serial.in_waiting))

    def answers(self) -> bool:
        """Whether packets of this protocol are coming, and little else."""
        received = b""
        deadline_s = time.monotonic() + _LISTEN_S
        while time.monotonic() < deadline_s:
            received += self._serial.read(self._serial.in_waiting)
            packets = len(self._protocol.packet.findall(received))
            # Bytes heard at the wrong baud rate look like a packet now and then.
            if packets >= _PACKETS_TO_BE_SURE and packets * self._protocol.packet_bytes > 0.8 * len(received):
                return True
            time.sleep(0.02)
        return False

    def close(self) -> None:
        with contextlib.suppress(*CABLE_ERRORS):
            self._send(STOP)
        self._serial.close()

    def _send(self, command: bytes) -> None:
        self._sent_s = time.monotonic()
        if self._protocol.on_request:
            self._serial.write(command)


def open_cms50(port: str) -> Cms50:
    """Open the oximeter at `port` with whichever protocol it speaks."""
    for protocol in PROTOCOLS.values():
        with contextlib.suppress(*CABLE_ERRORS), contextlib.ExitStack() as on_failure:
            oximeter = Cms50(port, protocol)
            on_failure.callback(oximeter.close)
            if oximeter.answers():
                on_failure.pop_all()
                return oximeter
    raise UserError(f"no CMS50 is sending on {port}; switch it on, put a finger in it, and use its own USB cable")
