"""No files import each other in a circle. Imports inside functions and under TYPE_CHECKING count too."""

import ast
import re
from graphlib import CycleError, TopologicalSorter

import pytest

from oxitel.device import DEVICE_ROOT

PATTERNS = ("*.py", "firmware/**/*.py", "lib/**/*.py", "tools/**/*.py", "host_tests/support/**/*.py")


def imported_files(path, root, files):
    """`from package import module` counts as the module alone, though Python runs the package's file first."""
    folders = [root, root / "tools", root / "host_tests"]
    if path.with_name("__init__.py") not in files:  # a script, which finds the files beside it
        folders.insert(0, path.parent)

    def find(name, level=0):
        parts = re.sub(r"^oxitel\.(?=(lib|firmware)\b)", "", name).split(".")
        stems = [folder.joinpath(*parts) for folder in ([path.parents[level - 1]] if level else folders)]
        sources = (source for stem in stems for source in (stem / "__init__.py", stem.with_suffix(".py")))
        return next((source for source in sources if source in files), None)

    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (find(alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = node.module or ""
            for alias in node.names:
                yield find(f"{module}.{alias.name}".lstrip("."), node.level) or find(module, node.level)


def a_circle(root):
    """Its files, each of which is imported by the next. Empty if there is none."""
    files = {path for pattern in PATTERNS for path in root.glob(pattern)}
    assert files
    try:
        TopologicalSorter({path: set(imported_files(path, root, files)) - {None, path} for path in files}).prepare()
    except CycleError as error:
        return [path.relative_to(root).as_posix() for path in error.args[1][1:]]
    return []


def test_there_is_none():
    assert a_circle(DEVICE_ROOT) == []


@pytest.mark.parametrize(
    ("back", "closes"),
    [
        ("import lib.first", True),
        ("from lib import first", True),
        ("from .. import first", True),
        ("from oxitel.lib.first import NAME", True),
        ("if TYPE_CHECKING:\n    from ..first import Name", True),
        ("def later():\n    from lib.first import NAME", True),
        ("from lib import NAME", False),
        ("import first", False),
    ],
)
def test_each_way_to_close_one_is_seen(tmp_path, back, closes):
    (tmp_path / "lib/inner").mkdir(parents=True)
    sources = {
        "lib/__init__.py": "",
        "lib/first.py": "from .inner import NAME",
        "lib/inner/__init__.py": "from . import last",
        "lib/inner/last.py": back,
    }
    for name, source in sources.items():
        (tmp_path / name).write_text(source)
    assert set(a_circle(tmp_path)) == (sources.keys() - {"lib/__init__.py"} if closes else set())
