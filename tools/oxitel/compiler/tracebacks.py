"""Gives a board's traceback its long names again."""

import re

from oxitel.compiler.names import SHORT_NAME, Renamings

_FRAME = re.compile(r'File "([\w.]+)"')


def decipher(traceback: str, renamings: Renamings) -> str:
    """A short name in the error's own line is taken to be of the module that raised it."""
    long_names: dict[str, str] = {}
    lines = []
    for line in traceback.splitlines(keepends=True):
        if frame := _FRAME.search(line):
            long_names = {short: long for long, short in renamings.get(frame[1], {}).items()}
        lines.append(SHORT_NAME.sub(lambda name: long_names.get(name[0], name[0]), line))  # noqa: B023
    return "".join(lines)
