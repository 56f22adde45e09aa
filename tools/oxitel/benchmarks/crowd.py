"""Many boards on one event loop. Each has its own login and sends what the firmware sends, at the same pace.

They write MQTT's few packets themselves: the crowd shares the machine with the server, so it must cost little.
"""

import asyncio
import math
import secrets
import time
from collections.abc import Mapping
from typing import Any

from oxitel.lib import messages
from oxitel.lib.reading import OK, Reading
from oxitel.server.addresses import BrokerUrl

_CONNECT, _PUBLISH, _SUBSCRIBE, _SUBACK, _PING = 0x10, 0x30, 0x82, 0x90, 0xC0
_RETAIN = 1
_LOGIN_FLAGS = 0b1110_0110  # user, password, a retained will, clean session
_KEEPALIVE_S = 120
_STATUS_EVERY_S, _PING_EVERY_S, _RESEND_S = 10, 4, 5
_CONNECTING_AT_ONCE = 50
_BATCH_ROWS, _BATCH_GAP_S = 45, 0.1
_EARLIER_START_MS = round(1000 * (time.time() - 86400))
_WAVE = [round(900 * math.sin(2 * math.pi * index / messages.WAVE_RATE_HZ)) for index in range(messages.WAVE_RATE_HZ)]
_HEALTH = {"firmware": "crowd", "test_data": True, "restart": "power_on", "problems": [], "alarms": [], "backlog": 0}


def packet(first_byte: int, body: bytes = b"") -> bytes:
    header, length = bytearray([first_byte]), len(body)
    while length > 127:
        length, digit = divmod(length, 128)
        header.append(digit | 128)
    return bytes(header) + bytes([length]) + body


def field(text: str) -> bytes:
    return len(text.encode()).to_bytes(2) + text.encode()


