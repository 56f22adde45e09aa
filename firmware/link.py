"""Wi-Fi and MQTT on a thread of their own, because every call of umqtt.simple blocks.

The thread never sleeps: on the ESP32 a sleep ends by spinning with the interpreter lock held. It waits on a
lock instead, which the event loop releases ten times a second.
"""

import _thread
import errno
import socket
import sys
import time

import network
from micropython import const
from umqtt import simple

from firmware import memory
from firmware.connection import Connection
from firmware.queues import Mailbox
from lib import messages

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from firmware.tls import Tls

_KEEPALIVE_S = const(30)
_PING_MS = const(4000)
_SILENT_MS = const(10_000)
_JOIN_MS = const(12_000)
_SLOW_MS = const(3000)  # a state that lasts longer is shown as the problem, though it may yet succeed
_HUNG_MS = const(120_000)
_FIRST_RETRY_MS = const(1000)
_MAX_RETRY_MS = const(4000)
_MAX_TLS_RETRY_MS = const(60_000)  # each handshake costs samples
_STEADY_MS = const(60_000)
_DISCONNECT_MS = const(1000)
_MOST_READS_IN_A_TURN = const(8)  # so that a flood from the broker cannot hold up the readings
_LEAVE_MS = const(20_000)  # for a name lookup, which has no timeout of ours
_STACK_BYTES = const(8192)  # a TLS handshake uses 5400

# The states. Each one's value is the problem to show if it fails.
_JOINING = const("wifi_lost")
_LOOKING_UP = const("name_lookup")
_CONNECTING = const("broker_refused")
_SECURING = const("tls_failed")
_AWAITING_BROKER = const("broker_silent")
_SERVING = const("broker_lost")

# By ESP-IDF's reason: the four-way handshake timed out, no access point, authentication failed, a handshake timed out.
_WIFI_PROBLEMS = {15: "wifi_password", 201: "wifi_not_found", 202: "wifi_password", 204: "wifi_password"}


