"""A mypy plug-in. `oxitel.lib` and `oxitel.firmware` have no folders, so it writes a stub for each of their modules."""

import shutil
from pathlib import Path

from mypy.plugin import Plugin

_ROOT = Path(__file__).parents[1]
_STUBS = _ROOT / ".mypy_cache/board_names/oxitel"  # on mypy_path


def plugin(version: str) -> type[Plugin]:
    shutil.rmtree(_STUBS, ignore_errors=True)
    for source in (*_ROOT.glob("lib/**/*.py"), *_ROOT.glob("firmware/**/*.py")):
        path = source.relative_to(_ROOT)
        name = ".".join(path.with_suffix("").parts).removesuffix(".__init__")
        stub = _STUBS / path.with_suffix(".pyi")
        stub.parent.mkdir(parents=True, exist_ok=True)
        stub.write_text(f"from {name} import *\n")
    return Plugin
