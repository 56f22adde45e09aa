"""The framing of MQTT 3.1.1."""

CONNECT, CONNACK, PUBLISH, SUBSCRIBE, SUBACK, PINGREQ, PINGRESP, DISCONNECT = (
    kind << 4 for kind in (1, 2, 3, 8, 9, 12, 13, 14)
)


def packet(first_byte: int, body: bytes = b"") -> bytes:
    return header(first_byte, len(body)) + body


def header(first_byte: int, size: int) -> bytes:
    start = [first_byte]
    while size > 0x7F:
        start.append(size & 0x7F | 0x80)
        size >>= 7
    return bytes(start + [size])


def field(text: "str | bytes") -> bytes:
    data = text.encode() if isinstance(text, str) else bytes(text)
    return len(data).to_bytes(2, "big") + data


def split_field(body: bytes) -> "tuple[bytes, bytes]":
    """The field that `body` starts with, and the rest."""
    end = 2 + (body[0] << 8 | body[1])
    return body[2:end], body[end:]


class PacketReader:
    """Cuts a stream into packets."""

    def __init__(self) -> None:
        self._data = b""

    def feed(self, data: bytes) -> "list[tuple[int, bytes]]":
        """The packets that are now whole, as (type in the high nibble, body)."""
        self._data += data
        packets: list[tuple[int, bytes]] = []
        while True:
            start, end = self._body_span()
            if end > len(self._data):
                return packets
            packets.append((self._data[0] & 0xF0, self._data[start:end]))
            self._data = self._data[end:]

    def _body_span(self) -> "tuple[int, int]":
        size = 0
        for position in range(1, len(self._data)):
            size |= (self._data[position] & 0x7F) << 7 * (position - 1)
            if self._data[position] < 0x80:
                return position + 1, position + 1 + size
        return 0, len(self._data) + 1
