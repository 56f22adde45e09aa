"""Giving a board this computer's time."""

import time

from oxitel.errors import warn
from oxitel.firmware.clock import EARLIEST_UNIX_S
from oxitel.usb.repl import BoardError, Repl


def set_clock(repl: Repl) -> None:
    """It also dates what the board has recorded since its power came. The board must have the firmware."""
    repl.run("from firmware import archive")
    if time.time() < EARLIEST_UNIX_S:
        warn("this computer's clock is behind, so the board's was not set; set the date, and run this again")
        return
    try:
        repl.run(f"archive.set_clock({round(time.time())})")
    except BoardError as error:  # the flash is full, and setting the RTC would lose what it knows
        warn(f"the board's clock was not set ({error.cause}); free some flash, and run this again")
