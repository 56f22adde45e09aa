"""The files on a board's flash."""

import hashlib
import re
from collections.abc import Iterable

from oxitel.errors import UserError
from oxitel.usb.repl import BoardError, Repl

# Each file is written here first, so that an interruption never leaves half of one under its real name.
_PARTIAL = "upload.part"
_PATHS_AT_ONCE = 32  # more would make the board's heap grow
_FLASH_FULL = re.compile(r"(Errno|OSError:) 28\b")  # ENOSPC, as mpremote and as the board put it

_HELPERS = """
import hashlib, os
def size(path):
    try:
        return os.stat(path)[6]
    except OSError:
        return None
def digest(path):
    if size(path) is None:
        return None
    sha = hashlib.sha256()
    with open(path, 'rb') as file:
        while chunk := file.read(512):
            sha.update(chunk)
    return sha.digest()
def read(path, limit):
    if size(path) is None:
        return None
    with open(path, 'rb') as file:
        return file.read(min(limit, size(path)))
def folders(path):
    parts = path.split('/')
    return ['/'.join(parts[:end]) for end in range(1, len(parts))]
def move(old, new):
    for folder in folders(new):
        if size(folder) is None:
            os.mkdir(folder)
    os.rename(old, new)
def remove(path):
    os.remove(path)
    for folder in reversed(folders(path)):
        if not os.listdir(folder):
            os.rmdir(folder)
"""


def digest(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()


class BoardFiles:
    def __init__(self, repl: Repl) -> None:
        self._repl = repl
        repl.run(_HELPERS)

    def digests(self, paths: Iterable[str]) -> dict[str, bytes]:
        """The SHA-256 of each of these files that exists."""
        wanted = list(paths)
        found: dict[str, bytes | None] = {}
        for start in range(0, len(wanted), _PATHS_AT_ONCE):
            found |= self._repl.evaluate(f"{{path: digest(path) for path in {wanted[start : start + _PATHS_AT_ONCE]}}}")
        return {path: value for path, value in found.items() if value is not None}

    def read(self, path: str, limit_bytes: int) -> bytes | None:
        """The start of a file, or None if there is no such file."""
        return self._repl.evaluate(f"read({path!r}, {limit_bytes})")

    def write(self, path: str, content: bytes) -> None:
        """Replace a file in one step, once the new content is known to have arrived whole."""
        try:
            self._repl.write_file(_PARTIAL, content)
            if self.digests([_PARTIAL]).get(_PARTIAL) != digest(content):
                raise UserError(f"{path} was damaged on its way to the board; try another cable and run this again")
            self.move(_PARTIAL, path)
        except (OSError, BoardError) as error:
            if not _FLASH_FULL.search(str(error)):
                raise
            cure = "free some with `oxitel download --erase` or `mpremote rm`, then run this again"
            raise UserError(f"the board's flash is full; {cure}") from None

    def move(self, old: str, new: str) -> None:
        self._repl.run(f"move({old!r}, {new!r})")

    def remove(self, path: str) -> None:
        """Remove a file, and the folders that this leaves empty."""
        self._repl.run(f"remove({path!r})")
