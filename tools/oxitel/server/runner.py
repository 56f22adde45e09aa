"""Puts a server process together from its parts, and runs it until it is told to stop."""

import asyncio
import contextlib
import gc
import logging
import signal
import socket
import ssl
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from django.db import Error as DatabaseFailure
from django.db import connection

from oxitel.lib import messages
from oxitel.server import clock, pages
from oxitel.server.accounts import FROM_BOARD, Roster
from oxitel.server.addresses import BrokerUrl
from oxitel.server.alarms import orders
from oxitel.server.alarms.notify import Notifier
from oxitel.server.alarms.offline import Lookout
from oxitel.server.alarms.outage import Outage
from oxitel.server.broker.embedded import EmbeddedBroker
from oxitel.server.broker.outside import OutsideBroker
from oxitel.server.door import allow_many_files
from oxitel.server.hub import hub
from oxitel.server.ingest.inbox import Inbox
from oxitel.server.ingest.intake import Intake
from oxitel.server.ingest.relay import Relay
from oxitel.server.ingest.writer import Publish, Writer
from oxitel.server.limits import Drops
from oxitel.server.retention import Retention

_ROSTER_S = 1.0
_TURN_S = 0.0005  # after each socket call the event loop waits this long for a busy thread; Python's default is 5 ms
_FOR_PAGES = [messages.topic("+", kind) for kind in (messages.READING, messages.WAVE)]
_FOR_INGEST = ["$share/oxitel/" + messages.topic("+", kind) for kind in FROM_BOARD]  # each goes to one process


@dataclass(frozen=True)
class Plan:
    broker: socket.socket | BrokerUrl  # where the embedded one listens, or an outside one
    pages: socket.socket | None
    ingest: bool = True
    broker_tls: ssl.SSLContext | None = None
    broker_authority: Path | None = None
    pages_tls: ssl.SSLContext | None = None
    proxy: str | None = None
    notify: Sequence[str] = ()
    keep_days: int | None = None
    trust_clock: bool = False


def run(plan: Plan, on_ready: Callable[[Callable[[], None]], None]) -> None:
    """Returns after Ctrl-C or SIGTERM. `on_ready` is given a function that does the same from any thread."""
    _set_up_logging()
    clock.begin(plan.trust_clock)
    allow_many_files()
    sys.setswitchinterval(_TURN_S)
    outage = Outage()
    notifier = Notifier(plan.notify, outage) if plan.notify else None
    with ThreadPoolExecutor(1, "roster") as database, notifier.running() if notifier else contextlib.nullcontext():
        asyncio.run(_Process(plan, Roster(), database, outage).run(on_ready))
        database.submit(lambda: connection.close())
    connection.close()


class _Process:
    def __init__(self, plan: Plan, roster: Roster, database: ThreadPoolExecutor, outage: Outage) -> None:
        self._plan = plan
        self._roster = roster
        self._database = database
        self._outage = outage
        self._drops = Drops()
        self._inbox = Inbox(self._drops)
        self._parts = contextlib.AsyncExitStack()

    async def run(self, on_ready: Callable[[Callable[[], None]], None]) -> None:
        plan, loop, stopping = self._plan, asyncio.get_running_loop(), asyncio.Event()

        def stop(*_: object) -> None:
            with contextlib.suppress(RuntimeError):  # it has stopped already
                loop.call_soon_threadsafe(stopping.set)

        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, stop)
        async with self._parts:
            if isinstance(plan.broker, BrokerUrl):
                self._join_broker(plan.broker)
            else:
                await self._start_broker(plan.broker)
            if plan.pages:
                await self._parts.enter_async_context(pages.serving(plan.pages, plan.pages_tls, plan.proxy))
            gc.freeze()  # or each full collection would walk all of Django while the messages wait
            await asyncio.to_thread(on_ready, stop)
            while not stopping.is_set():
                await loop.run_in_executor(self._database, self._refresh_roster)
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(stopping.wait(), _ROSTER_S)

    async def _start_broker(self, listener: socket.socket) -> None:
        intake = Intake(self._roster, self._drops, [Relay(hub).take, self._outage.take, self._inbox.put])
        broker = EmbeddedBroker(self._roster, self._database, self._drops, intake.receive)
        await self._parts.enter_async_context(broker.serving(listener, self._plan.broker_tls))
        self._start_writer(broker.publish)

    def _join_broker(self, url: BrokerUrl) -> None:
        client = partial(OutsideBroker, url, self._plan.broker_authority)
        if self._plan.pages:
            intake = Intake(self._roster, Drops(), [Relay(hub).take])  # ingest sees the same drops, and counts them
            self._parts.enter_context(client(_FOR_PAGES, intake.receive).connected())
        if self._plan.ingest:
            broker = client(
                _FOR_INGEST, Intake(self._roster, self._drops, [self._outage.take, self._inbox.put]).receive
            )
            self._parts.enter_context(broker.connected())
            self._start_writer(broker.publish)

    def _start_writer(self, publish: Publish) -> None:
        lookout = Lookout()

        def acknowledge(acks: list[tuple[str, bytes]]) -> None:
            if acks:
                self._outage.stored()
            publish(acks)

        def look_out() -> None:
            lookout.step(int(time.time()))
            self._outage.checked()

        chores = [look_out, lambda: publish(orders.due(int(time.time()))), clock.Recorder().step]
        if self._plan.keep_days:
            chores.append(Retention(self._plan.keep_days).step)
        writer = Writer(self._inbox, self._drops, acknowledge, chores, lambda: lookout.missed(int(time.time())))
        self._parts.enter_context(writer.running())

    def _refresh_roster(self) -> None:
        try:
            self._roster.refresh()
        except DatabaseFailure:  # the last one serves until the database is back
            connection.close()


def _set_up_logging() -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S")
    logging.getLogger("oxitel").setLevel(logging.INFO)
    for library in ("django", "asyncio"):  # they warn of every missing page and every visitor who hangs up
        logging.getLogger(library).setLevel(logging.ERROR)
    logging.getLogger("django.security").setLevel(logging.CRITICAL)  # any visitor could fill the log with tracebacks
    logging.getLogger("apprise").setLevel(logging.CRITICAL + 1)  # it quotes URLs, which hold passwords
