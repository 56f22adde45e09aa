"""Runs the oximeter: sensor -> reader -> ring -> processor -> uploader -> sinks."""

import asyncio
import gc
import sys

import machine
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from firmware.clock import Clock
    from firmware.health import Health
    from firmware.link import Link
    from firmware.processor import Processor
    from firmware.reader import Reader
    from firmware.sinks.observed import Observer
    from firmware.sinks.uploader import Uploader
    from firmware.supervisor import Supervisor

_START_UP_GARBAGE_BYTES = const(4096)
_START_UP_ONLY = const(("wiring", "link_wiring", "start_up", "settings", "home_assistant"))


class App:
    """The three tasks, which `firmware.wiring` makes. An `observer` takes the console's place."""

    clock: "Clock"
    health: "Health"
    supervisor: "Supervisor"
    reader: "Reader"
    processor: "Processor"
    uploader: "Uploader"

    def __init__(self, observer: "Observer | None" = None) -> None:
        self.observer: Any = observer
        self.link: Link | None = None
        # Collecting often packs what stays. Scattered among the imports' garbage, it would leave no large hole.
        gc.threshold(_START_UP_GARBAGE_BYTES)
        try:
            from firmware.wiring import wire

            wire(self)
        finally:
            gc.threshold(-1)
        for name in _START_UP_ONLY:
            if sys.modules.pop("firmware." + name, None):
                delattr(sys.modules["firmware"], name)

    def run(self) -> None:
        tasks = ("reader", self.reader.run), ("processor", self.processor.run), ("uploader", self.uploader.run)
        try:
            asyncio.run(self.supervisor.run(tasks))
        except KeyboardInterrupt:
            self._stop_for_the_prompt()
            raise
        try:
            self._stop()
        finally:
            if "battery_empty" in self.health.problems():
                machine.deepsleep()  # until the reset button or new power
            machine.reset()

    def _stop_for_the_prompt(self) -> None:
        while True:
            try:
                self.supervisor.stop()  # first, so that whoever interrupted has all the time they need
                self._stop()
                if self.link and not self.link.await_end():
                    machine.reset()
                return
            except KeyboardInterrupt:  # they may do so again, and no step may be left out
                pass

    def _stop(self) -> None:
        self.uploader.stop()
        try:
            self.reader.stop()
        except OSError:  # a sensor that cannot be reached cannot be switched off
            pass


def run(observer: "Observer | None" = None) -> None:
    """Runs until Ctrl-C."""
    App(observer).run()
