"""Runs the whole firmware for `oxitel doctor`, and times its tasks. The firmware itself never imports this module.

It is small, because it shares the heap that is being judged. Its notes go among the console's lines, as `<<…>>`.
"""

import asyncio
import gc
import os
import time

import micropython
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator
    from typing import Any

_LOOK_US = const(5000)  # of the tasks' work between two looks at the heap, which take about a millisecond each


class _Meter:
    """Each second it notes the second, the microseconds in tasks, the longest step, and bytes allocated in so many of
    those microseconds, for a collection spoils the count. After a collection it notes the heap's holes.
    """

    def __init__(self, seconds: int) -> None:
        self._seconds = seconds
        self._second = self._busy_us = self._longest_us = self._allocated = self._counted_us = self._used = 0
        self._unseen_us = 0
        self._noted_ticks = time.ticks_ms()
        self._holes_due = False

    def send(self, task: "Any") -> "Generator":
        """The task, a step at a time."""
        while True:
            started = time.ticks_us()
            try:
                pause = task.send(None)
            except StopIteration:
                return
            step_us = time.ticks_diff(time.ticks_us(), started)
            self._busy_us += step_us
            self._unseen_us += step_us
            self._longest_us = max(self._longest_us, step_us)
            if self._unseen_us >= _LOOK_US:
                self._look()
            self._note(time.ticks_ms())
            yield pause

    def _look(self) -> None:
        used = gc.mem_alloc()
        if used >= self._used:
            self._allocated += used - self._used
            self._counted_us += self._unseen_us
        elif self._holes_due:
            self._holes_due = False
            gc.collect()  # again, or the newest garbage would hide the holes
            used = gc.mem_alloc()
            print("<<", end="")
            micropython.mem_info()
            print(">>", end="")
        self._used, self._unseen_us = used, 0

    def _note(self, ticks: "Any") -> None:
        if time.ticks_diff(ticks, self._noted_ticks) >= 1000:
            self._second += 1
            self._noted_ticks = time.ticks_add(self._noted_ticks, 1000)
            print("<<", self._second, self._busy_us, self._longest_us, self._allocated, self._counted_us, end=">>")
            self._busy_us = self._longest_us = self._allocated = self._counted_us = 0
            self._holes_due = True
            if self._second == self._seconds:
                raise KeyboardInterrupt  # the one way to stop the firmware that also relaxes its watchdog


def run(seconds: int, observer: "Any" = None) -> None:
    """As main.py runs it. With an observer, for where its own console is off, it runs unlinked."""
    meter, create_task = _Meter(seconds), asyncio.create_task
    asyncio.create_task = lambda task: create_task(meter.send(task))  # type: ignore[assignment, misc]
    try:
        if observer or "linked" not in os.listdir():
            from firmware import app

            app.run(observer)
        else:
            __import__("linked").run()
    except KeyboardInterrupt:
        pass
    finally:
        asyncio.create_task = create_task


def wifi() -> "tuple[str, int] | None":
    """The address and the signal's strength, if the board is on its network."""
    import network

    wlan = network.WLAN(network.STA_IF)
    return (wlan.ifconfig()[0], wlan.status("rssi")) if wlan.isconnected() else None
