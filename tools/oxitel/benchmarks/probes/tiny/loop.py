"""Stand-ins for asyncio, time and _thread.

WebAssembly has no threads. So the firmware's thread is the outer call, and the event loop turns while that waits.
"""

import time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_STEP_MS = 1
_YEAR_2024_S = 757_382_400  # the ESP32 counts from 2000
_real: "Any" = time


class Finished(BaseException):
    """Ends the run. Its argument is the error that a task died of, if one did."""


class Loop:
    """`each_second` is given the number of each second as it begins."""

    def __init__(self, each_second: "Callable[[int], None]") -> None:
        self.now_ms = 0
        self._each_second = each_second
        self._second = 0
        self._tasks: list = []
        self._threads: list = []
        self._main = None
        self._in_task = False
        self._pause_ms: int | None = None
        self._woken = StopIteration()

    def step(self) -> None:
        """Run the task that is due first, up to its next pause."""
        if self._in_task:
            raise Finished(RuntimeError("a task waits for the thread"))
        first = self._tasks[0]
        for task in self._tasks:
            if task[0] < first[0]:
                first = task
        self.now_ms = max(self.now_ms + _STEP_MS, first[0])
        if self.now_ms // 1000 > self._second:
            self._second += 1
            self._each_second(self._second)
        self._in_task = True
        try:
            first[0] = first[1].send(None) + self.now_ms
        except StopIteration:
            if first[1] is self._main:
                raise Finished(RuntimeError("the firmware gave up"))  # noqa: B904
            self._tasks.remove(first)
        except Finished:
            raise
        except BaseException as error:
            raise Finished(error)  # noqa: B904
        finally:
            self._in_task = False

    def wait(self, duration_ms: int) -> None:
        end_ms = self.now_ms + duration_ms
        while self.now_ms < end_ms and self._tasks and not self._in_task:
            self.step()
        self.now_ms = max(self.now_ms, end_ms)

    # asyncio

    def create_task(self, coroutine: "Any") -> None:
        self._tasks.append([self.now_ms, coroutine])

    def run(self, coroutine: "Any") -> None:
        self.create_task(coroutine)
        self._main = coroutine
        while True:
            if self._threads:
                function, arguments = self._threads.pop()
                function(*arguments)
            self.step()

    def sleep_ms(self, duration_ms: int) -> "Loop":
        self._pause_ms = duration_ms
        return self

    def __iter__(self) -> "Loop":
        return self

    def __next__(self) -> int:
        pause_ms, self._pause_ms = self._pause_ms, None
        if pause_ms is None:
            self._woken.__traceback__ = None  # as asyncio itself avoids a new exception
            raise self._woken
        return pause_ms

    # _thread

    def start_new_thread(self, function: "Callable", arguments: tuple) -> None:
        self._threads.append((function, arguments))

    def allocate_lock(self) -> "Lock":
        return Lock(self)

    def stack_size(self, size: int) -> None:
        pass


class Lock:
    def __init__(self, loop: Loop) -> None:
        self._loop = loop
        self._held = False

    def locked(self) -> bool:
        return self._held

    def acquire(self, waits: int = 1) -> bool:
        while waits and self._held:
            self._loop.step()
        was_held, self._held = self._held, True
        return not was_held

    def release(self) -> None:
        self._held = False

    __enter__ = acquire

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        self._held = False


class Time:
    ticks_add, ticks_diff = staticmethod(_real.ticks_add), staticmethod(_real.ticks_diff)

    def __init__(self, loop: Loop) -> None:
        self._loop = loop
        self.sleep_ms = loop.wait

    def ticks_ms(self) -> int:
        return self._loop.now_ms

    def time(self) -> int:
        return _YEAR_2024_S + self._loop.now_ms // 1000

    def gmtime(self, seconds: int = 0) -> tuple:
        return 2000, 1, 1, 0, 0, 0, 5, 1
