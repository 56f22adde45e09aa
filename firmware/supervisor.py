"""Restarts a task that dies, lets the watchdog restart a board that hangs, and remembers why."""

import asyncio
import sys
import time

import machine
from micropython import const

from firmware import rtc_note

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Coroutine, Iterable

    from firmware.health import Health

    Job = Callable[[Callable[[], None]], Coroutine]

_CHECK_MS = const(1000)
_HUNG_CHECKS = const(4)
_WATCHDOG_MS = const(8000)
_RELAXED_MS = const(7 * 24 * 3600 * 1000)
_MAX_DEATHS = const(5)
_DEATH_MEMORY_MS = const(60_000)
NOTE = rtc_note.MARK  # its name in release 1.0


class Supervisor:
    def __init__(self, health: "Health", use_watchdog: bool, restart_reason: str) -> None:
        self._health = health
        self._use_watchdog = use_watchdog
        self._silent_checks: dict[str, int] = {}
        self._gave_up = False
        self.restart_reason = restart_reason

    async def run(self, jobs: "Iterable[tuple[str, Job]]") -> None:
        """Run each named job as a task. Returns only if one hangs or keeps dying: the board should then be reset.

        A job that never yields starves this loop too, and the hardware watchdog acts.
        """
        for name, job in jobs:
            self._silent_checks[name] = 0
            asyncio.create_task(self._keep_running(name, job))
        watchdog = machine.WDT(timeout=_WATCHDOG_MS) if self._use_watchdog else None
        while not self._gave_up:
            await asyncio.sleep_ms(_CHECK_MS)
            # Counting checks and not time, a stall of the whole board blames no task.
            for name, checks in self._silent_checks.items():
                self._silent_checks[name] = checks + 1
                if checks >= _HUNG_CHECKS and watchdog:
                    self.give_up(name + " hung")
            if watchdog:
                watchdog.feed()

    def give_up(self, reason: str) -> None:
        """End `run`, and leave the reason for the next boot."""
        rtc_note.write(reason.encode())
        self._gave_up = True

    def stop(self) -> None:
        """The watchdog cannot be stopped and outlives a soft reset, but this port lets its timeout be changed."""
        if self._use_watchdog:
            machine.WDT(timeout=_RELAXED_MS)
        rtc_note.write(b"")  # the next start follows no fault
        asyncio.new_event_loop()  # forgets the tasks; `cancel` would raise for the one that ran last

    async def _keep_running(self, name: str, job: "Job") -> None:
        def alive() -> None:
            self._silent_checks[name] = 0

        deaths = 0
        while deaths < _MAX_DEATHS:
            started = time.ticks_ms()
            try:
                await job(alive)
            except Exception as error:  # whatever it was, the other tasks must go on
                sys.print_exception(error)
            died_young = 0 <= time.ticks_diff(time.ticks_ms(), started) < _DEATH_MEMORY_MS
            deaths = deaths + 1 if died_young else 1
            self._health.report("task_failed")
            await asyncio.sleep_ms(20)
        self.give_up(name + " kept failing")
