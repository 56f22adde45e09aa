"""The broker inside `oxitel serve`. It hands messages to ingest directly, with no socket in between."""

import asyncio
import contextlib
import functools
import logging
import socket
import ssl
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Callable
from concurrent.futures import Executor

from django.db import Error as DatabaseFailure
from paho.mqtt.packettypes import PacketTypes

from oxitel.server.accounts import Account, Roster
from oxitel.server.broker import packets
from oxitel.server.broker.connection import Connection
from oxitel.server.broker.gate import UNREADABLE, Gate
from oxitel.server.broker.routing import Router
from oxitel.server.door import Door, Visit
from oxitel.server.limits import Allowance, Drops

MAX_CONNECTIONS_AN_ACCOUNT = 8
_SWEEP_S = 1.0
_ENTRY_S = 30  # for the TLS handshake, which is slow on a board, and the login
_TALKING_S = 3  # a board publishes each second

log = logging.getLogger(__name__)


class EmbeddedBroker:
    """Make it on the event loop. `database` is the thread on which the roster may be refreshed."""

    def __init__(
        self, roster: Roster, database: Executor, drops: Drops, on_message: Callable[[str, bytes], None]
    ) -> None:
        self._roster = roster
        self._database = database
        self._loop = asyncio.get_running_loop()
        self._gate = Gate(self._look_up, drops)
        self._router = Router(on_message)
        self._open: set[Connection] = set()
        self._logged_in: defaultdict[str, list[Connection]] = defaultdict(list)  # oldest first
        self._takeovers = Allowance(per_second=1 / 30, burst=2)
        self._complaints = Allowance(per_second=1 / 60, burst=1)

    @contextlib.asynccontextmanager
    async def serving(self, listener: socket.socket, tls: ssl.SSLContext | None) -> AsyncIterator[None]:
        sweeping = asyncio.create_task(self._sweep())
        try:
            async with Door("broker", _ENTRY_S, self._speak_mqtt).open(listener, tls):
                yield
        finally:
            sweeping.cancel()
            await self._end(list(self._open), packets.SHUTTING_DOWN)

    def publish(self, messages: list[tuple[str, bytes]]) -> None:
        """Safe from any thread."""
        if messages:
            self._loop.call_soon_threadsafe(self._deliver, messages)

    def _deliver(self, messages: list[tuple[str, bytes]]) -> None:
        for topic, payload in messages:
            self._router.deliver(topic, payload)

    async def _look_up(self, name: str) -> Account | None:
        try:
            return await self._loop.run_in_executor(self._database, self._roster.look_up, name)
        except DatabaseFailure:
            return self._roster.accounts.get(name)

    def _speak_mqtt(self, visit: Visit) -> asyncio.Protocol:
        return asyncio.StreamReaderProtocol(asyncio.StreamReader(), functools.partial(self._serve, visit))

    async def _serve(self, visit: Visit, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        connection = Connection(reader, writer)
        self._open.add(connection)
        try:
            with contextlib.suppress(EOFError, OSError, *UNREADABLE):
                if request := await self._gate.log_in(connection, visit.work):
                    visit.release()
                    await self._admit(connection, request)
        finally:
            await connection.close()
            self._open.remove(connection)
            connection.finished.set()

    async def _admit(self, connection: Connection, request: packets.Login) -> None:
        others = self._logged_in[connection.account.name]
        replaced = self._replaced_by(connection, others)
        surplus = [other for other in others if other not in replaced][: 1 - MAX_CONNECTIONS_AN_ACCOUNT]
        others.append(connection)
        try:
            # First, so that an old last will never follows the new "online".
            await self._end(replaced + surplus, packets.TAKEN_OVER)
            self._gate.welcome(connection, request)
            said_goodbye = await self._pass_on(connection)
        finally:
            others.remove(connection)
        has_twin = any(other.is_admitted and other.client_id == connection.client_id for other in others)
        if request.will and not (said_goodbye or has_twin):
            await self._router.route(*request.will)

    def _replaced_by(self, connection: Connection, others: list[Connection]) -> list[Connection]:
        """Those with its client id. Two boards on one login would end each other for ever, so soon both may stay."""
        account = connection.account
        namesakes = [other for other in others if other.client_id == connection.client_id]
        quiet = [other for other in namesakes if time.monotonic() - other.published > _TALKING_S]
        if quiet == namesakes or account.watched is not None or self._takeovers.take(account.name):
            return namesakes
        if self._complaints.take(account.name):
            log.warning("more than one board logs in as %s; give each its own `oxitel device add`", account.name)
        return quiet

    async def _pass_on(self, connection: Connection) -> bool:
        """Returns whether the client ended with a DISCONNECT that cancels its will."""
        async with (
            self._router.session(connection) as answer,
            contextlib.aclosing(self._gate.packets(connection)) as sent,
        ):
            try:
                async for header, body in sent:
                    if header.packet_type == PacketTypes.DISCONNECT:
                        return not any(body[:1])  # MQTT 5 may give a reason, and only a normal end does
                    await answer(header, body)
            except UNREADABLE:
                self._gate.expel(connection)
            except OSError:
                pass
        return False

    async def _end(self, connections: list[Connection], reason: int) -> None:
        for connection in connections:
            connection.cut_off(reason)
        for connection in connections:
            await connection.finished.wait()

    async def _sweep(self) -> None:
        """End the connections that have gone silent, and those whose account is revoked or changed."""
        while True:
            await asyncio.sleep(_SWEEP_S)
            for connection in self._open:
                account = connection.account
                if account.name and self._roster.accounts.get(account.name) != account:
                    log.info("disconnected %s, whose credential has changed", account.name)
                    connection.cut_off(packets.NOT_AUTHORIZED)
                elif connection.is_silent():
                    connection.cut_off(packets.SILENT)
