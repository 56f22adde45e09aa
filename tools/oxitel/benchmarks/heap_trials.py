"""Runs the deployed files on the tiny board, on 32-bit MicroPython. docs/evidence.md gives the method."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Any, Literal

from oxitel.benchmarks.chain import COLLECT, PROBES, pack
from oxitel.compiler import viper
from oxitel.compiler.build import compile_program
from oxitel.device import DEVICE_ROOT
from oxitel.files.recordings import Block
from oxitel.runtimes import i386, packages, webassembly
from oxitel.usb import program
from oxitel.usb.doctor.budgets import GARBAGE_BYTES_PER_S, HEAP_BYTES, STARTED_S
from oxitel.usb.doctor.watch import BLOCK_BYTES

Backend = Literal["plain", "ulab"]

SHORT_S = 200
# What an emulated ESP32 holds beyond the tiny board: its file system, asyncio, umqtt.simple, locks and sockets.
IMAGE_BYTES = 7000

_PERIOD_S = 900
_EVENTS = {  # by the second within each period: outages, and the members of the server's orders
    20: '"settings":{"alarm_pulse_low":100}',
    25: "stall",
    40: '"pause_s":20',
    45: "wifi",
    145: "back",
    160: '"settings":{"alarm_pulse_low":50}',
    165: '"standby_s":5',
    175: "broker",
    182: "back",
    300: "broker",
    720: "back",
}
_USABLE_SHARE = 112_000 / 114_688  # the collector's tables take the rest
_IDF_BYTES, _LARGER_IDF_BYTES = 30_000, 200_000  # free beside Wi-Fi: on a plain ESP32, and where motion fits too
_ROOMY_BYTES = 400_000_000
_SIEVE_BYTES = 100_000_000  # a heap that is cut into holes of one size, enough for a run with no collection
_FIRST_POOL_NAMES, _POOL_BYTES, _NAME_BYTES = 20, 32, 7
_KERNELS = viper.SOURCE.removesuffix("py") + "mpy"
# Samples and counts, read as addresses, would keep garbage alive on WebAssembly, whose heap starts near 0.
_OUT_OF_REACH = "padding = bytearray(2_000_000)"
_LOOK = re.compile(r"@live (\d+)\nqstr pool: n_pool=\d+, n_qstr=(\d+), n_str_data_bytes=(\d+), n_total_bytes=(\d+)")


@dataclass(frozen=True)
class Look:
    """The heap at one moment, less what it held before the firmware started."""

    object_bytes: int
    names: int
    host_pool_bytes: int  # the tables of names here, where the tiny board has filled the first ones

    @property
    def pool_bytes(self) -> int:
        """The tables of names on a board."""
        return sum(_POOL_BYTES + _NAME_BYTES * length for length in self._pools())

    @property
    def spare_names(self) -> int:
        """How many more fit before the next table is allocated."""
        return sum(self._pools()) - self.names

    @property
    def live_bytes(self) -> int:
        return self.object_bytes + self.pool_bytes + IMAGE_BYTES

    def _pools(self) -> list[int]:
        lengths = [_FIRST_POOL_NAMES]
        while sum(lengths) < self.names:
            lengths.append(2 * lengths[-1])
        return lengths


@dataclass(frozen=True)
class Failure:
    second: int
    traceback: str  # with the compiled files' short names; finding the long ones takes a second
    root: Path

    @property
    def wanted_bytes(self) -> int | None:
        """The size of the allocation, if it was one that failed."""
        size = re.search(r"allocating (\d+) bytes", self.traceback)
        return int(size[1]) if size else None

    def __str__(self) -> str:
        traceback = program.deciphered(self.traceback, self.root)
        frames = re.findall(r'File "((?:lib|firmware|linked|umqtt)[\w.]*)".*?, in (.+)', traceback)
        place = " < ".join(
            function if "." in function else f"{module}.{function}" for module, function in frames[:-4:-1]
        )
        return f"{traceback.splitlines()[-1]}, at {self.second} s in {place or traceback}"


@dataclass
class Run:
    """What one run printed."""

    output: str
    root: Path
    looks: list[Look] = field(init=False)

    def __post_init__(self) -> None:
        rows = [
            (int(used), int(names), int(total) - int(text)) for used, names, text, total in _LOOK.findall(self.output)
        ]
        self.board_bytes, board_names, board_pools = rows[0]
        self.looks = [
            Look(used - self.board_bytes - (pools - board_pools), names - board_names, pools - board_pools)
            for used, names, pools in rows[1:]
        ]

    def lines(self, kind: str) -> list[list[str]]:
        return [line.split() for line in re.findall(f"^@{kind} (.*)", self.output, re.MULTILINE)]

    @cached_property
    def failure(self) -> Failure | None:
        """The first exception that ended the run, or that the firmware printed."""
        failed = re.search(r"^(@failed\n|(?=Traceback))(Traceback.*\n)?(  File.*\n)*.*", self.output, re.MULTILINE)
        if not failed:
            return None
        seconds = self.output.count("\n@second ", 0, failed.start())
        return Failure(seconds, failed[0], self.root)

    @property
    def garbage_bytes_per_s(self) -> float:
        """Of a run in which nothing is collected."""
        (start_s, before), (end_s, after) = (map(int, words) for words in self.lines("allocated"))
        return (after - before) / (end_s - start_s)

    @property
    def least_hole_bytes(self) -> int:
        """The largest hole after a collection, at its smallest."""
        return BLOCK_BYTES * min(map(int, re.findall(r"max free sz: (\d+)", self.output)), default=0)

    @property
    def stored(self) -> set[int]:
        """The seconds whose readings reached the server."""
        return {t for first, last in self.lines("stored") for t in range(int(first), int(last) + 1)}

    def messages(self, kind: str) -> list[dict[str, Any]]:
        """The readings or statuses on the console."""
        return [json.loads(text) for text in re.findall(f"^{kind} ({{.*}})$", self.output, re.MULTILINE)]


class Trials:
    """The plain backend runs on i386, with viper. ulab runs on WebAssembly, where floats in arrays are twice as big."""

    def __init__(self, backend: Backend, samples: Block, settings: dict[str, Any], root: Path = DEVICE_ROOT) -> None:
        self.backend = backend
        self._root = root
        self._accelerometer = samples.accel is not None
        self.files = program.build(i386.MPY if backend == "plain" else webassembly.MPY, root) | _tiny_board()
        self.files |= pack(samples) | {"settings.json": json.dumps(settings).encode()}

    def unlink(self) -> None:
        """Have main.py run the modules one by one."""
        self.files = {path: content for path, content in self.files.items() if not path.startswith("linked/")}

    @cached_property
    def counted(self) -> Run:
        return self.count(SHORT_S)

    def count(self, seconds: int) -> Run:
        """A run with no collection, after which the heap is collected and looked at."""
        keep = "rig.keep_app()" if self.backend == "ulab" else ""
        floats = "rig.float_elements()" if self.backend == "ulab" else "0"
        after = [*COLLECT, "look()", f"print('@floats', {floats}); print('@modules', *rig.import_order())"]
        run = self._run([keep, f"rig.run({seconds})", *after], _ROOMY_BYTES)
        (last,), ((floats,),) = run.looks, run.lines("floats")
        run.looks = [Look(last.object_bytes - 4 * int(floats) - self._kernel_bytes(), last.names, last.host_pool_bytes)]
        return run

    def _kernel_bytes(self) -> int:
        """WebAssembly has the integer kernels as bytecode. A board has them as machine code, outside its heap."""
        if self.backend == "plain" or _KERNELS not in self.files:
            return 0
        load = "import gc; before = gc.mem_alloc(); import kernels; gc.collect(); print(gc.mem_alloc() - before)"
        forms = self.files[_KERNELS], program.build(i386.MPY, self._root)[_KERNELS]
        as_bytecode, as_viper = (int(i386.run([load], {"kernels.mpy": form}, HEAP_BYTES)) for form in forms)
        return as_bytecode - as_viper

    def endure(self, seconds: int, heap_bytes: int = HEAP_BYTES) -> Run:
        """A run in a heap that leaves the firmware what the board's would. Only the plain backend can make it."""
        (look,) = self.counted.looks
        usable = heap_bytes - IMAGE_BYTES + self.counted.board_bytes + look.host_pool_bytes - look.pool_bytes
        return self._run([f"rig.run({seconds})"], round(usable / _USABLE_SHARE), collects=True)

    def first_larger_than(self, limit_bytes: int) -> Failure | None:
        """The first allocation after start-up that is over this multiple of 16 bytes."""
        room_bytes = _SIEVE_BYTES + round(
            1.5 * SHORT_S * max(0, self.counted.garbage_bytes_per_s - GARBAGE_BYTES_PER_S)
        )
        return self._run([f"rig.run({SHORT_S})"], room_bytes, hole_bytes=limit_bytes).failure

    def module_bytes(self) -> dict[str, int]:
        """What importing each module leaves in the heap, apart from the tables of names."""
        (modules,) = self.counted.lines("modules")
        # As bytes, a module's name is not interned before its turn.
        steps = [step for name in modules for step in (f"__import__({name.encode()!r}.decode())", *COLLECT, "look()")]
        totals = [0, *(look.object_bytes for look in self._run(steps, _SIEVE_BYTES).looks)]
        return {name: after - before for name, before, after in zip(modules, totals, totals[1:], strict=False)}

    def _run(self, steps: Sequence[str], heap_bytes: int, collects: bool = False, hole_bytes: int = 0) -> Run:
        plan = {
            "collects": collects,
            "hole_bytes": hole_bytes,
            "started_s": STARTED_S,
            "period_s": _PERIOD_S,
            "events": _EVENTS,
            "accelerometer": self._accelerometer,
            "idf_free_bytes": _LARGER_IDF_BYTES if self._accelerometer else _IDF_BYTES,
        }
        start = [f"import gc\nfrom probes.heap import Rig, look\nrig = Rig({plan!r})\nrig.boot()", *COLLECT, "look()"]
        if self.backend == "plain":
            return Run(i386.run([*start, *steps], self.files, heap_bytes), self._root)
        return Run(webassembly.run([_OUT_OF_REACH, *start, *steps], self.files, heap_bytes=heap_bytes), self._root)


@cache
def _tiny_board() -> dict[str, bytes]:
    paths = [PROBES / "heap.py", PROBES / "sizes.py", *PROBES.glob("tiny/*.py")]
    sources = {path.relative_to(PROBES.parent).as_posix(): path.read_bytes() for path in paths}
    sources["umqtt/simple.py"] = (packages.fetch_source(packages.UMQTT) / "umqtt/simple.py").read_bytes()
    return compile_program(sources, webassembly.MPY)
