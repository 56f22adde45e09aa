"""The motion stage on real ulab: its results, its estimated time on an ESP32, and its heap."""

import json
from pathlib import Path

import numpy as np
from scipy import signal

from oxitel.benchmarks.chain import COLLECT, COUNTS_PER_G
from oxitel.benchmarks.probes.motion import Feeder
from oxitel.files.recordings import Block
from oxitel.lib.ppg.designs import LEAKY_SUM
from oxitel.lib.ppg.filters import BLOCK, RATE_HZ
from oxitel.lib.ppg.motion.stage import MotionStage
from oxitel.runtimes import webassembly

_PACKAGE = Path(__file__).parents[1]
_PROBES = ("__init__.py", "motion.py", "sizes.py", "yardstick.py")
_ROUNDS = 5
_START = """
import gc, js, json, sys
sys.path.insert(0, "/")
from oxitel.benchmarks.probes.motion import Feeder, Registers
from oxitel.benchmarks.probes.sizes import float_elements
from oxitel.benchmarks.probes.yardstick import slowdown
with open("/samples", "rb") as file:
    samples = file.read()
stage = feeder = bus = before = None
"""
_MAKE_STAGE = "from lib.ppg.motion.stage import MotionStage; stage = MotionStage()"
_MAKE_DRIVER = "from firmware.accelerometer import Accelerometer; stage = Accelerometer(bus, 0x68)"


def pack(samples: Block) -> bytes:
    """What `probes.motion.Feeder` takes."""
    assert samples.red is not None and samples.accel is not None
    counts = np.stack((samples.red, samples.ir))
    light = signal.sosfilt(LEAKY_SUM, np.diff(np.log(counts), prepend=np.log(counts[:, :1]))).astype("<f4")
    frames = np.round(samples.accel * COUNTS_PER_G).astype(">i2")
    starts = range(0, len(frames) - BLOCK + 1, BLOCK)
    return b"".join(light[:, at : at + BLOCK].tobytes() + frames[at : at + BLOCK].tobytes() for at in starts)


def results_on_numpy(samples: Block) -> np.ndarray:
    """A row of `Feeder.second` for each second."""
    feeder = Feeder(MotionStage(), pack(samples))
    return np.array([feeder.second() for _ in range(len(samples.ir) // RATE_HZ)])


def results_on_ulab(samples: Block) -> np.ndarray:
    steps = [f"{_MAKE_STAGE}; feeder = Feeder(stage, samples)"]
    steps += ["print(json.dumps(feeder.second())); gc.collect()"] * (len(samples.ir) // RATE_HZ)
    return np.array([json.loads(line) for line in _run(steps, samples)])


def estimated_steps_ms(samples: Block) -> np.ndarray:
    """Each step's time on the board, from the quickest of several rounds."""
    # This port's own clock has whole milliseconds only.
    one_round = [f"{_MAKE_STAGE}; clock = js.performance; feeder = Feeder(stage, samples, lambda: clock.now())"]
    one_round += ["feeder.second(); gc.collect()"] * (len(samples.ir) // RATE_HZ)
    one_round += ["print(json.dumps([slowdown()] + feeder.steps_ms))"]
    rounds = np.array([json.loads(line) for line in _run(one_round * _ROUNDS, samples)])
    return np.asarray(rounds[:, 1:].min(axis=0) * rounds[:, 0].max())


def heap_bytes(samples: Block) -> tuple[int, int]:
    """What the stage after these samples, and the driver, add: code as .mpy, plus buffers with floats at 4 bytes."""
    feed = ["feeder = Feeder(stage, samples)"] + ["feeder.second()"] * (len(samples.ir) // RATE_HZ) + ["feeder = None"]
    report = [*COLLECT, "print(gc.mem_alloc() - before - 4 * float_elements(stage))"]
    start = ["import firmware, lib.chips, lib.ppg.kernels; bus = Registers()", *COLLECT, "before = gc.mem_alloc()"]
    stage, driver = (int(_run(start + steps + report, samples)[0]) for steps in ([_MAKE_STAGE, *feed], [_MAKE_DRIVER]))
    return stage, driver


def _run(steps: list[str], samples: Block) -> list[str]:
    probes = ["__init__.py", "benchmarks/__init__.py", *(f"benchmarks/probes/{name}" for name in _PROBES)]
    files = {f"oxitel/{name}": (_PACKAGE / name).read_bytes() for name in probes} | {"samples": pack(samples)}
    return webassembly.run([_START, *steps], webassembly.compiled() | files).splitlines()
