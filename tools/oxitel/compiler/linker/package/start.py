"""Builds the firmware, and then has all that did so forgotten."""

import os
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_FOLDERS = ""  # the linker puts in a line for each folder: its path, and the names of our sources in it


def make_app() -> "Any":
    if path := _own_source():
        print(path, "runs in place of ours, so the firmware runs unlinked and takes more memory")
        return __import__("firmware.app").app.App()
    package = __import__("linked.core")
    app = package.core.App()
    while package.spent:
        package.spent.pop()()
    for name in list(sys.modules):
        if name.startswith("linked.start"):
            del sys.modules[name]
            delattr(package, name.partition(".")[2])
    return app


def _own_source() -> "str | None":
    for line in _FOLDERS.split("\n"):
        folder, *names = line.split()
        try:
            found = os.listdir(folder)
        except OSError:
            continue
        for name in names:
            if name in found:
                return folder + "/" + name
    return None
