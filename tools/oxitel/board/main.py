"""The simulated board as a process: it boots the firmware, again after each reset, and reports on standard output.

A report is a line `@ KIND TIME_US TEXT`. On standard input, `p` presses the button and `P` holds it, and
closing it switches the board off.
"""

import _thread
import binascii
import json
import sys

from oxitel.board import faults
from oxitel.board.basics import ON_MICROPYTHON
from oxitel.board.clock import Halt
from oxitel.board.hardware import Hardware
from oxitel.board.pins import LONG_PRESS_S, PRESS_S

_LOOK_US = 100_000
_SETTLE_US = 700_000  # from a reading until its status is out, and before the next reading
_LATE_US = 3_000_000  # a board that has stalled may owe readings when its time is up
_UART_FIFO_BYTES, _UART_BYTE_US = 128, 87  # printing more than fits waits for the wire, at 115200 baud
_UNREAD_PORT_US = 500_000
_THREAD_STACK_BYTES = 1 << 20


class Bench:
    """What stands around the board: the power switch, a console and a camera on the OLED."""

    def __init__(self, plan: dict) -> None:
        if ON_MICROPYTHON:
            from oxitel.board.on_micropython import Interpreter
        else:
            from oxitel.board.on_cpython import Interpreter  # type: ignore[assignment]
        self.hardware = hardware = Hardware(plan)
        self.interpreter = Interpreter(hardware, self._print)
        self._plan = plan
        self._clock = hardware.clock
        self._end_us = None if plan["seconds"] is None else int(plan["seconds"] * 1e6)
        self._glass = b""
        self._unfinished_line = ""
        self._wire_free_us = 0
        self._keys: list[str] = []
        self._buzzing = self._backlog = self._switched_off = False
        hardware.server.on_message = self._report
        hardware.clock.call_every(_LOOK_US, self._look)
        if self._end_us is not None:
            hardware.clock.call_at(self._end_us + _LATE_US + plan["wait_s"] * 1_000_000, self._end)
        for name, start_s, seconds in plan["faults"]:
            faults.schedule(hardware, name, start_s, seconds)
        for start_s, seconds in plan.get("presses", ()):
            hardware.pins.press_at(start_s, seconds)
        for start_s, order in plan.get("orders", ()):
            hardware.clock.call_at(int(start_s * 1e6), lambda order=order: hardware.server.orders.append(order))  # type: ignore[misc]

    def run_until_end(self) -> None:
        _thread.stack_size(_THREAD_STACK_BYTES)
        _thread.start_new_thread(self._watch_switch, ())
        if self._plan.get("clock_is_set"):  # as `oxitel deploy` sets it
            unix_s = self._plan["start_unix_ms"] // 1000
            self.interpreter.run_source(f"from firmware import archive; archive.set_clock({unix_s})")
        cause: str | None = "power"
        while cause and cause != "end":
            self._report("boot", cause)
            self._unfinished_line = ""
            try:
                self.interpreter.run_program()
            except Halt:
                pass
            cause = self._clock.restart()
            if cause != "end":
                self.hardware.restart(cause or "reset")

    def report_result(self) -> None:
        hardware, sensor = self.hardware, self.hardware.sensor
        sensor.catch_up()
        result = {
            "samples_taken": sensor.samples_taken,
            "samples_lost": sensor.samples_lost,
            "longest_stall_ms": round(sensor.longest_stall_us / 1000),
            "flash_writes": hardware.flash.writes,
        }
        seen = {
            "topics": sorted(hardware.server.topics),
            "i2c": hardware.bus.opened_as,
            "contrast": hardware.oled.contrast,
            "wifi": hardware.wifi.login,
        }
        self._report("hardware", json.dumps(seen))
        self._report("result", json.dumps(result))

    def _print(self, *words: object, end: str = "\n") -> None:
        text = " ".join([str(word) for word in words]) + end
        *lines, self._unfinished_line = (self._unfinished_line + text).split("\n")
        for line in lines:
            self._hear(line)
        now_us = self._clock.now_us()
        self._wire_free_us = max(self._wire_free_us, now_us) + len(text) * _UART_BYTE_US
        wait_us = self._wire_free_us - _UART_FIFO_BYTES * _UART_BYTE_US - now_us
        self._clock.spend(_UNREAD_PORT_US if self.hardware.processor.port_is_unread else max(0, wait_us))

    def _hear(self, text: str) -> None:
        if text.startswith(("reading ", "status ")) and (text.count('{"v":') != 1 or not text.endswith("}")):
            text = "cut short: " + text
        self._report("console", text)
        if text.startswith("status "):
            self._backlog = bool(json.loads(text[7:])["backlog"])
        elif text.startswith("reading ") and self._end_us is not None and self._clock.now_us() >= self._end_us:
            self._clock.call_at(self._clock.now_us() + _SETTLE_US, self._end_unless_owing)

    def _end_unless_owing(self) -> None:
        if not (self._backlog and self._plan["wait_s"]):
            self._end()

    def _end(self) -> None:
        self._clock.halted = "end"  # also over a reset that has just begun

    def _look(self) -> None:
        if self._switched_off:
            self._end()
        if self._keys:
            self.hardware.pins.press(LONG_PRESS_S if self._keys.pop(0) == "P" else PRESS_S)
        if self.hardware.processor.buzzing != self._buzzing:
            self._buzzing = not self._buzzing
            self._report("buzzer", json.dumps(self._buzzing))
        if self._plan["watch_oled"] and (glass := self.hardware.oled.glass()) != self._glass:
            self._glass = glass
            self._report("oled", binascii.hexlify(glass).decode())

    def _watch_switch(self) -> None:
        while (key := sys.stdin.read(1)) in ("p", "P"):
            self._keys.append(key)
        self._switched_off = True

    def _report(self, kind: str, text: str) -> None:
        sys.stdout.write(f"@ {kind} {self._clock.now_us()} {text}\n")


def run() -> None:
    """The plan is the first line of standard input."""
    bench = Bench(json.loads(sys.stdin.readline()))
    bench.run_until_end()
    bench.report_result()
