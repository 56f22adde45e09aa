"""The first release's files from git's history, to time today's code against in the same run."""

import io
import os
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from oxitel.device import DEVICE_ROOT
from oxitel.errors import warn

COMMIT = "c993f96"

_ROUNDS = 3
_TIME_ON_NUMPY = """
import sys, time, oxitel
from lib.ppg.arrays import unpack_fifo
from lib.ppg.chain import Chain
red, ir = unpack_fifo(sys.stdin.buffer.read() * 10)
chain, start_s = Chain(), time.process_time()
for at in range(0, len(ir), 200):
    chain.feed(red[at : at + 200], ir[at : at + 200], 25, 25)
    list(chain.update(at // 200))
print(time.process_time() - start_s)
"""


@contextmanager
def checkout() -> Iterator[Path | None]:
    """A folder with those files, or None where there is no history, as in a wheel or a shallow clone."""
    try:
        archive = subprocess.check_output(
            ["git", "-C", DEVICE_ROOT, "archive", "--format=zip", COMMIT], stderr=subprocess.DEVNULL
        )
    except (OSError, subprocess.CalledProcessError):
        warn(f"git has no {COMMIT} here, so nothing is timed against it")
        yield None
        return
    with tempfile.TemporaryDirectory() as folder:
        zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
        yield Path(folder)


def numpy_time_ratio(old: Path, light: bytes) -> float:
    """The chain's time on these FIFO bytes, as a share of that in the checkout `old`."""

    def seconds(root: Path) -> float:
        environment = os.environ | {"PYTHONPATH": str(root / "tools")}
        command = [sys.executable, "-c", _TIME_ON_NUMPY]
        return float(subprocess.check_output(command, input=light, env=environment, cwd=root / "tools"))

    ours, theirs = zip(*((seconds(DEVICE_ROOT), seconds(old)) for _ in range(_ROUNDS)), strict=True)
    return min(ours) / min(theirs)
