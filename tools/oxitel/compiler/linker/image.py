"""The names that MicroPython and its libraries use, by module. The linker leaves them as they are."""

from pathlib import Path

LIST = Path(__file__).with_name("image_names.txt")


def _read() -> dict[str, set[str]]:
    blocks = (block.split() for block in LIST.read_text("utf-8").split("\n\n"))
    return {module.removesuffix(":"): set(names) for module, *names in blocks}


NAMES = _read()
ALL_NAMES = frozenset().union(*NAMES.values())
# The image calls methods of our objects only where they stand in for its generators, streams or sockets.
CALLED_BY_IMAGE = frozenset().union(*(NAMES[module] for module in ("builtins", "io", "socket", "ssl", "umqtt")))
