"""Subscriptions, retained messages and delivery.

An account may read only a known set of topics. So a filter is matched once, when it is subscribed to, and after that
a topic knows its readers: a message costs the same however many devices there are.
"""

import asyncio
import contextlib
import functools
import re
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable

from paho.mqtt.packettypes import PacketTypes

from oxitel.server.broker import packets
from oxitel.server.broker.connection import Connection

_SPARE_FILTERS = 200  # Home Assistant subscribes to about half as many for discovery
_RENAMED = b'"renamed_s"'
_MAX_FILTER_LENGTH = 256
_FILTER = re.compile(r"((\+|[^+#/\0]*)/)*(\+|#|[^+#/\0]*)")


class Router:
    """Every session is a clean one, and everything is delivered at QoS 0."""

    def __init__(self, on_message: Callable[[str, bytes], None]) -> None:
        self._on_message = on_message
        self._retained: dict[str, bytes] = {}
        # By topic, then by reader, then by the filters of that reader that match.
        self._readers: defaultdict[str, dict[Connection, dict[str, packets.Options]]] = defaultdict(dict)

    @contextlib.asynccontextmanager
    async def session(
        self, connection: Connection
    ) -> AsyncIterator[Callable[[packets.Header, bytes], Awaitable[None]]]:
        """Gives a function that answers one of the client's packets, or raises packets.Unreadable."""
        try:
            yield functools.partial(self._answer, connection, set())
        finally:
            for topic in connection.account.reads:
                self._readers[topic].pop(connection, None)

    async def route(self, topic: str, payload: bytes, retain: bool = False, sender: Connection | None = None) -> None:
        """Take a client's message."""
        self._on_message(topic, payload)
        if _RENAMED in payload:  # taken under another name, so it is not for this name's watchers
            return
        self.deliver(topic, payload, retain, sender)
        if retain and payload:
            self._retained[topic] = payload
        elif retain:
            self._retained.pop(topic, None)

    def deliver(self, topic: str, payload: bytes, retain: bool = False, sender: Connection | None = None) -> None:
        """Each reader gets one copy, however many of its filters match."""
        for connection, filters in self._readers[topic].items():
            if wishes := [options for options in filters.values() if not (options.no_local and connection is sender)]:
                as_retained = retain and any(options.retain_as_published for options in wishes)
                connection.send(topic, payload, as_retained, _identifiers(wishes))

    async def add_subscription(self, subscription: tuple[str, packets.Options], session: Connection) -> int:
        """Returns the reason code. A watcher may ask for anything, and gets what it may read."""
        (topic_filter, options), account = subscription, session.account
        if not (0 < len(topic_filter) <= _MAX_FILTER_LENGTH and _FILTER.fullmatch(topic_filter)):
            return packets.INVALID_FILTER
        if topic_filter.startswith("$share/"):
            return packets.NO_SHARED_SUBSCRIPTIONS
        if topic_filter not in session.filters and len(session.filters) >= _SPARE_FILTERS + len(account.reads):
            return packets.QUOTA_EXCEEDED
        await asyncio.sleep(0)  # matching is slow for a watcher of many devices
        topics = list(session.readable(topic_filter))
        if not topics and account.watched is None:
            return packets.NOT_AUTHORIZED
        session.filters.add(topic_filter)
        for topic in topics:
            self._readers[topic].setdefault(session, {})[topic_filter] = options
        return packets.SUCCESS

    async def _answer(self, connection: Connection, unreleased: set[int], header: packets.Header, body: bytes) -> None:
        """`unreleased` numbers the publications at QoS 2 that have been routed, and that may come again."""
        version = connection.version
        match header.packet_type:
            case PacketTypes.PUBLISH:
                publication, qos, number = packets.read_publish(header, body, version)
                connection.published = time.monotonic()
                if not (qos == 2 and number in unreleased):
                    await self.route(*publication, sender=connection)
                if qos == 2:
                    unreleased.add(number)
                connection.write(packets.receipt(version, qos, number))
            case PacketTypes.PUBREL:
                unreleased.discard(number := packets.read_number(body))
                connection.write(packets.pubcomp(number))
            case PacketTypes.SUBSCRIBE:
                await self._subscribe(connection, *packets.read_subscribe(body, version))
            case PacketTypes.UNSUBSCRIBE:
                number, filters = packets.read_unsubscribe(body, version)
                reasons = [await self._unsubscribe(connection, topic_filter) for topic_filter in filters]
                connection.write(packets.unsuback(version, number, reasons))
            case PacketTypes.PINGREQ:
                connection.write(packets.pingresp())

    async def _subscribe(self, connection: Connection, number: int, wanted: list[tuple[str, packets.Options]]) -> None:
        before = connection.filters.copy()
        reasons = [await self.add_subscription(subscription, connection) for subscription in wanted]
        connection.write(packets.suback(connection.version, number, reasons))
        for (topic_filter, options), reason in zip(wanted, reasons, strict=True):
            if reason == packets.SUCCESS and options.retain_handling < (1 if topic_filter in before else 2):
                await self._send_retained(connection, topic_filter, options)

    async def _send_retained(self, connection: Connection, topic_filter: str, options: packets.Options) -> None:
        await asyncio.sleep(0)
        for topic in connection.readable(topic_filter):
            if payload := self._retained.get(topic):
                connection.send(topic, payload, True, _identifiers([options]))
                await connection.drain()  # those of many devices are more than may wait unsent

    async def _unsubscribe(self, connection: Connection, topic_filter: str) -> int:
        if topic_filter not in connection.filters:
            return packets.NO_SUBSCRIPTION
        await asyncio.sleep(0)
        connection.filters.remove(topic_filter)
        for topic in connection.readable(topic_filter):
            del self._readers[topic][connection][topic_filter]
        return packets.SUCCESS


def _identifiers(wishes: list[packets.Options]) -> tuple[int, ...]:
    return tuple({options.identifier for options in wishes if options.identifier})
