"""Starts the simulated board's process, and turns what it reports into events."""

import contextlib
import json
import subprocess
import sys
import tempfile
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, Self

from oxitel.errors import UserError
from oxitel.runtimes import packages, unix
from oxitel.simulation.plan import make_plan, prepare_flash
from oxitel.simulation.scenario import Scenario
from oxitel.usb.program import built_folder

_PROGRAM = "from oxitel.board import main; main.run()"


class Event(NamedTuple):
    """By `kind`, `data` is:

    - reading, status: the message that the board printed
    - received: (kind, message), as it reached the simulated server
    - oled: the glass, 8 pages of 128 bytes
    - buzzer: whether it sounds
    - boot: the reset's cause
    - hardware: at the end, how the firmware had set the parts up, and the topics that it used
    - text: any other line from the board's console
    """

    kind: str
    time_s: float
    data: Any


class Simulation:
    """Use it in a `with` block. `plan` may be changed until `events()` switches the board on."""

    def __init__(self, scenario: Scenario, program: str = _PROGRAM) -> None:
        self.result: dict[str, Any] = {}
        self._command, self._environment = _interpreter(scenario.runtime, program)
        self._process: subprocess.Popen[str] | None = None
        self._stopped = False
        with contextlib.ExitStack() as cleanup:
            scratch = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="oxitel-")))
            self.flash = scenario.flash or scratch / "flash"
            self.plan = make_plan(scenario, scratch)
            prepare_flash(scenario, self.flash)
            self._cleanup = cleanup.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped = True
        self._cleanup.close()

    def events(self) -> Iterator[Event]:
        """Run to the end. Afterwards `result` holds the sensor model's counts."""
        process = self._start()
        assert process.stdout
        readings = boots = 0
        time_s = 0.0
        last_lines: deque[str] = deque(maxlen=20)
        for line in process.stdout:
            event = _parse(line.rstrip("\n"), time_s)
            time_s = event.time_s
            if event.kind == "result":
                self.result = {"readings": readings, **event.data, "restarts": boots - 1}
                return
            readings += event.kind == "reading"
            boots += event.kind == "boot"
            if event.kind == "text":
                last_lines.append(event.data)
            yield event
        if not self._stopped:
            raise RuntimeError("The simulated board crashed:\n" + "\n".join(last_lines))

    def press(self, long: bool = False) -> None:
        """Press the board's button. Safe from any thread."""
        if self._process and self._process.stdin:
            with contextlib.suppress(OSError, ValueError):
                print("P" if long else "p", end="", file=self._process.stdin, flush=True)

    def stop(self) -> None:
        """Cut the power. Safe from any thread; `events()` then ends."""
        self._stopped = True
        if self._process and self._process.stdin:
            with contextlib.suppress(OSError):
                self._process.stdin.close()

    def _start(self) -> subprocess.Popen[str]:
        process = subprocess.Popen(
            self._command,
            cwd=self.flash,
            env=self._environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            start_new_session=True,  # Ctrl-C is for us
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._cleanup.enter_context(process)
        self._cleanup.callback(process.kill)
        assert process.stdin
        print(json.dumps(self.plan), file=process.stdin, flush=True)
        self._process = process
        if self._stopped:
            self.stop()
        return process


def _interpreter(runtime: str, program: str) -> tuple[list[str], dict[str, str] | None]:
    if runtime == "cpython":
        return [sys.executable, "-P", "-u", "-c", program], None
    if runtime != "micropython":
        raise UserError(f"there is no runtime {runtime!r}; choose cpython or micropython")
    command = [str(unix.find_micropython()), "-X", "heapsize=4M", "-c", f"{unix.import_simulator()}; {program}"]
    return command, unix.environment([built_folder(unix.mpy_format()), packages.fetch_source(packages.UMQTT)])


def _parse(line: str, last_time_s: float) -> Event:
    if not line.startswith("@ "):
        return Event("text", last_time_s, line)
    _, kind, time_us, text = line.split(" ", 3)
    time_s = int(time_us) / 1e6
    word, _, message = text.partition(" ")
    if kind == "console":
        return (
            Event(word, time_s, json.loads(message)) if word in ("reading", "status") else Event("text", time_s, text)
        )
    if kind == "received":
        return Event(kind, time_s, (word, json.loads(message)))
    return Event(kind, time_s, bytes.fromhex(text) if kind == "oled" else text if kind == "boot" else json.loads(text))
