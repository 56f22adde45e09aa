"""Connections that keep the server waiting are limited and ended, and one that fails stops no listener."""

import asyncio
import contextlib
import resource
import socket
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from types import SimpleNamespace

import pytest

from oxitel.benchmarks.crowd import field, packet
from oxitel.server import door, pages
from oxitel.server.addresses import tls_context
from oxitel.server.broker.embedded import EmbeddedBroker
from oxitel.server.hub import hub
from oxitel.server.limits import Drops
from support.brokers import is_acknowledged, send_reading
from support.certificates import make_certificates
from support.mqtt import Peer
from support.proactor import proactor_loop
from support.services import LOOPBACK, Server, wait_until

GET = b"GET %b HTTP/1.1\r\nHost: here\r\n\r\n"
ENDED = []  # the paths of the requests that are over


async def application(scope, receive, send):
    """/slow drips for ever, as the event stream does, and /huge pours."""
    await receive()
    await send({"type": "http.response.start", "status": 200})
    gone = asyncio.ensure_future(receive())
    while scope["path"] != "/" and not gone.done():
        huge = scope["path"] == "/huge"
        await send({"type": "http.response.body", "body": bytes(1 << 20 if huge else 1), "more_body": True})
        await asyncio.sleep(0.01 if huge else 0.1)
    await send({"type": "http.response.body", "body": b"the end"})
    await gone
    ENDED.append(scope["path"])


@pytest.fixture
def serving(monkeypatch):
    """Runs `visitor(connect)` against the pages' server. `connect(data)` sends that and gives the reader."""
    monkeypatch.setattr(pages, "get_asgi_application", lambda: application)
    monkeypatch.setattr(hub, "closed", False)

    def serve(visitor, tls=None, server=lambda listener, tls: pages.serving(listener, tls, None), loop=None):
        async def run():
            listener, writers = socket.create_server((LOOPBACK, 0)), []

            async def connect(data=b""):
                client = socket.create_connection(listener.getsockname())
                client.sendall(data)
                reader, writer = await asyncio.open_connection(sock=client)
                writers.append(writer)
                return reader

            async with server(listener, tls):
                try:
                    await asyncio.wait_for(visitor(connect), 60)
                finally:
                    for writer in writers:
                        writer.transport.abort()

        with asyncio.Runner(loop_factory=loop) as runner:
            runner.run(run())

    return serve


async def its_end(reader):
    with contextlib.suppress(ConnectionError):
        await reader.read()


def test_a_request_that_never_completes_is_ended_and_a_stream_outlives_it(serving, monkeypatch):
    monkeypatch.setattr(pages, "REQUEST_S", 1)
    half_a_body = b"POST / HTTP/1.1\r\nHost: here\r\nContent-Length: 9\r\n\r\nhalf"

    async def visitor(connect):
        stream = await connect(GET % b"/slow")
        for reader in [await connect(data) for data in (b"", b"GET / HT", half_a_body, GET % b"/" + b"GET / HT")]:
            await its_end(reader)
        for _ in range(25):  # more than had come by now, unless the machine is slow
            await stream.readuntil(b"\0")

    serving(visitor)


def test_a_tls_handshake_that_never_starts_is_ended(serving, monkeypatch, tmp_path):
    monkeypatch.setattr(pages, "REQUEST_S", 0.1)

    async def visitor(connect):
        async with asyncio.timeout(30):  # asyncio's own limit is 60 s
            assert await (await connect()).read() == b""

    serving(visitor, tls_context(*make_certificates(tmp_path)[1:], "--"))


def test_a_client_that_does_not_take_its_answer_is_ended(serving, monkeypatch):
    monkeypatch.setattr(pages, "STALL_S", 0.1)

    async def visitor(connect):
        await connect(GET % b"/huge")
        while "/huge" not in ENDED:
            await asyncio.sleep(0.05)

    serving(visitor)


def test_a_body_past_the_limit_is_refused(serving, monkeypatch):
    monkeypatch.setattr(pages, "MAX_BODY_BYTES", 10)

    async def visitor(connect):
        for size, status in ((10, b"200"), (11, b"413")):
            reader = await connect(b"POST / HTTP/1.1\r\nHost: here\r\nContent-Length: %d\r\n\r\n" % size + bytes(size))
            assert (await reader.readline()).split()[1] == status

    serving(visitor)


def test_a_full_house_ends_the_longest_idle_and_never_an_open_page(serving, monkeypatch):
    monkeypatch.setattr(door, "MAX_VISITS", 3)
    monkeypatch.setattr(pages, "REQUEST_S", 600)

    async def stream(connect):
        reader = await connect(GET % b"/slow")
        assert b"200" in await reader.readline()
        return reader

    async def visitor(connect):
        await stream(connect)
        older, newer = await connect(), await connect()
        await stream(connect)
        await its_end(older)
        assert not newer.at_eof()
        await stream(connect)
        await its_end(newer)
        assert await (await connect()).read() == b""

    serving(visitor)


def embedded_broker(listener, tls):
    return EmbeddedBroker(SimpleNamespace(accounts={}), ThreadPoolExecutor(), Drops(), print).serving(listener, tls)


@pytest.mark.parametrize(
    ("server", "question", "answer"),
    [
        ({}, GET % b"/", b"HTTP"),
        ({"server": embedded_broker}, packet(0x10, field("MQTT") + b"\4\2\0\0" + field("")), b"\x20\2\0\5"),
    ],
    ids=["pages", "broker"],
)
def test_a_listener_of_windows_loop_outlives_a_reset_connection(serving, server, question, answer):
    async def visitor(connect):
        await its_end(await connect())
        assert await (await connect(question)).readexactly(4) == answer

    serving(visitor, loop=partial(proactor_loop, resets=1), **server)


def test_more_idle_connections_than_there_are_files_shut_out_neither_boards_nor_people(tmp_path):
    server = Server(tmp_path)
    server._options["preexec_fn"] = lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (256, 256))
    with server, contextlib.ExitStack() as idle:
        url = server.add_device("bed")
        for port in (server.port, server.broker_port) * 260:
            idle.enter_context(socket.create_connection((LOOPBACK, port), timeout=60))
        with Peer(url) as board:
            send_reading(board, "bed", 1)
            wait_until(lambda: is_acknowledged(board, "bed", 1), "an acknowledgement")
        server.log_in()
        assert "pages: 32 connections are open" in server.log
        assert "open files" not in server.log
