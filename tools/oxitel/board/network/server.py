"""A broker and server in one, for virtual time: it takes readings and acknowledges them, as docs/messages.md says."""

import json

from oxitel.board.network import packets

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from oxitel.board.clock import Clock

_ROUND_TRIP_US = 30_000
_CERTIFICATE_AGE_S = 86_400
_IDENTIFIER_REJECTED = 2  # what some Mosquitto releases answer to a keep-alive of 0


class SimulatedServer:
    def __init__(self, clock: "Clock", start_unix_ms: int) -> None:
        self.clock = clock
        self.start_unix_ms = start_unix_ms
        self.on_message: Callable[[str, str], None] | None = None  # is told "received", and the kind and payload
        self.topics: set[str] = set()
        self.gives_orders = True  # release 1.0 gives none, and refuses the subscription
        self.orders: list[dict] = []  # each follows the next reading, and is for its boot unless it names one

    def resolve(self, host: str, port: int) -> "tuple[str, int]":
        return "192.0.2.2", port

    def connect(self, address: object) -> "Session":
        return Session(self)

    def next_order(self, ack: bytes) -> bytes:
        return json.dumps({"v": 1, "boot": json.loads(ack)["boot"]} | self.orders.pop(0)).encode()

    def answer(self, topic: bytes, payload: bytes) -> "tuple[bytes, bytes] | None":
        """The acknowledgement's topic and payload."""
        self.topics.add(topic.decode())
        device, kind = topic.rsplit(b"/", 1)
        if self.on_message and kind in (b"reading", b"backlog", b"status", b"wave"):
            self.on_message("received", kind.decode() + " " + payload.decode())
        if kind not in (b"reading", b"backlog"):
            return None
        message = json.loads(payload)
        ack = {
            "v": 1,
            "boot": message["boot"],
            "first": message["t"],
            "last": message["t"] + (len(message["rows"]) - 1 if kind == b"backlog" else 0),
            "uptime_ms": message["uptime_ms"],
            "time_ms": self.start_unix_ms + (self.clock.now_us() + _ROUND_TRIP_US // 2) // 1000,
        }
        return device + b"/ack", json.dumps(ack).encode()


class Session:
    """One connection, with the methods of a link. TLS changes nothing in it, and any certificate is the right one."""

    def __init__(self, server: SimulatedServer) -> None:
        self._server = server
        self._reader = packets.PacketReader()
        self._replies: list[tuple[int, bytes]] = []
        self._subscribed: list[bytes] = []
        self._patience_us = 10_000_000
        self._heard_us = server.clock.now_us()
        self._closed = False

    def secure(self, certificates: "bytes | None", host_name: "str | None") -> int:
        return self._server.start_unix_ms // 1000 - _CERTIFICATE_AGE_S

    def send(self, data: bytes) -> int:
        for kind, body in self._reader.feed(data):
            if not self._has_ended():
                self._heard_us = self._server.clock.now_us()
                self._handle(kind, body)
        return len(data)

    def receive(self) -> "bytes | None":
        if self._replies:
            return self._replies.pop(0)[1] if self._replies[0][0] <= self._server.clock.now_us() else None
        return b"" if self._has_ended() else None

    def close(self) -> None:
        self._closed = True

    def _has_ended(self) -> bool:
        return self._closed or self._server.clock.now_us() > self._heard_us + self._patience_us

    def _handle(self, kind: int, body: bytes) -> None:
        if kind == packets.CONNECT:
            keep_alive_s = body[8] << 8 | body[9]
            self._patience_us = keep_alive_s * 1_500_000
            self._reply(packets.CONNACK, bytes([0, 0 if keep_alive_s else _IDENTIFIER_REJECTED]))
        elif kind == packets.SUBSCRIBE:
            topic = packets.split_field(body[2:])[0]
            is_allowed = self._server.gives_orders or not topic.endswith(b"/control")
            self._subscribed += [topic] * is_allowed
            self._reply(packets.SUBACK, body[:2] + (b"\x00" if is_allowed else b"\x80"))
        elif kind == packets.PINGREQ:
            self._reply(packets.PINGRESP, b"")
        elif kind == packets.PUBLISH:
            ack = self._server.answer(*packets.split_field(body))
            if ack and ack[0] in self._subscribed:
                self._reply(packets.PUBLISH, packets.field(ack[0]) + ack[1])
                control = ack[0].replace(b"/ack", b"/control")
                if self._server.orders and control in self._subscribed:
                    self._reply(packets.PUBLISH, packets.field(control) + self._server.next_order(ack[1]))
        else:
            self.close()

    def _reply(self, kind: int, body: bytes) -> None:
        self._replies.append((self._heard_us + _ROUND_TRIP_US, packets.packet(kind, body)))
