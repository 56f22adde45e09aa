"""A socket for umqtt.simple that always has a deadline.

Left alone, umqtt.simple opens a socket with no timeout in older releases, removes the timeout in every
`wait_msg`, and sends a publish in five pieces. So a Connection stands in for its `socket` module, and hands
it this socket, already connected. That works alike in every release.
"""

import errno
import socket
import time

from micropython import const

from lib.messages import Pieces

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_TIMEOUT_S = const(5)
_MAX_READ_BYTES = const(512)  # only acknowledgements and orders come in

_unsent = memoryview(bytearray(512))  # one connection is open at a time


class Connection:
    def __init__(self, family: int) -> None:
        self._plain = socket.socket(family)
        self._plain.settimeout(_TIMEOUT_S)
        self._stream: Any = self._plain
        self._unsent_bytes = 0
        self._blocking = True
        self.heard_ticks = time.ticks_ms()
        self.idle = True  # the last read found nothing

    def open(self, address: "Any") -> None:
        self._plain.connect(address)

    def secure(self, context: "Any", host: str) -> None:
        self._stream = context.wrap_socket(self._plain, server_hostname=host)

    def flush(self) -> None:
        size, self._unsent_bytes = self._unsent_bytes, 0
        if size and self._stream.write(_unsent[:size]) != size:
            raise OSError(errno.ETIMEDOUT)

    def close(self) -> None:
        self._stream.close()
        self._plain.close()

    # The rest is what umqtt.simple calls.

    def socket(self) -> "Connection":
        return self

    def getaddrinfo(self, host: str, port: int) -> list:
        return [(None,)]

    def connect(self, ignored: object) -> None:
        pass

    settimeout = connect

    def setblocking(self, blocking: bool) -> None:
        self.flush()
        self._blocking = blocking
        if blocking:
            self._plain.settimeout(_TIMEOUT_S)  # a TLS socket has no timeout of its own
        else:
            self._plain.setblocking(False)

    def write(self, data: "bytes | Pieces", length: "int | None" = None) -> None:
        if isinstance(data, Pieces):
            for piece in data:
                self.write(piece)
            return
        rest = memoryview(data)[:length]
        while rest:
            start = self._unsent_bytes
            size = min(len(rest), len(_unsent) - start)
            _unsent[start : start + size], rest = rest[:size], rest[size:]
            self._unsent_bytes += size
            if rest:
                self.flush()

    def read(self, length: int) -> "bytes | None":
        if not 0 <= length <= _MAX_READ_BYTES:
            raise OSError(errno.EINVAL)
        self.flush()
        data = self._stream.read(length) if length else b""
        self.idle = data is None
        if data is None:
            if self._blocking:
                raise OSError(errno.ETIMEDOUT)
            return None
        if len(data) < length:
            raise OSError(errno.ECONNRESET)
        self.heard_ticks = time.ticks_ms()
        return data