class Link:
    """The public methods are for the event loop. The rest runs on the thread."""

    def __init__(
        self,
        name: str,
        wifi: "tuple[str, str]",  # name and password
        broker: "tuple[str, int, bytes | None, bytes]",  # host, port, user and password
        tls: "Tls | None" = None,
        discovery: "Any" = None,  # a topic and a payload to retain, or a function of `name` that makes them
    ) -> None:
        self._name = name
        self._wifi = wifi
        self._broker = broker
        self._tls = tls
        self._discovery = discovery(name) if callable(discovery) else discovery
        self._outgoing = Mailbox(8)
        self.acks = Mailbox(16)
        self.orders = Mailbox(2)
        self._handlers: dict[bytes, tuple[Callable[[bytes], object], Mailbox]] = {
            self._topic(messages.ACK): (messages.decode_ack, self.acks),
            self._topic(messages.CONTROL): (messages.decode_order, self.orders),
        }
        self.connected = self.about_to_stall = self._stopping = self._has_left = False
        self.rssi_dbm: int | None = None
        self._unreadable = 0
        self._failure: str | None = None
        self._state = _JOINING
        self._state_ticks = self._awake_ticks = time.ticks_ms()
        self._connection: Connection | None = None
        self._wlan = network.WLAN(network.STA_IF)
        self._wlan.active(True)
        self._wlan.config(reconnects=2)  # with endless retries a wrong password looks like "connecting"
        self._bell = _thread.allocate_lock()
        self._bell.acquire()
        _thread.stack_size(_STACK_BYTES)
        _thread.start_new_thread(self._run, ())

    def send(self, kind: str, payload: "bytes | messages.Pieces | Callable[[], bytes]") -> None:
        """Queue a message, or a function that makes one. Nothing is kept for later: that is the recorder's job."""
        if self.connected:
            self._outgoing.put((kind, payload))

    def wake(self) -> bool:
        """Let the thread take a turn. Returns False if it has hung."""
        if self._bell.locked():
            self._bell.release()
        return _age_ms(self._awake_ticks) < _HUNG_MS

    def problem(self) -> "str | None":
        if self.connected:
            return None
        problem = self._failure or (self._state if _age_ms(self._state_ticks) > _SLOW_MS else None)
        return "low_memory" if problem and memory.is_starved() else problem

    def dropped(self) -> int:
        return self._outgoing.dropped + self.acks.dropped + self.orders.dropped + self._unreadable

    def stop(self) -> None:
        self._stopping = True
        self.wake()

    def await_end(self) -> bool:
        """After `stop`. A soft reset frees the thread's stack, on which a socket call keeps parts of lwIP's lists."""
        started = time.ticks_ms()
        while not self._has_left and _age_ms(started) < _LEAVE_MS:
            self.wake()
            time.sleep_ms(20)
        return self._has_left

    def _run(self) -> None:
        try:
            self._wait()  # until the event loop runs
            self._keep_trying()
        finally:
            self._has_left = True

    def _keep_trying(self) -> None:
        retry_ms = _FIRST_RETRY_MS
        while True:
            self._attempt()
            if _age_ms(self._state_ticks) > _STEADY_MS:
                retry_ms = _FIRST_RETRY_MS
            shook_hands = self._tls and self._state in (_SECURING, _AWAITING_BROKER, _SERVING)
            retry_ms = min(retry_ms, _MAX_TLS_RETRY_MS if shook_hands else _MAX_RETRY_MS)
            self._wait(retry_ms)
            retry_ms *= 2

    def _attempt(self) -> None:
        """Connect and serve until that fails, and note why."""
        try:
            self._join_wifi()
            self._serve(*self._connect())
        except simple.MQTTException:
            self._failure = "broker_login"
        except Exception as error:  # the libraries raise many kinds, and the cure for all is to start again
            if self._state == _SECURING or not isinstance(error, (OSError, ValueError)):
                sys.print_exception(error)
            if isinstance(error, MemoryError) or error.args[:1] in ((errno.ENOMEM,), (errno.ENOBUFS,)):
                self._failure = "tls_needs_memory" if self._state == _SECURING else "low_memory"
            elif self._wlan.isconnected():
                self._failure = self._state
            elif self._failure not in _WIFI_PROBLEMS.values():
                self._failure = _JOINING
        finally:
            self.connected = self.about_to_stall = False
            self.rssi_dbm = None
            while self._outgoing.take():  # they would be stale by the next connection
                pass
            if self._connection:
                self._connection.close()
                self._connection = None

    def _join_wifi(self) -> None:
        wlan = self._wlan
        if wlan.isconnected():
            return
        self._enter(_JOINING)
        if wlan.status() != network.STAT_IDLE:
            wlan.disconnect()  # connect() fails while an earlier attempt is running
            self._wait(_DISCONNECT_MS)
        wlan.connect(*self._wifi)
        while not wlan.isconnected():
            # An earlier attempt's status stays until one succeeds, so it is no reason to give up.
            self._failure = _WIFI_PROBLEMS.get(wlan.status(), self._failure)
            if _age_ms(self._state_ticks) > _JOIN_MS:
                raise OSError(errno.ETIMEDOUT)
            self._wait()
        self._failure = None

    def _connect(self) -> "tuple[simple.MQTTClient, Connection]":
        host, port, user, password = self._broker
        self._enter(_LOOKING_UP)
        family, _, _, _, address = socket.getaddrinfo(host, port, socket.AF_INET)[0]
        self._enter(_CONNECTING)
        connection = self._connection = Connection(family)
        connection.open(address)
        if self._tls:
            self._enter(_SECURING)
            context = self._tls.context()
            self.about_to_stall = True
            self._wait()  # the loop drains the FIFO before it wakes us
            connection.secure(context, host)
            self.about_to_stall = False
        self._enter(_AWAITING_BROKER)
        simple.socket = connection  # type: ignore[attr-defined]
        client = simple.MQTTClient(self._name.encode(), host, port, user, password, _KEEPALIVE_S)
        client.set_callback(self._receive)
        client.set_last_will(self._topic(messages.ONLINE), b"offline", retain=True)
        client.connect()
        client.subscribe(self._topic(messages.ACK))
        client.publish(self._topic(messages.ONLINE), b"online", retain=True)
        if self._discovery:
            client.publish(self._discovery[0], self._discovery[1], retain=True)
        return client, connection

    def _serve(self, client: "simple.MQTTClient", connection: Connection) -> None:
        self._enter(_SERVING)
        try:
            client.subscribe(self._topic(messages.CONTROL))
        except simple.MQTTException:  # a server of release 1.0 gives no orders, and forbids the topic
            pass
        self.connected, self._failure = True, None
        pinged_ticks = None
        while self._wlan.isconnected():
            while message := self._outgoing.take():
                kind, payload = message
                client.publish(self._topic(kind), payload() if callable(payload) else payload)
                connection.flush()
            if pinged_ticks is None or _age_ms(pinged_ticks) > _PING_MS:
                pinged_ticks = time.ticks_ms()
                self.rssi_dbm = self._wlan.status("rssi")
                client.ping()  # a publish into a dead link succeeds, so only silence reveals one
            for _ in range(_MOST_READS_IN_A_TURN):
                client.check_msg()
                if connection.idle:
                    break
            if _age_ms(connection.heard_ticks) > _SILENT_MS:
                self._state = _AWAITING_BROKER
                break
            self._wait()
        raise OSError(errno.ENOTCONN)

    def _receive(self, topic: bytes, payload: bytes) -> None:
        try:
            decode, mailbox = self._handlers[topic]
            mailbox.put(decode(payload))
        except (KeyError, ValueError, RuntimeError):  # RuntimeError: nested too deeply
            self._unreadable += 1

    def _topic(self, kind: str) -> bytes:
        return messages.topic(self._name, kind).encode()

    def _enter(self, state: str) -> None:
        self._state_ticks = self._awake_ticks = time.ticks_ms()
        self._state = state
        if self._stopping:
            raise SystemExit  # which ends only this thread

    def _wait(self, duration_ms: int = 0) -> None:
        """Wait for the event loop's next tick, and for more until the time has passed."""
        started = time.ticks_ms()
        while True:
            self._bell.acquire()
            if self._stopping:
                raise SystemExit
            self._awake_ticks = time.ticks_ms()
            if _age_ms(started) >= duration_ms:
                return


def _age_ms(ticks: "Any") -> int:
    return time.ticks_diff(time.ticks_ms(), ticks)
