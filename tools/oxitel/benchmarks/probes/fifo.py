"""Our driver beside PyPI's micropython-max30102: each reads the same samples from the same bus into numbers."""

import json
import sys

from lib.chips import max30102
from lib.ppg.kernels import count_block, unpack_counts
from oxitel.benchmarks.probes.stopwatch import SIMULATOR, Stopwatch
from oxitel.board.bus import I2C
from oxitel.board.hardware import Hardware
from oxitel.board.on_micropython import Interpreter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_POLL_SAMPLES = 10
_POLLS = 200
_ROUNDS = 5


def _ours(i2c: I2C) -> "Callable[[], int]":
    sensor = max30102.Max30102(i2c)  # type: ignore[arg-type]
    sensor.start(127, 127)
    raw = memoryview(bytearray(max30102.FIFO_SAMPLES * max30102.SAMPLE_BYTES))
    red, ir = count_block(max30102.FIFO_SAMPLES), count_block(max30102.FIFO_SAMPLES)

    def drain() -> int:
        count = sensor.read_into(raw, _POLL_SAMPLES)
        unpack_counts(red, 0, raw, 0, count)
        unpack_counts(ir, 0, raw, max30102.SAMPLE_BYTES // 2, count)
        return count

    return drain


def _peer(i2c: I2C) -> "Callable[[], int]":
    sensor = __import__("max30102").MAX30102(i2c)
    sensor.setup_sensor(sample_rate=200, sample_avg=1)

    def drain() -> int:
        count = 0
        while sensor.check():
            sensor.pop_red_from_storage()
            sensor.pop_ir_from_storage()
            count += 1
        return count

    return drain


def run() -> None:
    spent_us: list[int] = []
    watch = Stopwatch(lambda account, duration_us: spent_us.append(duration_us))
    watch.time_methods(SIMULATOR, I2C)
    hardware = Hardware(json.loads(sys.stdin.readline()))
    modules = Interpreter(hardware).modules
    modules["machine"].SoftI2C = None
    sys.modules["utime"] = modules["time"]
    result: dict[str, float] = {}
    for name, start in (("ours", _ours), ("peer", _peer)) * _ROUNDS:
        drain = watch.timed(name, start(I2C(hardware.bus, 400_000)))
        spent_us.clear()
        samples, transactions = 0, hardware.bus.transactions
        poll_us = hardware.clock.now_us()
        for _ in range(_POLLS):
            poll_us += _POLL_SAMPLES * 1_000_000 // max30102.RATE_HZ
            hardware.clock.spend(max(0, poll_us - hardware.clock.now_us()))
            samples += drain()
        result[name + "_transactions"] = (hardware.bus.transactions - transactions) / samples
        result[name + "_us"] = min(sum(spent_us) / samples, result.get(name + "_us", 1e9))
    print(json.dumps(result))
    print("@ result 0 {}")
