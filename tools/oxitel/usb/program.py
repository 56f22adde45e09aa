"""The firmware's files in the form that one board accepts."""

import tempfile
from collections.abc import Mapping
from functools import cache
from pathlib import Path

from oxitel.compiler.build import OtherFormat, compile_program, link_program, long_names
from oxitel.compiler.cache import remembered
from oxitel.compiler.tracebacks import decipher
from oxitel.device import DEVICE_PACKAGES, DEVICE_ROOT
from oxitel.errors import UserError, warn

# MicroPython looks for these two as source only.
ENTRY_POINTS = ("boot.py", "main.py")


def is_checkout(folder: Path) -> bool:
    return all((folder / name).exists() for name in (*DEVICE_PACKAGES, *ENTRY_POINTS))


def sources(root: Path = DEVICE_ROOT) -> dict[str, bytes]:
    """The files as they are written, by their path on the board. `root` may be any checkout of the project."""
    if not is_checkout(root):
        raise UserError(f"{root} is no checkout; name the folder that holds firmware, lib, boot.py and main.py")
    paths = [path for package in DEVICE_PACKAGES for path in sorted((root / package).rglob("[!.]*.py"))]
    paths += [root / name for name in ENTRY_POINTS]
    return {path.relative_to(root).as_posix(): path.read_bytes() for path in paths}


def build(board_mpy: int, root: Path = DEVICE_ROOT) -> dict[str, bytes]:
    """Each module as .mpy, and the linked program. A board that cannot load what mpy-cross makes gets sources."""
    written = sources(root)
    try:
        return remembered(_compiled, written, board_mpy)
    except OtherFormat:
        warn("this mpy-cross does not suit the board, so it gets sources, which need more heap; upgrade mpy-cross")
        return written


def _compiled(written: dict[str, bytes], board_mpy: int) -> dict[str, bytes]:
    compiled = compile_program(_modules(written), board_mpy)
    if b"linked" in written["main.py"]:  # which that of an older checkout does not run
        compiled |= link_program(_modules(written), board_mpy)
    return compiled | {path: written[path] for path in ENTRY_POINTS}


def built_folder(board_mpy: int) -> Path:
    """A folder with the very files that `deploy` sends, to import from. It is made once for a process."""
    return Path(_built(board_mpy).name)


@cache
def _built(board_mpy: int) -> "tempfile.TemporaryDirectory[str]":
    folder = tempfile.TemporaryDirectory(prefix="oxitel-")
    write_files(build(board_mpy), Path(folder.name))
    return folder


def deciphered(traceback: str, root: Path = DEVICE_ROOT) -> str:
    """A traceback of the compiled files, with the names that the sources have."""
    return decipher(traceback, long_names(_modules(sources(root)), is_linked='File "linked.' in traceback))


def copy_sources(flash: Path) -> None:
    """Fill a simulated board's flash without the wait for a deploy."""
    write_files(sources(), flash)


def write_files(files: Mapping[str, bytes], folder: Path) -> None:
    for path, content in files.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(content)


def other_form(path: str) -> str:
    """The .py of an .mpy and the reverse. Where both exist, MicroPython imports the .py."""
    stem, _, suffix = path.rpartition(".")
    return f"{stem}.{'py' if suffix == 'mpy' else 'mpy'}"


def _modules(written: Mapping[str, bytes]) -> dict[str, bytes]:
    return {path: source for path, source in written.items() if path not in ENTRY_POINTS}