class Board(asyncio.Protocol):
    """`sent` and `acknowledged` hold time.monotonic() by `t`."""

    def __init__(self, name: str, password: str, spo2: float) -> None:
        self.name, self._password, self._spo2 = name, password, spo2
        self.boot, self._earlier_boot = secrets.token_hex(6), secrets.token_hex(6)
        self.sent: dict[int, float] = {}
        self.acknowledged: dict[int, float] = {}
        self.caught_up = 0  # readings of an earlier boot
        self.started = 0.0
        self._start_ms: int | None = None
        self._waiting: dict[int, float] = {}
        self._received = b""

    async def connect(self, url: BrokerUrl) -> None:
        self._subscribed = asyncio.Event()
        self.transport, _ = await asyncio.get_running_loop().create_connection(lambda: self, url.host, url.port)
        header = field("MQTT") + bytes([4, _LOGIN_FLAGS]) + _KEEPALIVE_S.to_bytes(2)
        login = self.name, messages.topic(self.name, messages.ONLINE), "offline", self.name, self._password
        self.transport.write(packet(_CONNECT, header + b"".join(map(field, login))))
        self.transport.write(packet(_SUBSCRIBE, b"\0\1" + field(messages.topic(self.name, messages.ACK)) + b"\0"))
        await asyncio.wait_for(self._subscribed.wait(), 60)
        self._publish(messages.ONLINE, b"online", _RETAIN)

    def take_reading(self, t: int) -> None:
        self.sent[t] = self._waiting[t] = time.monotonic()
        uptime_ms = self._uptime_ms()
        self._publish(messages.READING, messages.encode_reading(self.boot, self._reading(t), uptime_ms, self._start_ms))
        self._publish(messages.WAVE, messages.encode_wave(self.boot, (t - 1) * len(_WAVE), _WAVE))
        if t % _STATUS_EVERY_S == 1:
            self._publish(messages.STATUS, messages.encode_status(self.boot, _HEALTH | {"uptime_ms": uptime_ms}))
        if t % _PING_EVERY_S == 0:
            self.transport.write(packet(_PING))

    def resend(self) -> None:
        for t in [t for t, sent in self._waiting.items() if time.monotonic() - sent > _RESEND_S]:
            self._waiting[t] = time.monotonic()
            rows = [self._reading(t)]
            self._publish(messages.BACKLOG, messages.encode_backlog(self.boot, rows, self._uptime_ms(), self._start_ms))

    def catch_up(self) -> None:
        """Send an earlier boot's readings without end: a batch, and the next soon after its acknowledgement."""
        rows = map(self._reading, range(self.caught_up, self.caught_up + _BATCH_ROWS))
        if not self.transport.is_closing():
            self._publish(messages.BACKLOG, messages.encode_backlog(self._earlier_boot, rows, None, _EARLIER_START_MS))

    def flood(self) -> None:
        """Send waves as fast as the broker will take them, up to 20,000 a second."""
        if self.transport.is_closing():
            return
        if not self.transport.get_write_buffer_size():
            body = field(messages.topic(self.name, messages.WAVE)) + messages.encode_wave(self.boot, 0, _WAVE)
            self.transport.write(packet(_PUBLISH, body) * 1000)
        asyncio.get_running_loop().call_later(0.05, self.flood)

    def data_received(self, data: bytes) -> None:
        data = self._received + data
        while len(data) > 2 or data[1:] == b"\0":
            start, length = (2, data[1]) if data[1] < 128 else (3, data[1] - 128 + 128 * data[2])
            if len(data) < start + length:
                break
            kind, body, data = data[0], data[start : start + length], data[start + length :]
            if kind == _SUBACK:
                self._subscribed.set()
            elif kind == _PUBLISH:
                self._take_ack(*messages.decode_ack(body[2 + int.from_bytes(body[:2]) :]))
        self._received = data

    def _take_ack(self, boot: str, first: int, last: int, uptime_ms: Any, time_ms: int) -> None:
        if boot == self.boot:
            self._start_ms = min(time_ms - uptime_ms, self._start_ms or time_ms)
            for t in range(first, last + 1):
                self.acknowledged.setdefault(t, time.monotonic())
                self._waiting.pop(t, None)
        else:
            self.caught_up = last + 1
            asyncio.get_running_loop().call_later(_BATCH_GAP_S, self.catch_up)

    def _reading(self, t: int) -> Reading:
        return Reading(t, OK, self._spo2 + t % 7 / 10, 70 + t % 11, 0.5, 2.0, 14.0, 40.0)

    def _uptime_ms(self) -> int:
        return round(1000 * (time.monotonic() - self.started))

    def _publish(self, kind: str, payload: bytes, flags: int = 0) -> None:
        self.transport.write(packet(_PUBLISH | flags, field(messages.topic(self.name, kind)) + payload))


class Crowd:
    def __init__(self, passwords: Mapping[str, str], spo2: float = 96) -> None:
        self.boards = [Board(name, password, spo2) for name, password in passwords.items()]

    async def connect(self, url: BrokerUrl) -> None:
        for first in range(0, len(self.boards), _CONNECTING_AT_ONCE):
            await asyncio.gather(*(board.connect(url) for board in self.boards[first : first + _CONNECTING_AT_ONCE]))

    async def run(self, seconds: int, wait_s: float, resend: bool) -> None:
        """The boards' seconds are spread evenly. Afterwards they wait a while for the last acknowledgements."""
        now = time.monotonic()
        for index, board in enumerate(self.boards):
            board.started = now - 1 + index / len(self.boards)
        for t in range(1, seconds + 1):
            for board in self.boards:
                await asyncio.sleep(board.started + t - time.monotonic())
                board.take_reading(t)
                if resend:
                    board.resend()
        deadline = time.monotonic() + wait_s
        while time.monotonic() < deadline and any(len(board.acknowledged) < seconds for board in self.boards):
            await asyncio.sleep(0.1)
            for board in self.boards if resend else ():
                board.resend()

    def disconnect(self) -> None:
        for board in self.boards:
            board.transport.abort()
