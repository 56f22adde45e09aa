"""Windows' event loop on any system: CPython's own Proactor loop, over a stand-in for the completion port."""

import errno
import selectors
from asyncio.proactor_events import BaseProactorEventLoop


class _Port:
    """Its first `resets` accepts fail as AcceptEx does when the client has reset the connection."""

    def __init__(self, resets):
        self._resets = resets
        self._waiting = []

    def set_loop(self, loop):
        self._loop = loop

    def _later(self, sock, event, work):
        self._waiting.append((sock, event, work, future := self._loop.create_future()))
        return future

    def select(self, timeout):
        self._waiting = [each for each in self._waiting if not each[3].done() and each[0].fileno() != -1]
        for sock, event, work, future in self._waiting:
            with selectors.DefaultSelector() as selector:
                selector.register(sock, event)
                if selector.select(0 if timeout == 0 else 0.001):
                    try:
                        future.set_result(work())
                    except OSError as error:
                        future.set_exception(error)
        return []

    def accept(self, listener):
        def finish():
            connection, address = listener.accept()
            if self._resets:
                self._resets -= 1
                connection.close()
                raise OSError(errno.EINVAL, "The specified network name is no longer available")
            connection.setblocking(False)
            return connection, address

        return self._later(listener, selectors.EVENT_READ, finish)

    def recv(self, sock, size):
        return self._later(sock, selectors.EVENT_READ, lambda: sock.recv(size))

    def recv_into(self, sock, buffer):
        return self._later(sock, selectors.EVENT_READ, lambda: sock.recv_into(buffer))

    def send(self, sock, data):
        return self._later(sock, selectors.EVENT_WRITE, lambda: sock.send(data))

    def close(self):
        pass


def proactor_loop(resets):
    return BaseProactorEventLoop(_Port(resets))
