"""`oxitel flash`: put MicroPython on a board."""

from pathlib import Path
from typing import Annotated

import typer

from oxitel.errors import UserError
from oxitel.usb.options import PortsOption


def command(
    image: Annotated[Path, typer.Argument(metavar="IMAGE", help="A MicroPython .bin file for the board's chip.")],
    port: PortsOption = None,
    baud: Annotated[
        int, typer.Option(metavar="N", min=9600, max=3_000_000, help="Lower it if writing fails.")
    ] = 460800,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Erase without asking.")] = False,
) -> None:
    """Erase a board and put MicroPython on it."""
    from oxitel.usb.flash import flash, read_image
    from oxitel.usb.ports import find_port, for_each_board

    content = read_image(image)

    def confirm(question: str) -> bool:
        return yes or typer.confirm(question, err=True)

    def flash_board(board: str | None) -> None:
        found = find_port(board)
        if not flash(content, found, baud, lambda question: confirm(f"{found}: {question}")):
            raise UserError("nothing was erased or written; answer y, or pass --yes, to go ahead")
        print(f"{image.name} is on the board at {found}. Next, run `oxitel deploy`.")

    for_each_board(port, flash_board)
