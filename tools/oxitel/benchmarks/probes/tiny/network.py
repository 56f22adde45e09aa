"""Stand-ins for `network` and `socket`, with a broker and a server at the far end that answer at once."""

import errno

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .loop import Loop

_CONNECT, _PUBLISH, _SUBSCRIBE, _PING = 1, 3, 8, 12
_LARGEST_PACKET_BYTES = 4096
_JOIN_MS = 2000
_CONNECTING, _GOT_IP = 1001, 1010
_SIGNAL_DBM = -60


class Network:
    """The Wi-Fi interface, and its one socket. The server prints `@stored FIRST LAST` for what it acknowledges."""

    STA_IF, AF_INET, SOCK_STREAM, STAT_IDLE = 0, 2, 1, 1000

    def __init__(self, loop: "Loop") -> None:
        self.outage: str | None = None  # "wifi" or "broker"
        self._loop = loop
        self._joined_ms: int | None = None
        self._sent = bytearray(_LARGEST_PACKET_BYTES)
        self._size = 0
        self._replies: list[bytes] = []
        self._read = 0  # of the first reply
        self._device, self._boot = b"", ""
        self._takes_orders = False

    def WLAN(self, interface: int = 0) -> "Network":
        return self

    def config(self, *arguments: object, **options: object) -> None:
        pass

    def setblocking(self, value: object) -> None:
        pass

    active = setsockopt = config
    settimeout = setblocking

    def connect(self, where: object, password: object = None) -> None:
        if password is not None:
            self._joined_ms = self._loop.now_ms + _JOIN_MS
        elif self.outage:
            raise OSError(errno.ECONNRESET)

    def disconnect(self) -> None:
        self._joined_ms = None

    def isconnected(self) -> bool:
        return self.outage != "wifi" and self._joined_ms is not None and self._loop.now_ms >= self._joined_ms

    def status(self, name: str = "") -> int:
        if name:
            return _SIGNAL_DBM
        return self.STAT_IDLE if self._joined_ms is None else _GOT_IP if self.isconnected() else _CONNECTING

    def getaddrinfo(self, host: str, port: int, family: int = 0, kind: int = 0) -> list:
        return [(self.AF_INET, self.SOCK_STREAM, 0, "", (host, port))]

    def socket(self, family: int = 0, kind: int = 0) -> "Network":
        return self

    def close(self) -> None:
        self._size = self._read = 0
        self._replies.clear()

    def read(self, count: int) -> "bytes | None":
        if self.outage:
            raise OSError(errno.ECONNRESET)
        if not self._replies:
            return None
        data = self._replies[0][self._read : self._read + count]
        self._read += count
        if self._read >= len(self._replies[0]):
            self._read = 0
            self._replies.pop(0)
        return data

    def readinto(self, buffer: "Any", count: "int | None" = None) -> "int | None":
        data = self.read(len(buffer) if count is None else count)
        for index in range(len(data or b"")):
            buffer[index] = data[index]  # type: ignore[index]
        return len(data) if data else None

    def write(self, data: "Any", count: "int | None" = None) -> int:
        count = len(data) if count is None else count
        self._sent[self._size : self._size + count] = data if count == len(data) else memoryview(data)[:count]
        self._size += count
        while self._size >= 2:
            start, length = (2, self._sent[1]) if self._sent[1] < 128 else (3, self._sent[1] & 127 | self._sent[2] << 7)
            end = start + length
            if end > self._size:
                break
            if not self.outage:
                self._answer(self._sent[0] >> 4, start, end)
            for index in range(end, self._size):
                self._sent[index - end] = self._sent[index]
            self._size -= end
        return count

    def order(self, members: str) -> None:
        """Send these members of a control message, if the board listens for them."""
        if self._takes_orders and not self.outage:
            self._publish(b"/control", f'{{"v":1,"boot":{self._boot},{members}}}')

    def _answer(self, kind: int, start: int, end: int) -> None:
        sent = self._sent
        if kind == _CONNECT:
            self._replies.append(b"\x20\x02\x00\x00")
        elif kind == _PING:
            self._replies.append(b"\xd0\x00")
        elif kind == _SUBSCRIBE:
            self._device = bytes(sent[start + 4 : sent.rfind(b"/", start, end)])
            self._takes_orders |= sent.find(b"/control", start, end) > 0
            self._replies.append(b"\x90\x03" + bytes(sent[start : start + 2]) + b"\x00")
        elif kind == _PUBLISH and max(sent.find(b"/reading{", start, end), sent.find(b"/backlog{", start, end)) > 0:
            self._boot, first = self._member(b'"boot":'), int(self._member(b'"t":'))
            last = first + max(0, sent.count(b'["', start, end) - 1)
            print("\n@stored", first, last)
            ack = '{"v":1,"boot":%s,"first":%d,"last":%d,"uptime_ms":%s,"time_ms":17040%08d}'
            uptime_ms = self._member(b'"uptime_ms":')
            self._publish(b"/ack", ack % (self._boot, first, last, uptime_ms, self._loop.now_ms))

    def _member(self, key: bytes) -> str:
        start = self._sent.find(key) + len(key)
        return self._sent[start : self._sent.find(b",", start)].decode()

    def _publish(self, kind: bytes, payload: str) -> None:
        topic = self._device + kind
        length = 2 + len(topic) + len(payload)
        head = (length, 0, len(topic)) if length < 128 else (length & 127 | 128, length >> 7, 0, len(topic))
        self._replies += b"\x30" + bytes(head), topic, payload.encode()
