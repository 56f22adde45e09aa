"""The firmware's memory against its budgets. `python -m oxitel.benchmarks.heap` also says where it goes."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from oxitel.benchmarks.chain import arm_swing_g
from oxitel.benchmarks.figures import DATA_FOLDER, Figure
from oxitel.benchmarks.heap_trials import IMAGE_BYTES, Backend, Failure, Trials
from oxitel.board.light import SyntheticPerson
from oxitel.device import DEVICE_ROOT
from oxitel.errors import UserError
from oxitel.files.recordings import Block, open_recording
from oxitel.lib.chips.max30102 import RATE_HZ
from oxitel.simulation.scenario import Person
from oxitel.usb.doctor.budgets import GARBAGE_BYTES_PER_S, HEAP_BYTES, LARGEST_BYTES, LIVE_BYTES
from oxitel.usb.doctor.watch import BLOCK_BYTES
from oxitel.usb.settings import parse_assignments

SPARE_NAMES = 50  # each letter that is taken from a text becomes a name, and a new table would be kilobytes
HOLE_BYTES = 2 * LARGEST_BYTES  # a night has a thousand times as many collections as are looked at
HOUR_S = 3600
BACKENDS: tuple[Backend, ...] = ("plain", "ulab")
SETTINGS = {"wifi_ssid": "home", "broker": "mqtt://bed-1:0123456789abcdefghijklmn@broker.invalid", "pin_buzzer": 25}

_RECORDINGS = ("max86150_3", "smartcare_1")
_LEVEL_COUNTS = 141_000  # at which the LEDs stay as they are: the tiny board's light does not follow them
_OPEN_AIR = np.full((3 * RATE_HZ, 2), 500)
_SMALLEST_SOUGHT_BYTES = 256


@cache
def real_samples() -> Block:
    """Eleven minutes of two real wearers, with the sensor taken off between them."""
    parts = []
    for name in _RECORDINGS:
        path = DATA_FOLDER / "recordings" / "finger" / f"{name}.csv.gz"
        if not path.is_file():
            raise UserError(f"no real recordings in {DATA_FOLDER}; set OXITEL_DATA")
        light = np.concatenate([np.stack((each.red, each.ir), axis=1) for each in open_recording(path).blocks()])  # type: ignore[arg-type]
        parts += [light * _LEVEL_COUNTS / np.median(light, axis=0), _OPEN_AIR]
    red, ir = np.concatenate(parts).clip(0, 2**18 - 1).T
    return Block(ir=ir, red=red)


def shaken(samples: Block) -> Block:
    """With an accelerometer that swings all the time."""
    return Block(ir=samples.ir, red=samples.red, accel=arm_swing_g(len(samples.ir)) + (0, 0, 1))


def live_heap_kb(person: Person, settings: dict[str, Any], looks_s: Sequence[int], motion: bool = False) -> list[float]:
    """With ulab and a synthetic wearer, after each of these times, in units of 1024 bytes."""
    wearer = SyntheticPerson(asdict(person))
    light = np.array([wearer.light(index / RATE_HZ) for index in range(RATE_HZ * max(looks_s))])
    red, ir = (light * _LEVEL_COUNTS / np.median(light, axis=0)).T
    trials = Trials("ulab", shaken(Block(ir, red)) if motion else Block(ir, red), settings)
    return [trials.count(seconds).looks[0].live_bytes / 1024 for seconds in looks_s]


def large_allocations(trials: Trials) -> list[Failure]:
    """Each allocation after start-up that is larger than all before it."""
    found: list[Failure] = []
    limit_bytes = _SMALLEST_SOUGHT_BYTES
    while failure := trials.first_larger_than(limit_bytes):
        if not failure.wanted_bytes or failure.wanted_bytes <= limit_bytes:
            raise UserError(f"the firmware failed: {failure}")
        found.append(failure)
        limit_bytes = -(-failure.wanted_bytes // BLOCK_BYTES) * BLOCK_BYTES
    return found


def _live_kb(trials: Trials) -> float:
    if failure := trials.counted.failure:
        raise UserError(f"the firmware failed: {failure}")
    return trials.counted.looks[0].live_bytes / 1000


def _figures(trials: Trials) -> list[Figure]:
    garbage_kb = trials.counted.garbage_bytes_per_s / 1000
    return [
        Figure(f"live heap, {trials.backend}", _live_kb(trials), "KB", at_most=LIVE_BYTES / 1000),
        Figure(f"garbage a second, {trials.backend}", garbage_kb, "KB", at_most=GARBAGE_BYTES_PER_S / 1000),
    ]


def _largest(trials: Trials, large: list[Failure]) -> Figure:
    largest_bytes = max((failure.wanted_bytes or 0 for failure in large), default=_SMALLEST_SOUGHT_BYTES)
    return Figure(f"largest allocation, {trials.backend}", largest_bytes, "B", at_most=LARGEST_BYTES)


def _endurance(trials: Trials, heap_bytes: int) -> list[Figure]:
    run = trials.endure(HOUR_S, heap_bytes)
    name = f"time in {heap_bytes:,} B" + (f" ({run.failure})" if run.failure else "")
    return [
        Figure(name, run.failure.second if run.failure else HOUR_S, "s", at_least=HOUR_S),
        Figure("largest hole then, at its smallest", run.least_hole_bytes, "B", at_least=HOLE_BYTES),
    ]


def run() -> list[Figure]:
    plain, ulab = (Trials(backend, real_samples(), SETTINGS) for backend in BACKENDS)
    moving = shaken(real_samples())
    return [
        *_figures(plain),
        _largest(plain, large_allocations(plain)),
        *_figures(ulab),
        _largest(ulab, large_allocations(ulab)),
        *_endurance(plain, HEAP_BYTES),
        Figure("live heap with no Wi-Fi set, ulab", _live_kb(Trials("ulab", real_samples(), {})), "KB"),
        Figure("the same with motion", _live_kb(Trials("ulab", moving, {})), "KB"),
        Figure("the same with motion and Wi-Fi", _live_kb(Trials("ulab", moving, SETTINGS)), "KB"),
    ]


def _show_modules(trials: Trials) -> None:
    _live_kb(trials)
    (look,), modules = trials.counted.looks, trials.module_bytes()
    rows = dict(sorted(modules.items(), key=lambda row: -row[1]))
    rows["objects made since, and the names of modules that are unloaded"] = look.object_bytes - sum(modules.values())
    rows[f"tables for {look.names} names, with room for {look.spare_names} more"] = look.pool_bytes
    rows["the image's own"] = IMAGE_BYTES
    for name, size in rows.items():
        print(f"{size:7} B  {name}")


def _show(figure: Figure) -> bool:
    print(f"{figure.name}: {figure.value:.5g} {figure.unit} ({figure.target}){'' if figure.met else ' MISSED'}")
    return figure.met


def main(
    ulab: Annotated[bool, typer.Option("--ulab", help="Measure the ulab path, and not the plain one.")] = False,
    large: Annotated[bool, typer.Option(help="Seek the largest allocations, which takes a run for each.")] = True,
    hour: Annotated[bool, typer.Option("--hour", help="Also run for an hour in a heap of fixed size.")] = False,
    heap: Annotated[int, typer.Option(metavar="BYTES", help="That size.")] = HEAP_BYTES,
    motion: Annotated[bool, typer.Option("--motion", help="Fit an accelerometer.")] = False,
    assignments: Annotated[list[str] | None, typer.Option("--set", metavar="NAME=VALUE")] = None,
    linked: Annotated[bool, typer.Option(help="Unlinked, the firmware shows what each source file takes.")] = True,
    checkout: Annotated[Path, typer.Option(metavar="DIR", help="Measure this checkout's firmware.")] = DEVICE_ROOT,
) -> None:
    """Print the firmware's live heap by module, its garbage, and its largest allocations with their places."""
    try:
        if ulab and hour:
            raise UserError("the ulab path runs on WebAssembly, which has no heap like the board's; leave out --hour")
        samples = shaken(real_samples()) if motion else real_samples()
        settings = SETTINGS | parse_assignments(assignments or [])
        trials = Trials("ulab" if ulab else "plain", samples, settings, checkout)
        if not linked:
            trials.unlink()
        _show_modules(trials)
        figures = _figures(trials)
        if large:
            allocations = large_allocations(trials)
            for allocation in allocations:
                print(str(allocation).removeprefix("MemoryError: memory allocation failed, "))
            figures.append(_largest(trials, allocations))
        if hour:
            figures += _endurance(trials, heap)
    except UserError as error:
        raise SystemExit(f"error: {error}") from None
    verdicts = [_show(figure) for figure in figures]
    raise SystemExit(not all(verdicts))


if __name__ == "__main__":
    typer.run(main)
