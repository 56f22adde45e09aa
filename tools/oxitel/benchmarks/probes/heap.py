"""Runs main.py on the tiny board, on either 32-bit MicroPython, and prints what it sees as `@KIND NUMBER...`.

benchmarks/heap_trials.py makes the plan and reads the lines.
"""

import builtins
import gc
import os
import sys

import micropython

from .sizes import PACKAGES, float_elements
from .tiny.chips import Bus, Machine
from .tiny.loop import Finished, Loop, Time
from .tiny.network import Network

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_LOOK_EVERY_S = 13
_STALL_MS = 400
_FLASH = (4096, 4096, 512, 460, 460, 0, 0, 0, 0, 255)
_builtins: "Any" = builtins


class _Module:
    def __init__(self, members: dict) -> None:
        for name in members:
            setattr(self, name, members[name])


class Rig:
    """The plan's `collects` says whether the collector runs. If not, `hole_bytes` may limit each allocation."""

    def __init__(self, plan: dict) -> None:
        self._collects, self._hole_bytes, self._started_s = plan["collects"], plan["hole_bytes"], plan["started_s"]
        self._period_s, self._events = plan["period_s"], plan["events"]
        self._loop = Loop(self._each_second)
        self._network = Network(self._loop)
        self._machine = Machine(Bus(self._loop, plan["accelerometer"]), plan["idf_free_bytes"])
        self._end_s = 0
        self._sieve: Any = None
        self.app: Any = None

    def boot(self) -> None:
        """Put the board's modules in place. Whatever is allocated from here on is the firmware's."""
        names = "listdir", "ilistdir", "stat", "mkdir", "rmdir", "remove", "rename"
        files = {name: getattr(os, name) for name in names}
        modules: Any = sys.modules
        modules["os"] = _Module(files | {"urandom": bytes, "statvfs": lambda path: _FLASH})
        modules["time"] = Time(self._loop)
        modules["asyncio"] = modules["_thread"] = self._loop
        modules["machine"] = modules["esp32"] = self._machine
        modules["network"] = modules["socket"] = modules["usocket"] = self._network
        if not self._collects:
            gc.disable()
            idle = {name: lambda *_: 0 for name in ("collect", "threshold", "enable", "disable")}
            modules["gc"] = _Module(idle | {"mem_alloc": lambda: 70_000, "mem_free": lambda: 42_000})
        _builtins.MemoryError = IndentationError  # so that `except MemoryError` hides none
        __import__("umqtt.simple")  # which the image has in ROM

    def run(self, seconds: int) -> None:
        self._end_s = seconds
        try:
            __import__("main")
        except Finished as finished:
            for error in finished.args:
                self._report(error)
        except BaseException as error:
            self._report(error)

    def program(self) -> "list[str]":
        """The firmware's modules that are loaded."""
        return [name for name in sys.modules if name.split(".")[0] in PACKAGES]

    def float_elements(self) -> int:
        return float_elements(self.app, *[sys.modules[name].__dict__ for name in self.program()])

    def keep_app(self) -> None:
        """Have `app` set when the firmware makes it."""
        module: Any = __import__("linked.core" if "linked" in os.listdir() else "firmware.app", None, None, ("App",))
        make = module.App

        def make_and_keep(*arguments: object) -> object:
            self.app = make(*arguments)
            return self.app

        module.App = make_and_keep

    def import_order(self) -> "list[str]":
        """The loaded modules, each after those that it imports. This unloads them."""
        brings = {}
        for name in self.program():
            for loaded in self.program():
                del sys.modules[loaded]
            __import__(name)
            brings[name] = len(self.program())
        return sorted(brings, key=lambda name: brings[name])

    def _each_second(self, second: int) -> None:
        print("\n@second", second)
        if second == self._started_s:
            self._end_start_up()
        if second in (self._started_s, self._end_s):
            print("\n@allocated", second, gc.mem_alloc())  # type: ignore[attr-defined]
        if self._collects and (second % _LOOK_EVERY_S == 0 or second == self._end_s):
            gc.collect()
            micropython.mem_info()
            look()
        if second == self._end_s:
            raise Finished
        event = self._events.get(second % self._period_s)
        if event == "stall":
            self._loop.now_ms += _STALL_MS
        elif event in ("wifi", "broker", "back"):
            self._network.outage = None if event == "back" else event
        elif event:
            self._network.order(f'"id":{second},{event}')

    def _end_start_up(self) -> None:
        _builtins.Exception = OSError  # so that `except Exception` hides no failed allocation either
        if self._hole_bytes:
            self._sieve = _sieve(self._hole_bytes)

    def _report(self, error: BaseException) -> None:
        self._sieve = None
        print("\n@failed")
        sys.print_exception(error)  # type: ignore[attr-defined]


def look() -> None:
    """Print the bytes in use, and how many of them hold names."""
    print("\n@live", gc.mem_alloc())  # type: ignore[attr-defined]
    micropython.qstr_info()


def _sieve(hole_bytes: int) -> "Any":
    """Fill the heap, and then free holes of this size in it, so that any larger allocation fails."""
    pattern: Any = [None] * (hole_bytes // 4 + 4)
    last: Any = None
    plugs: Any = None
    try:
        while True:
            pattern[0] = last
            last = pattern.copy()
    except BaseException:
        pass
    try:
        while True:
            plugs = (plugs,)
    except BaseException:
        pass
    link = last
    while link:
        before = link[0]
        link.clear()  # which keeps the first 16 bytes and frees the rest
        link.append(before)
        link = before
    return last, plugs
