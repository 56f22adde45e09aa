"""Finding a board's serial port, and explaining why one will not open."""

import os
from collections.abc import Callable, Collection, Sequence

from serial.tools import list_ports

from oxitel.errors import UserError, warn

# USB vendors of the serial bridges on ESP32 boards: Espressif (built in), Silicon Labs, WCH, FTDI.
_BOARD_VENDORS = (0x303A, 0x10C4, 0x1A86, 0x0403)


def find_port(port: str | None, taken: Collection[str] = ()) -> str:
    """`port` if given, or else the one port that looks like a board. No port is opened to find out."""
    if port:
        return port
    usb = sorted(found for found in list_ports.comports() if found.vid is not None and found.device not in taken)
    candidates = [found for found in usb if found.vid in _BOARD_VENDORS] or usb
    if not candidates:
        raise UserError("no board found on USB; plug it in with a cable that carries data, or name it with --port")
    if len(candidates) > 1:
        names = ", ".join(f"{found.device} ({found.description})" for found in candidates)
        raise UserError(f"several ports could be the board: {names}; choose one with --port")
    return str(candidates[0].device)


def cannot_open(port: str) -> UserError:
    """The error for a port that did not open, with the likeliest cause."""
    if os.name == "posix":
        if not os.path.exists(port):
            return UserError(f"there is no port {port}; check the cable and the name (`mpremote devs` lists them)")
        if os.path.isfile(port) or os.path.isdir(port):
            return UserError(f"{port} is not a serial port; `mpremote devs` lists them")
        if not os.access(port, os.R_OK | os.W_OK):
            return UserError(f"no permission to use {port}; join its group (dialout or uucp) and log in again")
    return UserError(f"cannot open {port}; close whatever has it, such as a serial monitor, an IDE or another oxitel")


def listed_ports(ports: str | Sequence[str] | None) -> list[str | None]:
    """Each port once, or a None that stands for the one to be found."""
    return [ports] if isinstance(ports, str) else [*dict.fromkeys(ports or ())] or [None]


def for_each_board(ports: str | Sequence[str] | None, job: Callable[[str | None], None]) -> None:
    """Of several boards, one that fails does not hold up the rest."""
    boards, failed = listed_ports(ports), []
    for port in boards:
        try:
            job(port)
        except UserError as error:
            if len(boards) == 1:
                raise
            warn(f"{port}: {error}")
            failed.append(str(port))
    if failed:
        raise UserError(f"{len(failed)} of {len(boards)} boards failed: {', '.join(failed)}")
