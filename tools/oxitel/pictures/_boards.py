"""Boards for the pictures and the pages' tests to look at."""

import queue
import secrets
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Self
from urllib.parse import urlsplit

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from oxitel.lib import messages
from oxitel.lib.reading import Reading
from oxitel.server.parsing import MAX_BACKLOG_ROWS
from oxitel.simulation.run import Simulation
from oxitel.simulation.scenario import Scenario

_DEADLINE_S = 120


@contextmanager
def switched_on(scenario: Scenario) -> Iterator[Simulation]:
    with Simulation(scenario) as simulation:
        thread = threading.Thread(target=lambda: list(simulation.events()))
        thread.start()
        try:
            yield simulation
        finally:
            simulation.stop()
            thread.join()


class Sender:
    """Speaks MQTT as the device of the URL `broker`, which so gets a past without waiting for it. Use it in `with`."""

    def __init__(self, broker: str) -> None:
        self._url = urlsplit(broker)
        self._name = str(self._url.username)
        self._acks: queue.Queue[bytes] = queue.Queue()
        self._client = Client(CallbackAPIVersion.VERSION2, self._name)
        self._client.username_pw_set(self._name, self._url.password)
        self._client.on_message = lambda client, _, message: self._acks.put(bytes(message.payload))

    def __enter__(self) -> Self:
        ready: queue.Queue[None] = queue.Queue()
        self._client.on_connect = lambda client, *_: client.subscribe(messages.topic(self._name, messages.ACK))
        self._client.on_subscribe = lambda *_: ready.put(None)
        self._client.connect(str(self._url.hostname), self._url.port or 1883)
        self._client.loop_start()
        ready.get(timeout=_DEADLINE_S)
        return self

    def __exit__(self, *_: object) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    def send(self, kind: str, payload: bytes) -> None:
        self._client.publish(messages.topic(self._name, kind), payload)

    def send_past(self, readings: Sequence[Reading], start_s: int) -> None:
        """Consecutive readings, as the backlog of a boot that began at `start_s`. Returns when they are stored."""
        boot = secrets.token_hex(6)
        firsts = range(0, len(readings), MAX_BACKLOG_ROWS)
        for first in firsts:
            rows = readings[first : first + MAX_BACKLOG_ROWS]
            self.send(messages.BACKLOG, messages.encode_backlog(boot, rows, None, 1000 * start_s))
        waiting = len(firsts)
        while waiting:
            waiting -= messages.decode_ack(self._acks.get(timeout=_DEADLINE_S))[0] == boot
