"""CPython's stand-in for `umqtt.simple`, at QoS 0. It uses its socket as that library does."""

from oxitel.board.network import packets

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

socket: "Any" = None  # the board's socket module, or whatever the firmware puts here

_CLEAN_SESSION, _WILL, _RETAIN_WILL, _LOGIN = 0x02, 0x04, 0x20, 0xC0


class MQTTException(Exception):
    pass


class MQTTClient:
    def __init__(
        self,
        client_id: bytes,
        server: str,
        port: int = 1883,
        user: "bytes | None" = None,
        password: "bytes | None" = None,
        keepalive: int = 0,
    ) -> None:
        self._client_id = client_id
        self._address = server, port
        self._keepalive_s = keepalive
        self._flags = _CLEAN_SESSION | (0 if user is None else _LOGIN)
        self._login = b"" if user is None else packets.field(user) + packets.field(password or b"")
        self._will = b""

    def set_callback(self, callback: "Callable[[bytes, bytes], None]") -> None:
        self._callback = callback

    def set_last_will(self, topic: bytes, message: bytes, retain: bool = False) -> None:
        self._flags |= _WILL | _RETAIN_WILL * retain
        self._will = packets.field(topic) + packets.field(message)

    def connect(self) -> None:
        self.sock = socket.socket()
        self.sock.connect(socket.getaddrinfo(*self._address)[0][-1])
        header = packets.field("MQTT") + bytes([4, self._flags]) + self._keepalive_s.to_bytes(2, "big")
        self._send(packets.CONNECT, header + packets.field(self._client_id) + self._will + self._login)
        answer = self.sock.read(4)
        assert answer[0] == packets.CONNACK
        if answer[3]:
            raise MQTTException(answer[3])

    def ping(self) -> None:
        self._send(packets.PINGREQ, b"")

    def publish(self, topic: bytes, message: bytes, retain: bool = False) -> None:
        self._send(packets.PUBLISH | retain, packets.field(topic), message)

    def subscribe(self, topic: bytes) -> None:
        self._send(packets.SUBSCRIBE | 2, b"\x00\x01" + packets.field(topic) + b"\x00")
        while self.wait_msg() != packets.SUBACK:
            pass
        if self.sock.read(4)[3] == 0x80:
            raise MQTTException(0x80)

    def check_msg(self) -> "int | None":
        self.sock.setblocking(False)
        return self.wait_msg()

    def wait_msg(self) -> "int | None":
        """The first byte of a packet that is left for the caller to read."""
        first = self.sock.read(1)
        self.sock.setblocking(True)
        if first is None:
            return None
        if first[0] & 0xF0 not in (packets.PUBLISH, packets.PINGRESP):
            return first[0]
        size, shift, byte = 0, 0, 0x80
        while byte & 0x80:
            byte = self.sock.read(1)[0]
            size, shift = size | (byte & 0x7F) << shift, shift + 7
        if size:
            self._callback(*packets.split_field(self.sock.read(size)))
        return None

    def _send(self, first_byte: int, body: bytes, message: bytes = b"") -> None:
        """Of a message it only asks the length, and passes it on as it is."""
        self.sock.write(packets.header(first_byte, len(body) + len(message)) + body)
        self.sock.write(message)
