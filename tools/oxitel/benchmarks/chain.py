"""What the signal chain costs: its time against the first release's, its garbage, and its live heap on 32 bits."""

import json
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from typing import Any, Literal

import numpy as np

from oxitel.benchmarks import first_release
from oxitel.benchmarks.figures import Figure
from oxitel.board.light import SyntheticPerson
from oxitel.device import DEVICE_ROOT
from oxitel.files.recordings import DEFAULT_LED_MA, Block
from oxitel.lib.ppg.filters import RATE_HZ
from oxitel.runtimes import i386, unix, webassembly
from oxitel.simulation.scenario import Person
from oxitel.usb import program

# "ulab" and "motion" run on WebAssembly, which has no machine code. "plain" is the sources on the 64-bit unix port,
# "viper" the deployed files there, and "viper32" those on the 32-bit port.
CodePath = Literal["ulab", "motion", "plain", "viper", "viper32"]

_KB = 1024
_SECONDS = 48  # by then respiration and RMSSD are at work too
_TIMED_FROM_S = 36
_PULSE_BPM = 120  # more beats cost more
_USUAL_BURST = 10
_LARGEST_BURST = 32  # a full FIFO
COUNTS_PER_G = 8192
_FFT_WORK_FLOATS = 256  # made when the kernels are imported
PROBES = Path(__file__).with_name("probes")
_ON_WEBASSEMBLY = ("ulab", "motion")
_HEAP_BYTES = 8_000_000
COLLECT = ["gc.collect()"] * 2  # WebAssembly collects garbage only between two steps
_START = """
import gc, json, sys, time
sys.path.insert(0, FOLDER)
light, accel = (open(FOLDER + name, "rb").read() for name in ("light", "accel"))
chain = feeder = before = None
"""
IMPORTS = (
    "from lib.ppg.chain import Chain; from chain import Feeder\n"
    "from sizes import float_elements; from yardstick import slowdown"
)


@dataclass(frozen=True)
class Cost:
    """Estimates for an ESP32 at 160 MHz, good to a factor of two."""

    cpu_percent: float
    longest_step_ms: float
    slowdown: float  # by the yardstick; a busy machine makes it, and so the estimates, too low


def measure(path: CodePath, **options: Any) -> Cost:
    """Each step counts with its quickest of several rounds. `options` are further arguments of `Chain`."""
    usual, slowdown = _steps_ms(path, options, _USUAL_BURST, _SECONDS, rounds=8)
    # The size of a burst matters only to `feed`, which is the same all along.
    largest, other_slowdown = _steps_ms(path, options, _LARGEST_BURST, 12, rounds=16)
    slowdown = max(slowdown, other_slowdown)
    busy_ms = slowdown * np.mean([second.sum() for second in usual[_TIMED_FROM_S:]])
    return Cost(
        float(100 * busy_ms / 1000), slowdown * float(max(second.max() for second in usual + largest)), slowdown
    )


