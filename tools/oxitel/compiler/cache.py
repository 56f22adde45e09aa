"""Keeps the last few builds in the user's cache, since one takes some seconds."""

import contextlib
import hashlib
import os
import sys
import zipfile
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

from oxitel.runtimes.packages import CACHE

Files = dict[str, bytes]

_FOLDER = CACHE / "builds"
_KEPT_BUILDS = 40


def remembered(build: Callable[[Files, int], Files], sources: Files, board_mpy: int) -> Files:
    """What `build` gives, or gave for the same sources with the same compiler."""
    compiler = [path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.*")) if path.suffix != ".pyc"]
    key = repr((sources, board_mpy, compiler, version("mpy-cross"), sys.version_info[:2]))
    path = _FOLDER / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.zip"
    with contextlib.suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}
    files = build(sources, board_mpy)
    with contextlib.suppress(OSError):  # a cache that cannot be written costs only time
        _store(files, path)
    return files


def _store(files: Files, path: Path) -> None:
    _FOLDER.mkdir(parents=True, exist_ok=True)
    for old in sorted(_FOLDER.iterdir(), key=os.path.getmtime)[:-_KEPT_BUILDS]:
        old.unlink(missing_ok=True)
    partial = path.with_suffix(f".{os.getpid()}")
    with zipfile.ZipFile(partial, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    partial.replace(path)
