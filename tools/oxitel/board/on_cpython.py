"""Runs the board's program on CPython. Only its files see the board's modules; numpy and asyncio keep the host's."""

import asyncio
import builtins
import contextlib
import selectors
import traceback
from collections.abc import Callable, Coroutine
from importlib.util import resolve_name
from types import ModuleType
from typing import Any

import numpy  # noqa: F401  # imported now, so that the wait for it is not the board's

from oxitel.board.basics import Namespace
from oxitel.board.clock import NEVER_US, Clock
from oxitel.board.hardware import Hardware
from oxitel.board.modules import board_modules
from oxitel.board.network import umqtt
from oxitel.device import DEVICE_PACKAGES, DEVICE_ROOT, import_for_board_code

_PYTHON_LIVE_BYTES, _PYTHON_FREE_BYTES = 88_000, 21_000


class Interpreter:
    def __init__(self, hardware: Hardware, console: Callable[..., None]) -> None:
        self._clock, processor = hardware.clock, hardware.processor
        self._program: dict[str, ModuleType] = {}
        self._builtins = {**vars(builtins), "__import__": self._import, "open": hardware.flash.open, "print": console}
        self.modules = board_modules(hardware) | {
            "asyncio": Namespace(
                run=self._run_tasks,
                create_task=asyncio.create_task,
                new_event_loop=lambda: None,  # each run has a loop of its own
                sleep_ms=lambda duration_ms: asyncio.sleep(processor.wake_up_ms(duration_ms) / 1000),
            ),
            "gc": self._collector(hardware),
            "sys": Namespace(
                implementation=Namespace(name="cpython", version=processor.version, _machine=processor.chip),
                modules=self._program,
                print_exception=lambda error: console("".join(traceback.format_exception(error)).rstrip()),
            ),
            "umqtt": Namespace(simple=umqtt),
        }

    @staticmethod
    def _collector(hardware: Hardware) -> Namespace:
        """CPython's heap says nothing of a board's. Where a fault sets ESP-IDF's, it is a plain ESP32's."""

        def free_bytes() -> int | None:
            regions = hardware.processor.idf_heap_info(0)
            return _PYTHON_FREE_BYTES + regions[0][2] if regions else None

        return Namespace(
            collect=lambda: None, threshold=lambda size: None, mem_free=free_bytes, mem_alloc=lambda: _PYTHON_LIVE_BYTES
        )

    def run_program(self) -> None:
        self._program.clear()
        umqtt.socket = self.modules["socket"]
        self._load("boot")
        self._load("main")

    def run_source(self, source: str) -> None:
        """Run a program of somebody else's in place of main.py."""
        exec(source, {"__builtins__": self._builtins})

    def _import(self, name: str, importer: Any = None, _locals: Any = None, members: Any = (), level: int = 0) -> Any:
        if level:
            name = resolve_name("." * level + name, importer["__package__"])
        top = name.partition(".")[0]
        if top in self.modules:
            return self.modules[top]
        if top not in DEVICE_PACKAGES:
            return import_for_board_code(name, fromlist=members or ())
        module = self._load(name)
        for member in members or ():
            if not hasattr(module, member):
                self._load(f"{name}.{member}")
        return module if members else self._program[top]

    def _load(self, name: str) -> ModuleType:
        package, _, member = name.rpartition(".")
        parent = self._load(package) if package else None
        if name not in self._program:
            path = DEVICE_ROOT.joinpath(*name.split("."))
            path = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
            module = self._program[name] = ModuleType(name)
            vars(module).update(__builtins__=self._builtins, __package__=name if path.stem == "__init__" else package)
            exec(compile(path.read_bytes(), path, "exec"), vars(module))
            if parent:
                setattr(parent, member, module)
        return self._program[name]

    def _run_tasks(self, main: Coroutine) -> None:
        loop = _BoardLoop(self._clock)
        loop.set_exception_handler(lambda loop, context: None)  # a reset leaves tasks unfinished
        with contextlib.closing(loop):
            loop.run_until_complete(main)


class _BoardLoop(asyncio.SelectorEventLoop):
    def __init__(self, clock: Clock) -> None:
        self._board_clock = clock
        super().__init__(_Idle(clock))

    def time(self) -> float:
        return self._board_clock.now_us() / 1e6


class _Idle(selectors.SelectSelector):
    """The loop waits on the board's clock, which lets the board's other threads run."""

    def __init__(self, clock: Clock) -> None:
        super().__init__()
        self._clock = clock

    def select(self, timeout: float | None = None) -> list:
        self._clock.sleep(NEVER_US if timeout is None else int(timeout * 1e6) + (timeout > 0))
        return []
