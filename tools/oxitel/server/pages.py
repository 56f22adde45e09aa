"""Serves the pages with uvicorn, on a socket that is already open, and within the door's limits."""

import asyncio
import contextlib
import socket
import ssl
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from typing import Any

import uvicorn
from django.core.asgi import get_asgi_application

from oxitel.server.door import Door, Visit
from oxitel.server.hub import hub

REQUEST_S = 10  # for a whole request to arrive, the TLS handshake included
STALL_S = 60  # for a client to take more of an answer
MAX_BODY_BYTES = 1 << 20
_SHUTDOWN_S = 3

_Event = dict[str, Any]
_Receive = Callable[[], Awaitable[_Event]]
_Send = Callable[[_Event], Awaitable[None]]
_Application = Callable[[Any, Any, Any], Awaitable[None]]


class _Server(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # the runner has them, as it stops more than the pages


@contextlib.asynccontextmanager
async def serving(listener: socket.socket, tls: ssl.SSLContext | None, proxy: str | None) -> AsyncIterator[None]:
    """Only `proxy` is believed about a visitor's address, by which login attempts are limited."""
    config = uvicorn.Config(
        _timed(get_asgi_application()),
        lifespan="off",
        ws="none",
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=bool(proxy),
        forwarded_allow_ips=proxy,
        timeout_graceful_shutdown=_SHUTDOWN_S,
    )
    config.load()
    server = _Server(config)
    protocol: Any = config.http_protocol_class

    def speak_http(visit: Visit) -> asyncio.Protocol:
        return protocol(config=config, server_state=server.server_state, app_state={"visit": visit})

    task = asyncio.create_task(server.serve(sockets=[]))  # it listens to nothing itself
    try:
        async with Door("pages", REQUEST_S, speak_http).open(listener, tls):
            yield
    finally:
        hub.closed = server.should_exit = True
        await task


def _timed(application: _Application) -> _Application:
    """Tells the door when a connection is waiting for its client: for a request, or to take an answer."""

    async def serve(scope: _Event, receive: _Receive, send: _Send) -> None:
        visit: Visit = scope["state"]["visit"]
        if (body := await _whole_body(receive)) is None:
            await send({"type": "http.response.start", "status": 413, "headers": [(b"connection", b"close")]})
            await send({"type": "http.response.body", "body": b"The request is too large.\n"})
            return
        unread = [{"type": "http.request", "body": body}]
        answered = False

        async def receive_again() -> _Event:
            return unread.pop() if unread else await receive()

        async def send_in_time(event: _Event) -> None:
            nonlocal answered
            visit.wait(STALL_S)
            await send(event)
            answered = event["type"] == "http.response.body" and not event.get("more_body")
            if not answered:
                visit.work()
            elif (transport := visit.transport) and not (transport.is_closing() or transport.get_write_buffer_size()):
                visit.wait(REQUEST_S)

        visit.work()
        try:
            await application(scope, receive_again, send_in_time)
        finally:
            if not answered:  # uvicorn closes it, but only once the client has taken what was sent
                visit.wait(STALL_S)

    return serve


async def _whole_body(receive: _Receive) -> bytes | None:
    """None if it is too large, or the client has gone. Django would write any amount to a file, before the login."""
    body = bytearray()
    while (event := await receive())["type"] == "http.request":
        body += event.get("body", b"")
        if len(body) > MAX_BODY_BYTES:
            break
        if not event.get("more_body"):
            return bytes(body)
    return None
