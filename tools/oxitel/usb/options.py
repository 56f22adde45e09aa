"""The flag that names a board, spelled the same way by every command."""

from typing import Annotated

import typer

PortOption = Annotated[
    str | None,
    typer.Option("--port", metavar="PORT", help="The board's serial port; found if left out.", show_default=False),
]
PortsOption = Annotated[
    list[str] | None,
    typer.Option(
        "--port",
        metavar="PORT",
        help="The board's serial port; found if left out. May be repeated.",
        show_default=False,
    ),
]
