"""Making a board's program equal to ours, and losing nothing that its user has changed."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import count

from rich.console import Console
from rich.progress import track

from oxitel.errors import warn
from oxitel.usb import program
from oxitel.usb.files import BoardFiles, digest

# Lists what deploy has put on the board, since lib/ may also hold packages of the user's.
MANIFEST = "deployed.json"

_MANIFEST_VERSION = 1
_MAX_MANIFEST_BYTES = 16 * 1024
_MARK_BYTES = 6  # of a file's SHA-256: enough to notice an edit
_OUR_PATH = re.compile(r"((lib|firmware|linked)(/\w+)+|boot|main)\.m?py")
_FOREIGN_SUFFIX = ".before-oxitel"
_EDITED_SUFFIX = ".edited"
_MOST_NAMED = 6


@dataclass(frozen=True)
class Changes:
    copied: list[str]
    removed: list[str]
    kept: list[str]  # the user's edits that run in place of ours


def install(files: BoardFiles, wanted: dict[str, bytes], sources: Mapping[str, bytes], restore: bool) -> Changes:
    """`sources` are what `wanted` was made from. With `restore`, the user's edits are set aside."""
    listed = _read_manifest(files)
    present = files.digests({*wanted, *map(program.other_form, wanted), *sources, *(listed or ())})
    known = {**sources, **wanted}
    foreign = sorted(
        path
        for path, found in present.items()
        if not (path in known and found == digest(known[path])) and _mark(found) != (listed or {}).get(path)
    )
    # Without a record of it, a file may as well be of an older version, which must not run among the new ones.
    doubtful = [path for path in foreign if listed is None or listed.get(path) == ""]
    kept = [] if restore else [path for path in foreign if path.endswith(".py") and path not in doubtful]
    # An .mpy of an older version is no one's work.
    aside = [path for path in foreign if path not in kept and not (path in doubtful and path.endswith(".mpy"))]
    changed = [path for path, content in wanted.items() if present.get(path) != digest(content) and path not in kept]
    stale = sorted(present.keys() - wanted.keys() - {*kept, *aside})

    # Without main.py, a board that is unplugged half-way waits at the REPL instead of running a mix of versions.
    is_work = bool(changed or stale or aside)
    users_main = _set_aside(files, "main.py", _EDITED_SUFFIX) if is_work and "main.py" in kept else None
    if is_work and "main.py" in present and "main.py" not in (*kept, *aside):
        files.remove("main.py")
    _set_all_aside(files, sorted(aside, key=lambda path: path != "main.py"), is_first=listed is None)
    # The old files go before the manifest changes, so that none is ever taken for an edit.
    for path in [*stale, *(path for path in changed if path in present and path not in (*aside, "main.py"))]:
        files.remove(path)
    if listed != (marks := {path: _mark(digest(content)) for path, content in wanted.items()}):
        manifest = {"version": _MANIFEST_VERSION, "files": list(marks), "marks": list(marks.values())}
        files.write(MANIFEST, json.dumps(manifest).encode())
    if is_work:
        queue = [path for path in changed if path != "main.py"] + ([] if users_main else ["main.py"])
        console = Console(stderr=True)
        for path in track(queue, "Copying", console=console, transient=True, disable=not console.is_terminal):
            files.write(path, wanted[path])
    if users_main:
        files.move(users_main, "main.py")
    if kept:
        warn(f"your own {_some(kept)} on the board will run in place of ours; --restore puts ours back")
    return Changes(changed, stale, kept)


def _set_all_aside(files: BoardFiles, paths: list[str], is_first: bool) -> None:
    names = [_set_aside(files, path, _FOREIGN_SUFFIX if is_first else _EDITED_SUFFIX) for path in paths]
    # Every new image has a boot.py, which only holds comments.
    if named := [name for name in names if not (is_first and name.startswith("boot.py"))]:
        warn(f"the board had files that differ from ours, which are kept as {_some(named)}")


def _set_aside(files: BoardFiles, path: str, suffix: str) -> str:
    names = (f"{path}{suffix}{f'-{number}' if number > 1 else ''}" for number in count(1))
    free_name = next(name for name in names if not files.digests([name]))
    files.move(path, free_name)
    return free_name


def _some(paths: list[str]) -> str:
    more = len(paths) - _MOST_NAMED
    return ", ".join(paths[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")


def _mark(file_digest: bytes) -> str:
    return file_digest[:_MARK_BYTES].hex()


def _read_manifest(files: BoardFiles) -> dict[str, str] | None:
    """Each listed file's mark, which is empty where the manifest has none."""
    try:
        manifest = json.loads(files.read(MANIFEST, _MAX_MANIFEST_BYTES) or b"")
        marks: Iterable[str] = [*manifest.get("marks", []), *[""] * len(manifest["files"])]
        return {path: mark for path, mark in zip(manifest["files"], marks, strict=False) if _OUR_PATH.fullmatch(path)}
    except (ValueError, LookupError, TypeError, AttributeError):
        return None
