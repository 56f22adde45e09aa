"""Gives a board's traceback its long names again."""

import re

from oxitel.compiler.names import SHORT_NAME, Renamings

_FRAME = re.compile(r'File "([\w.]+)".*?(?:, (in \S+))?$')
_MOST_GUESSES = 4


def decipher(traceback: str, long_names: Renamings) -> str:
    """A short name in the error's own line is taken to be of the module that raised it."""
    names: dict[str, str] = {}
    lines = []
    for line in traceback.splitlines():
        if frame := _FRAME.search(line):
            known = long_names.get(frame[1], {})
            names = {short: long for short, long in known.items() if long.count(" or ") < _MOST_GUESSES}
            if frame[2] in names:
                line = line.removesuffix(frame[2]) + "in " + names[frame[2]]
        lines.append(_restored(line, names))
    return "\n".join(lines) + "\n" * traceback.endswith("\n")


def _restored(line: str, names: dict[str, str]) -> str:
    return SHORT_NAME.sub(lambda name: names.get(name[0], name[0]), line)
