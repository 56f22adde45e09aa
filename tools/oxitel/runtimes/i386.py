"""Debian 13's MicroPython for i386: 32 bits like the board, with a heap of fixed size, threads and viper.

It has doubles and no ulab. It is unpacked with its libraries into the cache, and runs through their loader.
"""

import os
import platform
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from oxitel.errors import UserError
from oxitel.runtimes.packages import CACHE
from oxitel.usb import program

FOLDER = CACHE / "micropython-trixie-i386"
MPY = 6 | 3 << 8 | 1 << 10  # its sys.implementation._mpy: format 6.3, for x86

_SUITE = "trixie"
_PACKAGES = ("micropython", "libc6", "libffi8", "libgcc-s1", "libmbedcrypto16", "libmbedtls21", "libmbedx509-7")
_KEYRING = Path("/usr/share/keyrings/debian-archive-keyring.gpg")
_LIBRARIES = FOLDER / "usr/lib/i386-linux-gnu"


def command(heap_bytes: int) -> list[str]:
    """How to start it."""
    if not FOLDER.is_dir():
        raise UserError("32-bit MicroPython is missing; on Debian, run: python -m oxitel.runtimes")
    loader = [str(_LIBRARIES / "ld-linux.so.2"), "--library-path", str(_LIBRARIES)]
    return [*_emulator(), *loader, str(FOLDER / "usr/bin/micropython"), "-X", f"heapsize={heap_bytes}"]


def run(steps: Sequence[str], files: Mapping[str, bytes], heap_bytes: int, timeout_s: float = 600) -> str:
    """Run programs one after another in a folder that holds `files`, and return what they printed."""
    with tempfile.TemporaryDirectory(prefix="oxitel-") as folder:
        program.write_files(files, Path(folder))
        arguments, environment = [*command(heap_bytes), "-c", "\n".join(steps)], {"MICROPYPATH": ":.frozen"}
        done = subprocess.run(arguments, cwd=folder, env=environment, capture_output=True, text=True, timeout=timeout_s)
    if done.returncode:
        raise RuntimeError(f"MicroPython failed:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")
    return done.stdout


def is_available() -> bool:
    """Whether this computer can fetch it and run it."""
    return all(map(shutil.which, ["apt-get", *_emulator()])) and _KEYRING.is_file()


def _emulator() -> list[str]:
    """A processor of another kind needs Debian's qemu-user."""
    return [] if platform.machine() == "x86_64" else [shutil.which("qemu-i386") or "qemu-i386"]


def fetch() -> None:
    """Unpack it, unless that is done. apt checks the archive's signature and each file's checksum."""
    if FOLDER.is_dir():
        return
    print("Fetching 32-bit MicroPython", file=sys.stderr)
    CACHE.mkdir(parents=True, exist_ok=True)
    complaint = "apt knows no Debian mirror"
    for mirror in _mirrors():
        with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
            try:
                _unpack(mirror, Path(scratch))
            except subprocess.CalledProcessError as error:
                complaint = error.stderr.strip().rpartition("\n")[2]
                continue
            shutil.move(Path(scratch, "root"), FOLDER)
            return
    raise UserError(f"cannot fetch 32-bit MicroPython ({complaint}); name a mirror in OXITEL_DEBIAN_MIRROR")


def _mirrors() -> list[str]:
    """Those from which apt gets this system's own release."""
    if chosen := os.environ.get("OXITEL_DEBIAN_MIRROR"):
        return [chosen]
    release = platform.freedesktop_os_release().get("VERSION_CODENAME")
    listing = _run("apt-get", "indextargets", "--no-release-info", "--format", "$(REPO_URI) $(RELEASE)")
    sources = [line.split() for line in listing.splitlines()]
    return list(dict.fromkeys(mirror for mirror, suite in sources if suite in (release, "stable", "oldstable")))


def _unpack(mirror: str, scratch: Path) -> None:
    """With lists and a cache of its own, apt needs no root and leaves the system as it is."""
    (scratch / "lists/partial").mkdir(parents=True)
    (scratch / "status").touch()
    (scratch / "sources.list").write_text(f"deb [signed-by={_KEYRING}] {mirror} {_SUITE} main\n")
    options = {
        "Dir::State::lists": scratch / "lists",
        "Dir::State::status": scratch / "status",
        "Dir::Cache": scratch,
        "Dir::Etc::sourcelist": scratch / "sources.list",
        "Dir::Etc::sourceparts": "-",
        "APT::Architecture": "i386",
        "APT::Architectures": "i386",
        "Acquire::Languages": "none",
    }
    apt = ["apt-get", *(f"-o{name}={value}" for name, value in options.items())]
    _run(*apt, "update", "--error-on=any")
    _run(*apt, "download", *_PACKAGES, folder=scratch)
    for package in scratch.glob("*.deb"):
        _run("dpkg-deb", "--extract", str(package), str(scratch / "root"))


def _run(*arguments: str, folder: Path | None = None) -> str:
    return subprocess.run(arguments, cwd=folder, capture_output=True, text=True, check=True).stdout