def _steps_ms(
    path: CodePath, options: dict[str, Any], burst: int, seconds: int, rounds: int, root: Path = DEVICE_ROOT
) -> tuple[list[np.ndarray], float]:
    """Each second's steps as timed here, and the yardstick's slowdown."""
    # WebAssembly's own clock has whole milliseconds only.
    clock = "performance.now()" if path in _ON_WEBASSEMBLY else "time.ticks_us() / 1000"
    one_round = [f"feeder = Feeder({_chain(path, options)}, light, accel, lambda: {clock}, {burst})"]
    one_round += ["feeder.second(); gc.collect(); print(json.dumps(feeder.steps_ms)); feeder.steps_ms = []"] * seconds
    steps = [IMPORTS, "from js import performance" if path in _ON_WEBASSEMBLY else ""]
    steps += (one_round * 2 + ["print(slowdown())"]) * (rounds // 2)
    lines = [json.loads(line) for line in run_on_micropython(path, steps, typical_samples(path == "motion"), root)]
    timed = [line for line in lines if isinstance(line, list)]
    slowdown = max(line for line in lines if not isinstance(line, list))
    return [np.min(timed[second::seconds], axis=0) for second in range(seconds)], slowdown


def time_ratio(path: CodePath, other_root: Path) -> float:
    """The chain's time as a share of that of another checkout's, on one runtime."""
    ours, theirs = (_steps_ms(path, {}, _USUAL_BURST, _SECONDS, 6, root)[0] for root in (DEVICE_ROOT, other_root))
    return float(np.concatenate(ours[_TIMED_FROM_S:]).sum() / np.concatenate(theirs[_TIMED_FROM_S:]).sum())


def garbage_bytes(path: CodePath, **options: Any) -> float:
    """Allocated in a second, once every stage is at work. A float takes 16 bytes here, as on the board."""
    steps = [IMPORTS, f"feeder = Feeder({_chain(path, options)}, light, accel)"]
    steps += ["feeder.second(); gc.collect()"] * _TIMED_FROM_S
    seconds = _SECONDS - _TIMED_FROM_S
    count = f"before = gc.mem_alloc()\nfor _ in range({seconds}): feeder.second()\nprint(gc.mem_alloc() - before)"
    return int(run_on_micropython(path, [*steps, count], typical_samples(path == "motion"))[0]) / seconds


def heap_bytes(motion: bool, looks_s: Sequence[int] = (_SECONDS,), **options: Any) -> list[int]:
    """After each of these times: all that the chain imports, as .mpy, plus its buffers with floats at 4 bytes."""
    path: CodePath = "motion" if motion else "ulab"
    samples = typical_samples(motion)
    start = ["import array, collections, math, ulab", *COLLECT, "before = gc.mem_alloc()"]
    # The code has an interpreter of its own, because names that the probe has brought in would be free.
    make = ["from lib.ppg.chain import Chain", _chain(path, options), "print(*sys.modules)"]
    modules = run_on_micropython(path, make, samples)[0].split()
    load = [f"import {name}" for name in modules if name.startswith("lib")]
    code = int(run_on_micropython(path, [*start, *load, *COLLECT, "print(gc.mem_alloc() - before)"], samples)[0])
    code -= 4 * _FFT_WORK_FLOATS
    look = [*COLLECT, "print(gc.mem_alloc() - before - 4 * float_elements(chain))"]
    steps = [IMPORTS, *load, "feeder = Feeder(None, light, accel)", *start, f"chain = {_chain(path, options)}"]
    steps += ["feeder._chain = chain"]
    for start_s, end_s in zip([0, *looks_s], looks_s, strict=False):
        steps += ["for _ in range(4): feeder.second()\ngc.collect()"] * ((end_s - start_s) // 4) + look
    return [code + int(line) for line in run_on_micropython(path, steps, samples)]


def run_on_micropython(path: CodePath, steps: list[str], samples: Block, root: Path = DEVICE_ROOT) -> list[str]:
    """Run programs that find the samples in `light` and `accel`, as the chips give them. Returns the printed lines."""
    files = {name: (PROBES / name).read_bytes() for name in ("chain.py", "sizes.py", "yardstick.py")} | pack(samples)
    if path in _ON_WEBASSEMBLY:
        return webassembly.run(['FOLDER = "/"' + _START, *steps], _built(webassembly.MPY, root) | files).splitlines()
    if path == "viper32":
        command, code = i386.command(_HEAP_BYTES), _built(i386.MPY, root)
    else:
        command = [str(unix.find_micropython()), "-X", f"heapsize={_HEAP_BYTES}"]
        code = program.sources(root) if path == "plain" else _built(unix.mpy_format(), root)
    with tempfile.TemporaryDirectory() as folder:
        program.write_files(code | files, Path(folder))
        source = "\n".join([f"FOLDER = {folder + '/'!r}" + _START, *steps])
        done = subprocess.run(command, input=source, cwd=folder, capture_output=True, text=True, timeout=300)
    if done.returncode:
        raise RuntimeError(f"MicroPython failed:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")
    return done.stdout.splitlines()


_built = cache(program.build)


def pack(samples: Block) -> dict[str, bytes]:
    """Whole seconds of the sensor's and the accelerometer's FIFO bytes."""
    assert samples.red is not None
    count = len(samples.ir) // RATE_HZ * RATE_HZ
    words = np.round(np.stack((samples.red, samples.ir), axis=1)[:count]).astype(">u4")
    frames = np.empty(0) if samples.accel is None else np.round(samples.accel[:count] * COUNTS_PER_G)
    return {"light": words.view(np.uint8).reshape(-1, 4)[:, 1:].tobytes(), "accel": frames.astype(">i2").tobytes()}


def _chain(path: CodePath, options: dict[str, Any]) -> str:
    return f"Chain(**{options | {'motion': path == 'motion'}})"


def arm_swing_g(count: int) -> np.ndarray:
    """So many samples of three axes, without gravity."""
    return 0.3 * np.sin(2 * np.pi * np.outer(np.arange(count) / RATE_HZ, (1.25, 2.5, 3.125)))


@cache
def typical_samples(moving: bool) -> Block:
    """The synthetic person; if `moving`, with an arm that swings all the time and shakes the light."""
    person = SyntheticPerson(asdict(Person(spo2=[(0, 97)], pulse_rate=[(0, _PULSE_BPM)])))
    random, times_s = np.random.default_rng(0), np.arange(_SECONDS * RATE_HZ) / RATE_HZ
    light = DEFAULT_LED_MA * np.array([person.light(time_s) for time_s in times_s])
    light += random.normal(0, 10, light.shape)
    light[::1013] *= 1.5  # a garbled sample now and then
    if not moving:
        return Block(ir=light[:, 1], red=light[:, 0])
    swing = arm_swing_g(len(times_s))
    light *= 1 + 0.02 * swing.sum(axis=1, keepdims=True)
    return Block(ir=light[:, 1], red=light[:, 0], accel=swing + random.normal((0, 0, 1), 0.004, swing.shape))


def _ratios() -> list[Figure]:
    with first_release.checkout() as old:
        if old is None:
            return []
        paths: dict[str, CodePath] = {"machine code": "viper32", "bytecode": "plain", "bytecode and ulab": "ulab"}
        title = f"Time against {first_release.COMMIT}"
        figures = [Figure(f"{title}, {name}", time_ratio(path, old), "times") for name, path in paths.items()]
        on_numpy = first_release.numpy_time_ratio(old, pack(typical_samples(False))["light"])
        return [*figures, Figure(f"{title}, numpy", on_numpy, "times", at_most=1)]


def run() -> list[Figure]:
    native, fallback = measure("viper"), measure("plain")
    # Both looks fall at the same place in the looping samples.
    early, late = heap_bytes(False, (2 * _SECONDS, 77 * _SECONDS))
    return [
        *_ratios(),
        Figure("Estimated CPU, machine code", native.cpu_percent, "%", at_most=12),
        Figure("Estimated CPU, bytecode", fallback.cpu_percent, "%", at_most=45),
        Figure("Estimated longest step, machine code", native.longest_step_ms, "ms", at_most=20),
        Figure("Estimated longest step, bytecode", fallback.longest_step_ms, "ms", at_most=20),
        Figure("Garbage, no ulab", garbage_bytes("viper32") / 1000, "KB/s", at_most=80),
        Figure("Garbage, ulab", garbage_bytes("ulab") / 1000, "KB/s", at_most=80),
        Figure("Live heap, module by module as bytecode", early / _KB, "KB"),
        Figure("The same with motion", heap_bytes(True)[0] / _KB, "KB"),
        # The collector is conservative, so a stale word on its stack can keep a few blocks.
        Figure("Heap growth over an hour", late - early, "bytes", at_most=256),
    ]
