"""What the server's commands share."""

from pathlib import Path
from types import ModuleType
from typing import Annotated

import typer

MAX_NUMBER = 2**62  # of a wearer: a larger one may not fit the database's integers

Data = Annotated[
    Path | None,
    typer.Option(
        "--data", metavar="DIR", help="The server's folder. By default OXITEL_SERVER_DATA, or your own data folder."
    ),
]
DeviceName = Annotated[str, typer.Argument(metavar="NAME", help="The device's name.")]
Users = Annotated[list[str], typer.Argument(metavar="USER", help="One or more users' names.")]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Do not ask.")]
Zone = Annotated[
    str | None,
    typer.Option("--zone", metavar="ZONE", help="A time zone such as UTC or +01:00, instead of this computer's."),
]


def open_registry(data: Path | None, create: bool = False) -> ModuleType:
    """`oxitel.server.registry`, which cannot be imported before Django is set up."""
    from oxitel.server.startup import open_data

    open_data(data, create)
    from oxitel.server import registry

    return registry
