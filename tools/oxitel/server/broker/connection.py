"""One client of the embedded broker: its socket, read a whole packet at a time and within limits."""

import asyncio
import contextlib
import functools
import math
import time
from collections.abc import Iterator

from paho.mqtt.matcher import MQTTMatcher
from paho.mqtt.packettypes import PacketTypes

from oxitel.server.accounts import Account
from oxitel.server.broker import packets
from oxitel.server.parsing import MAX_MESSAGE_BYTES

MAX_PACKET_BYTES = MAX_MESSAGE_BYTES + 256  # with room for the topic
MAX_SUBSCRIBE_BYTES = 1 << 16  # a watcher may name hundreds of topics at once
_MAX_UNSENT_BYTES = 1 << 20
_LOGIN_S = 10
_SKIP_BYTES = 1 << 16
_PACKETS_A_TURN = 8
_NOBODY = Account("", "", frozenset())


class Connection:
    """A write never waits, so a client that does not read holds nobody up."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader = reader
        self._writer = writer
        self._transport = writer.transport
        self._heard = time.monotonic()
        self._read = 0
        self.address: str = (writer.get_extra_info("peername") or "?")[0]
        self.patience_s: float = _LOGIN_S
        self.version = packets.MQTT_3_1_1
        self.account = _NOBODY
        self.client_id = ""
        self.largest_bytes = math.inf  # that the client will take
        self.published = -math.inf  # time.monotonic()
        self.filters: set[str] = set()
        self.is_admitted = self.is_closed = False
        self.finished = asyncio.Event()

    async def read_packet(self) -> tuple[packets.Header, bytes]:
        """Of an oversized packet only the start is kept. Raises EOFError, OSError or packets.Unreadable."""
        self._read += 1
        if self._read % _PACKETS_A_TURN == 0:
            await asyncio.sleep(0)  # a full buffer would never make us wait, and others need their turn
        header = await self._read_header()
        body = await self._reader.readexactly(min(header.remaining_length, self._limit(header.packet_type)))
        for done in range(len(body), header.remaining_length, _SKIP_BYTES):
            await self._reader.readexactly(min(_SKIP_BYTES, header.remaining_length - done))
            await asyncio.sleep(0.001)
        if self.is_closed:
            raise EOFError
        self._heard = time.monotonic()
        return header, body

    async def _read_header(self) -> packets.Header:
        first, digit = await self._reader.readexactly(2)
        length, shift = digit & 127, 7
        while digit > 127:
            if shift > 21:
                raise packets.Unreadable("a length has more than four bytes")
            (digit,) = await self._reader.readexactly(1)
            length, shift = length | (digit & 127) << shift, shift + 7
        return packets.Header(first >> 4, first & 15, length)

    def _limit(self, packet_type: int) -> int:
        subscribing = self.is_admitted and packet_type in (PacketTypes.SUBSCRIBE, PacketTypes.UNSUBSCRIBE)
        return MAX_SUBSCRIBE_BYTES if subscribing else MAX_PACKET_BYTES

    def is_silent(self) -> bool:
        return time.monotonic() - self._heard > self.patience_s

    def readable(self, topic_filter: str) -> Iterator[str]:
        """The topics that the filter matches and the account may read."""
        if "+" in topic_filter or "#" in topic_filter:
            matcher = MQTTMatcher()
            matcher[topic_filter] = True
            yield from (topic for topic in self.account.reads if any(matcher.iter_match(topic)))
        elif topic_filter in self.account.reads:
            yield topic_filter

    def send(self, topic: str, payload: bytes, retain: bool = False, identifiers: tuple[int, ...] = ()) -> None:
        """`identifiers` are those of the subscriptions that asked for it."""
        properties = _publish_properties(identifiers) if self.version == packets.MQTT_5 else b""
        if len(packet := packets.publish(topic, payload, retain, properties)) <= self.largest_bytes:
            self.write(packet)

    def write(self, data: bytes) -> None:
        if not data or self._transport.is_closing():
            return
        if self._transport.get_write_buffer_size() > _MAX_UNSENT_BYTES:
            self.cut_off()
        else:
            self._transport.write(data)

    async def drain(self) -> None:
        """Wait while the client has much to read. Only its own task may."""
        await self._writer.drain()

    async def close(self) -> None:
        """Let what was written go out, if it soon does."""
        if not self._transport.is_closing():
            self._writer.close()
            with contextlib.suppress(OSError):  # which includes the time-out
                await asyncio.wait_for(self._writer.wait_closed(), 1)
        self.cut_off()

    def cut_off(self, reason: int | None = None) -> None:
        if reason and self.is_admitted:
            self.write(packets.disconnect(self.version, reason))
        if not self.is_closed:
            self.is_closed = True
            self._transport.abort()


@functools.lru_cache(1024)
def _publish_properties(identifiers: tuple[int, ...]) -> bytes:
    return packets.encode_properties(PacketTypes.PUBLISH, SubscriptionIdentifier=list(identifiers))
