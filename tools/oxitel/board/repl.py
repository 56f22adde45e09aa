"""The simulated board behind real MicroPython's own REPL: one process, from one reset to the next.

oxitel.simulation.terminal starts it with `-i`, so the REPL follows when `boot` returns. What outlasts a reset
goes back as a line of JSON on standard error, as does the OLED's picture. At the prompt the board's time stands still.
"""

import _thread
import binascii
import json
import select
import sys

from oxitel.board import faults
from oxitel.board.basics import sleep_us
from oxitel.board.hardware import Hardware
from oxitel.board.pins import LONG_PRESS_S, PRESS_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

TICK = b"\xff"  # among the console's bytes, where no text has it, so that the host can keep in step
TICK_US = 100_000
PRESS, HOLD, LOOK = b"\xfe", b"\xfd", b"\xfc"  # likewise, the other way: the button, and a wish to see the OLED

_CTRL_C = b"\x03"
_FORGIVEN_LAG_US = 1_000_000  # time spent at the prompt is not made up for
_HOST_ACTS_WITHIN_US = 30_000_000
_THREAD_STACK_BYTES = 1 << 20


class Console:
    """Turns a Ctrl-C into KeyboardInterrupt in a wait of the main thread. A signal could strike the simulator."""

    def __init__(self, hardware: Hardware, sends_ticks: bool) -> None:
        self._clock = clock = hardware.clock
        self._hardware = hardware
        self._sends_ticks = sends_ticks
        self._input = select.poll()
        self._input.register(sys.stdin, select.POLLIN)
        self._main_waits = self._interrupted = False
        self._plain_sleep, clock.sleep = clock.sleep, self._sleep  # type: ignore[method-assign]
        clock.call_every(TICK_US, self._tick)

    def _sleep(self, duration_us: int) -> None:
        if self._clock.current is not self._clock.main:
            self._plain_sleep(duration_us)
            return
        self._main_waits = True
        self._plain_sleep(duration_us)
        self._main_waits = False
        if self._interrupted:
            self._interrupted = False
            raise KeyboardInterrupt

    def _tick(self) -> None:
        try:
            if self._sends_ticks:
                sys.stdout.buffer.write(TICK)
            # What follows the Ctrl-C is left for the REPL.
            while self._main_waits and not self._interrupted and self._input.poll(0):
                key = sys.stdin.buffer.read(1)
                if not key:
                    raise EOFError
                if key in (PRESS, HOLD):
                    self._hardware.pins.press(PRESS_S if key == PRESS else LONG_PRESS_S)
                elif key == LOOK:
                    _tell_host({"glass": binascii.hexlify(self._hardware.oled.glass()).decode()})
                elif key == _CTRL_C:
                    self._interrupted = True
                    self._clock.wake(self._clock.main)
        except (OSError, EOFError):  # the host has gone
            self._clock.halted = "end"


def boot(plan_json: str) -> None:
    """The plan has two more entries: `kept`, from the last process, and `run_main`."""
    from oxitel.board.on_micropython import Interpreter

    plan = json.loads(plan_json)
    hardware = Hardware(plan | {"speed": 0})
    _resume(hardware, plan["kept"])
    _schedule_faults(hardware, plan["faults"])
    if plan["speed"]:
        hardware.keep_pace(plan["speed"], _FORGIVEN_LAG_US)
    _thread.stack_size(_THREAD_STACK_BYTES)
    Interpreter(hardware)
    Console(hardware, plan["sends_ticks"])
    sys.atexit(lambda: _hand_over(hardware, "soft"))  # type: ignore[attr-defined]  # it ends this port's process
    hardware.clock.halt = lambda reason: _reset(hardware, reason)  # type: ignore[method-assign]
    try:
        for name in ("boot", "main") if plan["run_main"] else ("boot",):
            if name + ".py" in hardware.flash.listdir():
                __import__(name)
    except BaseException as error:
        sys.print_exception(error)  # type: ignore[attr-defined]


def _reset(hardware: Hardware, cause: str) -> None:
    """Nothing unwinds at a hard reset, and the REPL says no more: the host ends this process where it stands."""
    _hand_over(hardware, cause)
    sleep_us(_HOST_ACTS_WITHIN_US)
    hardware.clock.halted = cause


def _hand_over(hardware: Hardware, cause: str) -> None:
    processor = hardware.processor
    kept = {
        "cause": cause,
        "time_us": hardware.clock.now_us(),
        "rtc_memory": binascii.hexlify(processor.rtc_memory).decode(),
        "rtc_offset_us": processor.rtc_offset_us,
        "watchdog": processor.watchdog_state() if cause == "soft" else None,
    }
    _tell_host(kept)


def _tell_host(message: "dict[str, Any]") -> None:
    sys.stderr.write(json.dumps(message) + "\n")


def _resume(hardware: Hardware, kept: "dict[str, Any]") -> None:
    clock, processor = hardware.clock, hardware.processor
    watchdog = kept.get("watchdog")
    used_us = min(watchdog[0] - watchdog[1], kept["time_us"]) if watchdog else 0
    clock.spend(kept["time_us"] - used_us)
    processor.boot(kept["cause"])
    if watchdog:  # as if it was last fed when it really was
        processor.start_watchdog(watchdog[0])
        clock.spend(used_us)
    if kept["cause"] != "power":
        processor.rtc_memory = binascii.unhexlify(kept["rtc_memory"])
        processor.rtc_offset_us = kept["rtc_offset_us"]


def _schedule_faults(hardware: Hardware, timetable: list) -> None:
    """A fault that is under way goes on, and one that is over does not come again."""
    now_s = hardware.clock.now_us() / 1e6
    for name, start_s, seconds in timetable:
        if start_s > now_s or (not start_s and not seconds):
            faults.schedule(hardware, name, start_s, seconds)
        elif seconds is None or start_s + seconds > now_s:
            faults.schedule(hardware, name, 0, seconds and start_s + seconds)
