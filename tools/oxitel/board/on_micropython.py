"""Puts the simulated hardware under real MicroPython. Its own asyncio runs, on the board's clock."""

import asyncio
import builtins
import sys
import time

from oxitel.board.basics import Namespace
from oxitel.board.modules import board_modules

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from oxitel.board.hardware import Hardware

_PROGRAM = ("boot", "main", "firmware", "lib", "linked", "umqtt")
_YEAR_MS = 365 * 24 * 3600 * 1000


class Interpreter:
    """From here on this process has the board's `machine`, `time`, `open` and so on. Imports follow MICROPYPATH."""

    def __init__(self, hardware: "Hardware", console: "Callable[..., None] | None" = None) -> None:
        real: Any = asyncio
        clock, processor = hardware.clock, hardware.processor
        # The scheduler's C part stamps a new task with the host's ticks. Ours are later, so that it is due at once.
        first_tick = time.ticks_ms() + _YEAR_MS  # type: ignore[attr-defined]
        real.core.ticks = lambda: first_tick + clock.now_us() // 1000
        self.idle: Callable[[int], None] = lambda wait_ms: clock.sleep(1000 * wait_ms)
        real.core.IOQueue = lambda: Namespace(map={}, wait_io_event=lambda wait_ms: self.idle(wait_ms))
        self.modules = board_modules(hardware)
        self.modules["asyncio"] = Namespace(
            run=real.run,
            create_task=real.create_task,
            new_event_loop=real.new_event_loop,
            sleep_ms=lambda duration_ms: real.sleep_ms(processor.wake_up_ms(duration_ms)),
        )
        sys.modules.update(self.modules)
        builtins.open = hardware.flash.open  # type: ignore[assignment]
        if console:
            builtins.print = console
        self.forget_program()

    def forget_program(self) -> None:
        """What a reset does to the interpreter."""
        for name in list(sys.modules):
            if name.split(".")[0] in _PROGRAM:
                del sys.modules[name]
        asyncio.new_event_loop()

    def run_program(self) -> None:
        self.forget_program()
        __import__("boot")
        __import__("main")

    def run_source(self, source: str) -> None:
        exec(source, {})
