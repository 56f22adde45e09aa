"""Accepts the connections of one listening socket, and limits how many there are and how long one may keep us waiting.

asyncio's own servers have no such limits. On Windows they also close the listener for good when one accept fails,
as it does if the client has already reset its connection.
"""

import asyncio
import contextlib
import logging
import socket
import ssl
import sys
import time
from collections import Counter
from collections.abc import AsyncIterator, Callable, Coroutine

from oxitel.server.limits import Allowance

MAX_VISITS = 1000
_FILES_A_VISIT = 8  # a page's request takes three with its database's, and most files must be left to the boards
_WANTED_FILES = 10_240
_GRACE_S = 0.25  # a newcomer gets this long to speak, however full the house is
_SWEEP_S = 0.5
_RETRY_S = 0.02

log = logging.getLogger(__name__)


def allow_many_files() -> None:
    """The usual limit is 1024 open files, or 256 on macOS, and each connection is one."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        with contextlib.suppress(ValueError, OSError):
            wanted = _WANTED_FILES if hard == resource.RLIM_INFINITY else min(_WANTED_FILES, hard)
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))


def most_visits() -> int:
    """For one door, given the files that this process may open."""
    if sys.platform != "win32":
        import resource

        files, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
        if files != resource.RLIM_INFINITY:
            return min(MAX_VISITS, files // _FILES_A_VISIT)
    return MAX_VISITS


class Visit:
    """One connection. It is idle while we wait for the client, and only then does the door end it."""

    def __init__(self, connection: socket.socket, address: str) -> None:
        self.address = address
        self.transport: asyncio.Transport | None = None  # after the TLS handshake
        self.idle_since: float | None = None
        self._connection = connection
        self._deadline = 0.0
        self._counts = True

    def wait(self, within_s: float) -> None:
        self.idle_since = time.monotonic()
        self._deadline = self.idle_since + within_s

    def work(self) -> None:
        self.idle_since = None

    def release(self) -> None:
        """From now on the door neither counts nor ends it."""
        self._counts = False

    def counts(self) -> bool:
        return self._counts and self._connection.fileno() != -1

    def is_overdue(self) -> bool:
        return self.idle_since is not None and time.monotonic() > self._deadline

    def end(self) -> None:
        self.release()
        with contextlib.suppress(OSError):
            self._connection.shutdown(socket.SHUT_RDWR)  # this also ends a handshake, or a close that is stuck
        if self.transport and not self.transport.is_closing():
            self.transport.abort()


class Door:
    """A new connection is idle, and has `first_s` to change that. `name` says in the log whose door it is."""

    def __init__(self, name: str, first_s: float, make_protocol: Callable[[Visit], asyncio.BaseProtocol]) -> None:
        self._name = name
        self._first_s = first_s
        self._make_protocol = make_protocol
        self._most = most_visits()
        self._visits: list[Visit] = []
        self._tasks: set[asyncio.Task[None]] = set()
        self._complaints = Allowance(per_second=1 / 60, burst=1)

    @contextlib.asynccontextmanager
    async def open(self, listener: socket.socket, tls: ssl.SSLContext | None) -> AsyncIterator[None]:
        """Afterwards the listener is closed. Connections that have reached their protocol are left to it."""
        listener.setblocking(False)
        self._start(self._accept(listener, tls))
        self._start(self._sweep())
        try:
            yield
        finally:
            for task in self._tasks:
                task.cancel()
            await asyncio.gather(*self._tasks, return_exceptions=True)
            listener.close()

    def _start(self, job: Coroutine[None, None, None]) -> None:
        self._tasks.add(task := asyncio.create_task(job))
        task.add_done_callback(self._tasks.discard)

    async def _accept(self, listener: socket.socket, tls: ssl.SSLContext | None) -> None:
        while True:
            try:
                connection, peer = await asyncio.get_running_loop().sock_accept(listener)
            except OSError as error:
                self._complain(f"a connection could not be accepted: {error.strerror}")
                await asyncio.sleep(_RETRY_S)
                continue
            with contextlib.ExitStack() as unless_admitted:
                unless_admitted.callback(connection.close)
                if await self._make_room():
                    unless_admitted.pop_all()
                    visit = Visit(connection, peer[0])
                    visit.wait(self._first_s)
                    self._start(self._greet(visit, connection, tls))
                    self._visits.append(visit)
            await asyncio.sleep(0)  # accepting never waits while clients queue, and others need their turn

    async def _greet(self, visit: Visit, connection: socket.socket, tls: ssl.SSLContext | None) -> None:
        with contextlib.suppress(OSError):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # nothing waits for a delayed ACK
        with contextlib.suppress(OSError):  # it hung up, or does not speak TLS, and asyncio has closed it
            visit.transport, _ = await asyncio.get_running_loop().connect_accepted_socket(
                lambda: self._make_protocol(visit), connection, ssl=tls
            )

    async def _make_room(self) -> bool:
        """If need be, end the longest idle connection of the address that has most. False if none is idle."""
        while len(self._visits) >= self._most and len(self._prune()) >= self._most:
            self._complain(
                f"{self._most} connections are open, so idle ones are closed early and others may be refused"
            )
            idle = [(visit.idle_since, visit) for visit in self._visits if visit.idle_since is not None]
            if not idle:
                return False
            by_address = Counter(visit.address for _, visit in idle)
            since, visit = min(idle, key=lambda each: (-by_address[each[1].address], each[0]))
            if time.monotonic() - since >= _GRACE_S:
                visit.end()
            else:
                await asyncio.sleep(_RETRY_S)
        return True

    async def _sweep(self) -> None:
        while True:
            await asyncio.sleep(_SWEEP_S)
            for visit in self._prune():
                if visit.is_overdue():
                    visit.end()

    def _prune(self) -> list[Visit]:
        self._visits = [visit for visit in self._visits if visit.counts()]
        return self._visits

    def _complain(self, words: str) -> None:
        if self._complaints.take(words):
            log.warning("%s: %s", self._name, words)
