"""Running the whole firmware under firmware/soak.py, and keeping what its console shows."""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from oxitel.usb.interpreter import Interpreter
from oxitel.usb.repl import BoardError, BoardRestarted, Repl
from oxitel.usb.settings import Settings

BLOCK_BYTES = 16  # the unit of MicroPython's heap

_NOTE = re.compile(r"<<(.*?)>>", re.DOTALL)
_OBSERVER = "__import__('firmware.sinks.observed').sinks.observed.Observer()"
_SURE_TO_PRINT = (1, 26, 1)  # before this, a console set to "auto" is off where the chip has native USB


class Second(NamedTuple):
    number: int
    busy_us: int
    longest_step_us: int
    allocated_bytes: int
    allocating_us: int  # the part of the busy time in which those were counted


@dataclass
class Watched:
    idf_lowest_before_bytes: int | None = None
    seconds: list[Second] = field(default_factory=list)
    largest_holes_bytes: list[int] = field(default_factory=list)  # after collections
    statuses: list[dict[str, Any]] = field(default_factory=list)
    reading: dict[str, Any] | None = None  # the last
    errors: list[str] = field(default_factory=list)  # tracebacks
    restarted: bool = False
    had_console: bool = True
    _unread: str = ""
    _traceback: str = ""

    def read(self, text: str) -> None:
        """A note may come in the middle of a line."""
        self._unread += text
        for note in _NOTE.findall(self._unread):
            self._read_note(note)
        whole, mark, unfinished = _NOTE.sub("", self._unread).partition("<<")
        *lines, rest = whole.split("\n")
        self._unread = rest + mark + unfinished
        for line in lines:
            self._read_line(line.rstrip("\r"))

    def _read_note(self, note: str) -> None:
        if hole := re.search(r"max free sz: (\d+)", note):
            self.largest_holes_bytes.append(int(hole[1]) * BLOCK_BYTES)
        elif re.fullmatch(r"( \d+){5}", note):
            self.seconds.append(Second(*map(int, note.split())))

    def _read_line(self, line: str) -> None:
        kind, _, text = line.partition(" ")
        if "Traceback (" in line or self._traceback:
            self._traceback += line + "\n"
            if "Traceback (" not in line and not line.startswith(" "):
                self.errors.append(self._traceback)
                self._traceback = ""
        elif kind in ("reading", "status"):
            try:
                message = json.loads(text)
            except ValueError:  # the link's thread has printed into it
                return
            if kind == "status":
                self.statuses.append(message)
            else:
                self.reading = message


def watch(
    repl: Repl, interpreter: Interpreter, settings: Settings, seconds: int, on_second: Callable[[int], None]
) -> Watched:
    """From a fresh start, so that nothing of the earlier checks is left in either heap."""
    is_plain_esp32 = interpreter.machine.endswith("with ESP32")  # which has no native USB
    repl.reset() if is_plain_esp32 else repl.interrupt()
    idf_heap = repl.evaluate("__import__('firmware.memory').memory.idf_heap()")
    watched = Watched(idf_heap and idf_heap[2])
    prints = is_plain_esp32 or interpreter.simulated or interpreter.version >= _SURE_TO_PRINT
    has_console = settings["console"] == "on" or (settings["console"] == "auto" and prints)
    watched.had_console = has_console
    try:
        for text in repl.follow(
            f"__import__('firmware.soak').soak.run({seconds}, {None if has_console else _OBSERVER})"
        ):
            watched.read(text)
            on_second(len(watched.seconds))
    except BoardRestarted:
        watched.restarted = True
    except BoardError as error:
        watched.errors.append(error.traceback)
    return watched
