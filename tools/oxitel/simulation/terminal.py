"""The simulated board on a pseudo-terminal, for whatever talks to a real one over USB. Linux and macOS only.

host program <-> SerialPort <-> this relay <-> MicroPython's REPL, with oxitel.board under it

The unix port ends its process at a soft reset. The relay starts the next one, and so keeps the port alive.
"""

import contextlib
import json
import re
import select
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

from oxitel.board.light import value_at
from oxitel.board.repl import HOLD, LOOK, PRESS, TICK, TICK_US
from oxitel.runtimes import packages, unix
from oxitel.simulation.cms50 import PACKETS_PER_S, SimulatedCms50
from oxitel.simulation.plan import make_plan
from oxitel.simulation.scenario import Scenario
from oxitel.simulation.serial_port import SerialPort

CMS50_LAG_S = 8

_RAW_REPL, _FRIENDLY_REPL = b"\x01", b"\x02"
_CHUNK_BYTES = 1024
_BARE_LINE_END = re.compile(rb"(?<!\r)\n")


class TerminalBoard:
    """A board with MicroPython on it, and the scenario's `flash` folder or an empty one. Use it in a `with` block.

    At `speed` 1 it runs in real time, on this computer's network. At any other (0 is flat out) a simulated server
    answers whatever broker is set, and the board waits for its output to be read.
    """

    def __init__(self, scenario: Scenario, speed: float = 1, with_cms50: bool = False) -> None:
        self._command = [str(unix.find_micropython()), "-X", "heapsize=4M", "-i", "-c"]
        self.resets: list[str] = []  # the cause of each
        self.crash = ""  # of the simulator itself
        self.on_glass: Callable[[bytes], None] = lambda glass: None  # the answer to `look`, on another thread
        self._environment = unix.environment([Path("lib"), packages.fetch_source(packages.UMQTT)])
        self._waits_for_host = speed != 1
        self._in_raw_repl = False
        self._time_us = 0
        self._packet_due_s = 0.0
        self._switched_off = threading.Event()
        with contextlib.ExitStack() as cleanup:
            scratch = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="oxitel-")))
            self.flash = scenario.flash or scratch / "flash"
            self.flash.mkdir(parents=True, exist_ok=True)
            self.plan = make_plan(scenario, scratch)
            self.plan |= {"speed": speed, "real_network": speed == 1, "sends_ticks": with_cms50}
            self._port = cleanup.enter_context(SerialPort())
            self._cms50_port = cleanup.enter_context(SerialPort())
            self._cms50 = SimulatedCms50(self._truth, 9, CMS50_LAG_S) if with_cms50 else None
            self._console = cleanup.enter_context(SerialPort())
            self._cleanup = cleanup.pop_all()
        self.port, self.cms50_port = self._port.path, self._cms50_port.path
        self._relay = threading.Thread(target=self._run, daemon=True)

    def __enter__(self) -> Self:
        self._relay.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.unplug()
        self._cleanup.close()

    def unplug(self) -> None:
        """Pull the cable, which takes the power and the port with it."""
        self._switched_off.set()
        self._relay.join()

    def press(self, long: bool = False) -> None:
        """Press the board's button. At the prompt nothing watches it."""
        if not self._in_raw_repl:
            self._console.write(HOLD if long else PRESS)

    def look(self) -> None:
        """Ask what the OLED shows. Only a running program answers."""
        if not self._in_raw_repl:
            self._console.write(LOOK)

    def wait(self) -> None:
        """Until the board is unplugged, or has crashed."""
        self._switched_off.wait()

    def _run(self) -> None:
        kept: dict[str, Any] | None = {"cause": "power", "time_us": 0}
        with self._port:
            while kept:
                with self._start(kept) as process:
                    try:
                        self._announce(kept["cause"])
                        kept = self._serve(process)
                    finally:
                        process.kill()
                if kept:
                    self._reset(kept)
        self._switched_off.set()

    def _start(self, kept: dict[str, Any]) -> subprocess.Popen[bytes]:
        plan = json.dumps(self.plan | {"kept": kept, "run_main": not self._in_raw_repl})
        return subprocess.Popen(
            [*self._command, f"{unix.import_simulator()}; import oxitel.board.repl; oxitel.board.repl.boot({plan!r})"],
            bufsize=0,  # or `select` would miss a line that came with the one before
            cwd=self.flash,
            env=self._environment,
            stdin=self._console.far_end,
            stdout=self._console.far_end,
            stderr=subprocess.PIPE,
            start_new_session=True,  # the user's Ctrl-C is for us
        )

    def _reset(self, kept: dict[str, Any]) -> None:
        while self._pass_to_host():
            pass
        self.resets.append(kept["cause"])
        self._time_us = kept["time_us"]
        # The damaged file is on the flash now, where deploy can mend it.
        self.plan["faults"] = [fault for fault in self.plan["faults"] if fault[0] != "corrupt-settings"]
        self._in_raw_repl &= kept["cause"] == "soft"
        if self._in_raw_repl:  # as on a board, where it outlasts a soft reset and keeps main.py from running
            self._console.write(_RAW_REPL)

    def _announce(self, cause: str) -> None:
        self._port.write(b"MPY: soft reboot\r\n" if cause == "soft" else f"\r\nrst:0x0 ({cause})\r\n".encode())

    def _serve(self, process: subprocess.Popen[bytes]) -> dict[str, Any] | None:
        """Pass bytes both ways until a reset, and return what outlasts it."""
        assert process.stderr
        unsent = b""
        while not self._switched_off.is_set():
            held_back = self._waits_for_host and self._port.unread_bytes() > _CHUNK_BYTES
            watched: list[Any] = [process.stderr, *[self._port] * (not unsent), *[self._console] * (not held_back)]
            ready = select.select(watched, [], [], 0.002 if held_back or unsent else 1 / PACKETS_PER_S)[0]
            if process.stderr in ready:
                message = self._read_message(process)
                if not (message and "glass" in message):
                    return message
                self.on_glass(bytes.fromhex(message["glass"]))
            unsent = self._pass_to_board(unsent or self._port.read())
            if self._console in ready:
                self._pass_to_host()
            if time.monotonic() >= self._packet_due_s:
                self._send_cms50_packet()
        return None

    def _read_message(self, process: subprocess.Popen[bytes]) -> dict[str, Any] | None:
        assert process.stderr
        line = process.stderr.readline()
        with contextlib.suppress(ValueError):
            return dict(json.loads(line))
        time.sleep(0.2)  # for the rest of a traceback
        process.kill()
        self.crash = (line + process.stderr.read()).decode(errors="replace") or "MicroPython ended"
        return None

    def _pass_to_board(self, data: bytes) -> bytes:
        """Returns what found no room."""
        if _RAW_REPL in data or _FRIENDLY_REPL in data:
            self._in_raw_repl = data.rfind(_RAW_REPL) > data.rfind(_FRIENDLY_REPL)
        return data and data[self._console.write(data) :]

    def _pass_to_host(self) -> bool:
        """Returns whether there was anything."""
        data = self._console.read(_CHUNK_BYTES)
        if not data:
            return False
        if self._cms50 and TICK in data:
            self._time_us += TICK_US * data.count(TICK)
            data = data.replace(TICK, b"")
            self._send_cms50_packet()
        self._port.write(_BARE_LINE_END.sub(b"\r\n", data))
        return True

    def _send_cms50_packet(self) -> None:
        self._packet_due_s = time.monotonic() + 1 / PACKETS_PER_S
        if self._cms50:
            self._cms50.receive(self._cms50_port.read())
            self._cms50_port.write(self._cms50.packet(self._time_us / 1e6))

    def _truth(self, time_s: float) -> tuple[float, float]:
        person = self.plan["person"]
        time_s = time_s % person["repeat_s"] if person["repeat_s"] else time_s
        return value_at(person["spo2"], time_s), value_at(person["pulse_rate"], time_s)
