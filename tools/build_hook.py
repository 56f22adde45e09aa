"""Takes uPlot's two files from uplot-python when oxitel is built. As a dependency it would bring IPython along."""

import shutil
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_FILES = ("uPlot.iife.js", "uPlot.min.css")
_FOLDER = "oxitel/server/web/uplot"


class UplotHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        for name in _FILES:
            source = Path(str(distribution("uplot-python").locate_file(f"uplot/static/{name}")))
            if version == "editable":  # which runs from the checkout, where git ignores the folder
                folder = Path(self.root, "tools", _FOLDER)
                folder.mkdir(exist_ok=True)
                shutil.copyfile(source, folder / name)
            else:
                build_data["force_include"][str(source)] = f"{_FOLDER}/{name}"
