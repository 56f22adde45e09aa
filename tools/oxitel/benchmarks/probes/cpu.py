"""Runs the whole firmware on the unix port, and charges the board's clock with what its code would cost an ESP32."""

import gc
import json
import sys

from oxitel.benchmarks.probes.stopwatch import SIMULATOR, Stopwatch
from oxitel.benchmarks.probes.yardstick import slowdown
from oxitel.board.basics import Namespace
from oxitel.board.bus import I2C
from oxitel.board.clock import Clock, Lock
from oxitel.board.flash import Flash
from oxitel.board.main import Bench
from oxitel.board.network.sockets import Network, Socket
from oxitel.board.network.wifi import Wifi
from oxitel.board.processor import Processor

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

_WARM_UP_US = 1_500_000  # the imports, which come before the first sample, are not counted
_WINDOW_US, _WINDOW_LEAD_US = 4_000_000, 100_000  # a window begins just before a reading's work
_COLLECTION_US = 2000  # of a heap without PSRAM
_THREAD_SLICE_US = 1000  # the interpreter offers its lock every 32 branches
_allocated = gc.mem_alloc  # type: ignore[attr-defined]
_FREE_BYTES = 2 * 32 * 1024  # between two collections on the board, where each object is half as large
_wait, _spend = Clock.sleep, Clock.spend


class Meter:
    def __init__(self, plan: dict) -> None:
        self._slowdown = slowdown()
        self._watch = watch = (
            Stopwatch(self._count_bytes, _allocated) if plan["count_bytes"] else Stopwatch(self._charge)
        )
        for part in (I2C, Flash, Processor, Network, Socket, Wifi):
            watch.time_methods(SIMULATOR, part)
        watch.time_methods(SIMULATOR, Lock, ["acquire", "release", "locked", "__enter__", "__exit__"])
        watch.time_methods(SIMULATOR, Bench, ["_print"])
        watch.time_methods(SIMULATOR, Clock, ["sleep"])
        self._bench = bench = Bench(plan)
        self._clock = clock = bench.hardware.clock
        bench.hardware.flash.write_us = bench.hardware.flash.slow_write_us = 0
        modules = bench.interpreter.modules
        modules["_thread"].start_new_thread = lambda job, _: clock.start_thread(watch.timed("rest", job))
        collect = watch.timed(SIMULATOR, self._collect)
        sys.modules["gc"] = Namespace(collect=collect, mem_free=lambda: 0, threshold=lambda size: None)  # type: ignore[assignment]
        bench.interpreter.idle = watch.timed(SIMULATOR, self._idle)
        bench.interpreter.run_program = self._run_program  # type: ignore[method-assign]
        self._started_us = self._step_started_us = self._wire_before_us = -1
        self._spent_us = {"chain": 0.0, "rest": 0.0, "collections": 0.0}
        self._step_has_chain = False
        self._longest_ms: dict[str, dict[int, float]] = {"chain_step": {}, "rest_step": {}, "fifo_wait": {}}

    def run(self) -> None:
        self._bench.run_until_end()
        bus, span_us = self._bench.hardware.bus, self._clock.now_us() - self._started_us
        shares = self._spent_us | {"wire": bus.busy_us - self._wire_before_us}
        result = {name + "_percent": 100 * spent_us / span_us for name, spent_us in shares.items()}
        for name, windows in self._longest_ms.items():
            result |= {f"{name} {window}": longest_ms for window, longest_ms in windows.items()}
        sys.stdout.write(json.dumps(result) + "\n")
        self._bench.report_result()

    def _run_program(self) -> None:
        from firmware import app
        from lib.ppg.chain import Chain

        watch, update = self._watch, Chain.update
        watch.time_methods("chain", Chain, ["feed_fifo", "skip", "set_rate", "take_wave_into"])
        advance = watch.timed("chain", lambda steps: next(steps, self) is not self)

        def timed_update(chain: "Any", t: int) -> "Iterator[None]":
            steps = update(chain, t)
            while advance(steps):
                yield

        Chain.update = timed_update  # type: ignore[method-assign, assignment]
        watch.timed("rest", app.run)()

    def _charge(self, account: str, host_us: float) -> None:
        clock = self._clock
        if self._started_us < 0 or clock.halted:
            return
        board_us = int(host_us * self._slowdown)
        self._spent_us[account] += board_us
        self._step_has_chain = self._step_has_chain or account == "chain"
        while clock.current is not clock.main and board_us > _THREAD_SLICE_US:
            _spend(clock, _THREAD_SLICE_US)
            _wait(clock, 0)
            board_us -= _THREAD_SLICE_US
        _spend(clock, board_us)

    def _count_bytes(self, account: str, allocated_bytes: int) -> None:
        if self._started_us >= 0:
            self._spent_us["collections"] += max(0, allocated_bytes) / _FREE_BYTES * _COLLECTION_US

    def _collect(self) -> None:
        gc.collect()
        self._charge("rest", _COLLECTION_US / self._slowdown)

    def _idle(self, wait_ms: int) -> None:
        """The scheduler comes here between any two steps."""
        now_us, hardware = self._clock.now_us(), self._bench.hardware
        if self._started_us >= 0:
            self._note("chain_step" if self._step_has_chain else "rest_step", now_us - self._step_started_us)
            self._note("fifo_wait", hardware.sensor.longest_stall_us)
            hardware.sensor.longest_stall_us = 0
        elif now_us > _WARM_UP_US:
            self._started_us, self._wire_before_us = now_us, hardware.bus.busy_us
        self._clock.sleep(1000 * wait_ms)
        self._step_started_us, self._step_has_chain = self._clock.now_us(), False

    def _note(self, name: str, duration_us: int) -> None:
        """Kept for each few seconds apart, so that runs can be compared and the host's hiccups told from the code."""
        windows, window = self._longest_ms[name], (self._clock.now_us() + _WINDOW_LEAD_US) // _WINDOW_US
        windows[window] = max(windows.get(window, 0), duration_us / 1000)


def run() -> None:
    Meter(json.loads(sys.stdin.readline())).run()
