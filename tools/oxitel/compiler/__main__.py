"""`python -m oxitel.compiler [CHECKOUT] < TRACEBACK` prints a board's traceback with the names of the sources."""

import sys
from pathlib import Path

from oxitel.errors import UserError
from oxitel.usb import program

try:
    print(program.deciphered(sys.stdin.read(), *map(Path, sys.argv[1:2])), end="")
except UserError as error:
    sys.exit(f"error: {error}")
