"""Fails if a public module, name or call form of the first release has gone. `make promises` runs it.

It compares sources with griffe and imports nothing. What cannot be kept is in released_names.toml, with the reason.
"""

import ast
import contextlib
import io
import subprocess
import sys
import tempfile
import tomllib
import zipfile
from pathlib import Path
from typing import Any

import griffe

RELEASE = "c993f96eeb757171fdd6f7bd147999779cb0c633"

_ROOT = Path(__file__).parents[1]
_GIVEN_UP = Path(__file__).with_suffix(".toml")
_BOARD_PACKAGES = ("firmware", "lib")


class _MissedNames(griffe.Extension):
    """Adds what griffe does not see."""

    def on_members(self, *, node: Any, obj: griffe.Object, **_: Any) -> None:
        """The names in `A, B = 1, 2`."""
        targets = (target for statement in node.body for target in getattr(statement, "targets", ()))
        for part in (part for target in targets for part in getattr(target, "elts", ())):
            if isinstance(part, ast.Name) and part.id not in obj.members:
                obj.set_member(part.id, griffe.Attribute(part.id))

    def on_class_members(self, *, node: Any, cls: griffe.Class, **_: Any) -> None:
        """The call form of a class without `__init__`, and the attributes that `__init__` sets through a method."""
        methods = {method.name: method for method in node.body if isinstance(method, ast.FunctionDef)}
        if "__init__" not in methods and not (cls.bases or cls.decorators):
            only_self = griffe.Parameter("self", kind=griffe.ParameterKind.positional_or_keyword)
            cls.set_member("__init__", griffe.Function("__init__", parameters=griffe.Parameters(only_self)))
        pending = ["__init__"]
        while pending:
            for part in ast.walk(methods.pop(pending.pop(), ast.Pass())):
                match part:
                    case ast.Call(ast.Attribute(ast.Name("self"), name)):
                        pending.append(name)
                    case ast.Attribute(ast.Name("self"), name, ast.Store()) if name not in cls.members:
                        cls.set_member(name, griffe.Attribute(name))


def _load(root: Path) -> list[Any]:
    loader = griffe.GriffeLoader(
        search_paths=[root / "tools", root], extensions=griffe.load_extensions(_MissedNames()), allow_inspection=False
    )
    host, *on_the_board = (loader.load(name, try_relative_path=False) for name in ("oxitel", *_BOARD_PACKAGES))
    for package in on_the_board:  # as oxitel.device does; griffe passes over an import that it cannot follow
        host.set_member(package.name, griffe.Alias(package.name, package))
    return [host, *on_the_board]


def _follow_moves(old: griffe.Object, new: griffe.Object) -> None:
    """Make `new`'s members what a program would get. griffe takes any import of a name for the name itself."""
    members = new.all_members
    for name, was in old.members.items():
        if isinstance(was, griffe.Alias) or not was.is_public or (now := members.get(name)) is None:
            continue
        if was.runtime and not now.runtime and "__getattr__" not in members:  # it is under TYPE_CHECKING
            del new.members[name]
        elif not was.is_attribute:  # which may have stood for anything
            with contextlib.suppress(griffe.AliasResolutionError):  # it comes from another project now
                target = new.members[name] = now.final_target if isinstance(now, griffe.Alias) else now
                _follow_moves(was, target)


def breaks(old_root: Path, new_root: Path) -> set[str]:
    """A line for each, which begins with the object's path. A constant's new value is no break."""
    found = set()
    for old, new in zip(_load(old_root), _load(new_root), strict=True):
        _follow_moves(old, new)
        for change in griffe.find_breaking_changes(old, new):
            if change.kind is not griffe.BreakageKind.ATTRIBUTE_CHANGED_VALUE:
                values = change.old_value, change.new_value
                parameter = next((f"({value.name})" for value in values if isinstance(value, griffe.Parameter)), "")
                found.add(f"{change.obj.path}{parameter}: {change.kind.value}")
    return found


def complaints(found: set[str], given_up: dict[str, str]) -> list[str]:
    needless = [f"{line}: No longer so; take it out of {_GIVEN_UP.name}" for line in given_up if line not in found]
    return sorted(found - set(given_up)) + needless


def _unpack_release(folder: str) -> None:
    command = ["git", "archive", "--format=zip", "-0", RELEASE, "tools/oxitel", *_BOARD_PACKAGES]
    archive = subprocess.run(command, cwd=_ROOT, capture_output=True)
    if archive.returncode:
        sys.exit(f"error: commit {RELEASE[:7]} is not here; use a git clone, or run `git fetch --unshallow`")
    zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(folder)


def main() -> None:
    given_up = tomllib.loads(_GIVEN_UP.read_text("utf-8"))
    with tempfile.TemporaryDirectory() as folder:
        _unpack_release(folder)
        wrong = complaints(breaks(Path(folder), _ROOT), given_up)
    if wrong:
        sys.exit("\n".join([*wrong, f"error: a program written against {RELEASE[:7]} would break"]))
    print(f"Every public name and call form of {RELEASE[:7]} is kept, but the {len(given_up)} in {_GIVEN_UP.name}.")


if __name__ == "__main__":
    main()
