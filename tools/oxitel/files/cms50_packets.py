"""The live packets of the Contec CMS50D+ and CMS50E fingertip oximeters, from a cable or from a capture.

Neither protocol has a checksum, so a packet counts only if its framing bits are right and its values are possible.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass

_NO_PULSE_RATE = 255


@dataclass(frozen=True)
class Values:
    """What a reference oximeter shows. None is a blank."""

    spo2: float | None = None
    pulse_rate: float | None = None


def _values(spo2: int, pulse_rate: int) -> Values:
    return Values(spo2 if 0 < spo2 <= 100 else None, pulse_rate if 0 < pulse_rate < _NO_PULSE_RATE else None)


def _read_9_bytes(packet: bytes) -> Values:
    # Byte 1 holds the true top bits of the bytes after it.
    flags, wave, _, pulse_rate, spo2 = (byte & 0x7F | (packet[1] >> k & 1) << 7 for k, byte in enumerate(packet[2:7]))
    finger_out, searching = flags & 0x80, wave & 0x80
    return Values() if finger_out or searching else _values(spo2, pulse_rate)


def _read_5_bytes(packet: bytes) -> Values:
    finger_out, probe_error_or_searching = packet[0] & 0x10, packet[2] & 0x30
    if finger_out or probe_error_or_searching:
        return Values()
    return _values(packet[4], (packet[2] & 0x40) << 1 | packet[3])


@dataclass(frozen=True)
class Protocol:
    baud: int
    parity: str  # as pyserial spells it
    packet_bytes: int
    packet: re.Pattern[bytes]  # a whole packet, and the next one's first byte to show that none was gained
    read: Callable[[bytes], Values]
    on_request: bool


PROTOCOLS = {
    "9-byte": Protocol(115200, "N", 9, re.compile(rb"\x01[\x80-\xff]{8}(?=[\x00-\x7f])"), _read_9_bytes, True),
    "5-byte": Protocol(19200, "O", 5, re.compile(rb"[\x80-\xff][\x00-\x7f]{4}(?=[\x80-\xff])"), _read_5_bytes, False),
}


class Parser:
    """Finds packets in bytes that arrive in any pieces."""

    def __init__(self, protocol: Protocol) -> None:
        self._protocol = protocol
        self._tail = b""

    def feed(self, data: bytes) -> list[Values]:
        data = self._tail + data
        self._tail = data[-self._protocol.packet_bytes :]
        return [self._protocol.read(packet) for packet in self._protocol.packet.findall(data)]
