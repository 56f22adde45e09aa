"""The live hub: hands what the broker delivers to this process's open pages, without the database."""

import asyncio
import threading
import time
from collections import deque
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

READING, WAVE, OLED = "reading", "wave", "oled"
_MAX_QUEUED_EVENTS = 2048


class Event(NamedTuple):
    kind: str
    device: str
    data: Any
    received: float  # time.monotonic()

    @property
    def age_s(self) -> float:
        return time.monotonic() - self.received


class Subscription:
    """One page's queue. A page that falls behind loses its oldest events, and they are counted."""

    def __init__(self, devices: Collection[str], kinds: Collection[str]) -> None:
        self.devices = frozenset(devices)  # may be replaced while the page is open
        self.kinds = frozenset(kinds)
        self.dropped = 0
        self._events: deque[Event] = deque(maxlen=_MAX_QUEUED_EVENTS)
        self._loop = asyncio.get_running_loop()
        self._thread = threading.get_ident()
        self._ready = asyncio.Event()

    async def take(self, timeout_s: float) -> list[Event]:
        """Everything that is waiting, as soon as there is anything; nothing after the timeout."""
        timer = self._loop.call_later(timeout_s, self._ready.set)
        try:
            await self._ready.wait()
        finally:
            timer.cancel()
        self._ready.clear()
        return [self._events.popleft() for _ in range(len(self._events))]

    def offer(self, event: Event) -> None:
        if event.device in self.devices and event.kind in self.kinds:
            self.dropped += len(self._events) == _MAX_QUEUED_EVENTS
            self._events.append(event)
            if threading.get_ident() == self._thread:  # the embedded broker; waking the loop takes three system calls
                self._ready.set()
            elif not self._ready.is_set():
                self._loop.call_soon_threadsafe(self._ready.set)


class Hub:
    def __init__(self) -> None:
        self.closed = False  # the server is stopping, so streams should end
        self._subscriptions: set[Subscription] = set()
        self._latest: dict[tuple[str, str], Event] = {}
        self._lock = threading.Lock()

    @contextmanager
    def subscribe(self, devices: Collection[str], kinds: Collection[str]) -> Iterator[Subscription]:
        """Call it on the event loop that will take the events."""
        subscription = Subscription(devices, kinds)
        with self._lock:
            self._subscriptions.add(subscription)
        try:
            yield subscription
        finally:
            with self._lock:
                self._subscriptions.remove(subscription)

    def publish(self, kind: str, device: str, data: Any, age_s: float = 0.0) -> None:
        """Safe from any thread."""
        event = Event(kind, device, data, time.monotonic() - age_s)
        with self._lock:
            self._latest[kind, device] = event
            for subscription in self._subscriptions:
                subscription.offer(event)

    def latest(self, kind: str, device: str) -> Event | None:
        return self._latest.get((kind, device))


hub = Hub()
