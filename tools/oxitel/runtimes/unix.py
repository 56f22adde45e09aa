"""MicroPython's unix port: 64-bit, with sockets, threads and littlefs, and no ulab."""

import os
import shutil
import subprocess
import sysconfig
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from oxitel.device import DEVICE_ROOT
from oxitel.errors import UserError


def find_micropython() -> Path:
    found = shutil.which("micropython", path=sysconfig.get_path("scripts")) or shutil.which("micropython")
    if not found:
        raise UserError('MicroPython is not installed; on Linux or macOS run: pip install ".[micropython]"')
    return Path(found)


def environment(import_path: Sequence[Path] = (DEVICE_ROOT,)) -> dict[str, str]:
    # mpremote's `mip` looks for a folder that ends in /lib, which ./lib does.
    folders = [os.path.join(".", folder) for folder in import_path]
    return {**os.environ, "MICROPYPATH": ":".join([".frozen", *folders])}


def import_simulator() -> str:
    """A statement after which `oxitel.board` can be imported, and nothing else that lies beside `oxitel`."""
    return f"import sys; sys.path.insert(0, {str(Path(__file__).parents[2])!r}); import oxitel; sys.path.pop(0)"


def run(source: str, import_path: Sequence[Path] = (DEVICE_ROOT,), heap: str = "16M", timeout_s: float = 300) -> str:
    """Run a program and return what it printed."""
    done = subprocess.run(
        [find_micropython(), "-X", f"heapsize={heap}"],
        input=source,
        env=environment(import_path),
        capture_output=True,
        text=True,
        timeout=timeout_s,
    )
    if done.returncode:
        raise RuntimeError(f"MicroPython failed:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")
    return done.stdout


@cache
def mpy_format() -> int:
    """What this port can load, with its processor's machine code."""
    return int(run("import sys; print(sys.implementation._mpy)"))
