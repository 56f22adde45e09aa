"""Where the board's files are, and how the host imports them.

On the host the board's packages are `oxitel.lib` and `oxitel.firmware`, because a caller may have a `lib` of their own.
Where they have none, `lib` and `firmware` are second names for the same modules.
"""

import builtins
import importlib
import importlib.util
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, SourceFileLoader
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

_PACKAGED = Path(__file__).parent / "device_files"
DEVICE_ROOT = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).parents[2]
DEVICE_PACKAGES = ("lib", "firmware")

_HOST_PREFIX = "oxitel."
_MICROPYTHON = SimpleNamespace(const=lambda value: value)


def device_files() -> list[Path]:
    """The sources that make up a board's program, relative to DEVICE_ROOT."""
    sources = [path for package in DEVICE_PACKAGES for path in sorted((DEVICE_ROOT / package).rglob("*.py"))]
    return [*(path.relative_to(DEVICE_ROOT) for path in sources), Path("boot.py"), Path("main.py")]


def make_importable() -> None:
    """Let the board's packages be imported. On sys.path, their folder would expose all that lies beside them."""
    if _Finder not in sys.meta_path:
        sys.meta_path.insert(0, _Finder)


class _Finder:
    @staticmethod
    def find_spec(name: str, path: Sequence[str] | None = None, target: ModuleType | None = None) -> ModuleSpec | None:
        board_name = name.removeprefix(_HOST_PREFIX)
        package = board_name.partition(".")[0]
        if package not in DEVICE_PACKAGES or not (source := _source(board_name)):
            return None
        own = importlib.util.spec_from_file_location(name, source, loader=_BoardLoader(name, str(source)))
        if name != board_name:
            return own
        if _is_other_code(getattr(sys.modules.get(package), "__file__", None), package):
            return None
        finders = (finder for finder in sys.meta_path if finder is not _Finder and hasattr(finder, "find_spec"))
        found = next(filter(None, (finder.find_spec(name, path) for finder in finders)), None)
        if found and _is_other_code(found.origin, name):
            return None
        if found and found.origin is None and own and own.submodule_search_locations:
            # A folder with no __init__.py may hold a caller's modules, or none, as a virtual environment's `lib` does.
            own.submodule_search_locations = found.submodule_search_locations
            return own
        return importlib.util.spec_from_file_location(name, source, loader=_SecondNameLoader(name, str(source)))


class _BoardLoader(SourceFileLoader):
    """Board code gets an `import` of its own, so that nobody else sees the stand-in for `micropython`."""

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = vars(builtins) | {"__import__": import_for_board_code}
        super().exec_module(module)


class _SecondNameLoader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        sys.modules[self.name] = importlib.import_module(_HOST_PREFIX + self.name)


def import_for_board_code(
    name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
) -> Any:
    package = name.partition(".")[0]
    if not level and name == "micropython":
        return _MICROPYTHON
    if not level and package in DEVICE_PACKAGES:
        module = __import__(_HOST_PREFIX + name, fromlist=fromlist)
        return module if fromlist else getattr(module, package)
    return __import__(name, globals, locals, fromlist, level)


def _source(board_name: str) -> Path | None:
    stem = DEVICE_ROOT.joinpath(*board_name.split("."))
    return next((path for path in (stem / "__init__.py", stem.with_suffix(".py")) if path.is_file()), None)


def _is_other_code(origin: str | None, board_name: str) -> bool:
    ours = _source(board_name)
    return origin is not None and (ours is None or Path(origin).resolve() != ours.resolve())
