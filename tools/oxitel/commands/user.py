"""`oxitel user`: the people who may sign in to the pages."""

import sys
from typing import Annotated

import typer

from oxitel.commands.options import Data, open_registry
from oxitel.commands.tables import print_table
from oxitel.errors import UserError

app = typer.Typer(help="Add and remove the people who may sign in.", no_args_is_help=True)

Name = Annotated[str, typer.Argument(metavar="NAME", help="The user's name.")]
Ask = Annotated[bool, typer.Option("--ask", help="Type the password, or pipe it in. By default one is drawn.")]


@app.command()
def add(
    name: Name,
    data: Data = None,
    admin: Annotated[bool, typer.Option("--admin", help="See every device, not only those assigned.")] = False,
    ask: Ask = False,
) -> None:
    """Add a user. A drawn password is the last line, and is shown only this once."""
    password = open_registry(data, create=True).add_user(name, admin, _read_password() if ask else None)
    sees = "every device" if admin else f"no device until `oxitel device assign DEVICE {name}`"
    _finish(f"Added {name}, who sees {sees}.", None if ask else password)


@app.command()
def password(name: Name, data: Data = None, ask: Ask = False) -> None:
    """Give a user a new password. It signs them out everywhere, and lifts a lock-out."""
    registry = open_registry(data)
    chosen = registry.set_password(registry.find_user(name), _read_password() if ask else None)
    _finish(f"{name} has a new password.", None if ask else chosen)


@app.command()
def remove(name: Name, data: Data = None) -> None:
    """Delete a user, with their tokens. The alarm log keeps the name."""
    open_registry(data).find_user(name).delete()
    print(f"Removed {name}.", file=sys.stderr)


@app.command("list")
def list_users(data: Data = None) -> None:
    """Show the users and the devices that each sees."""
    open_registry(data)
    from django.contrib.auth.models import User

    rows = []
    for user in User.objects.order_by("username"):
        seen = user.wearers.order_by("device__name", "number").values_list("device__name", "number")
        names = ", ".join(device or f"past wearer {number}" for device, number in seen)
        rows.append((user.username, "(all)" if user.is_superuser else names))
    print_table(("NAME", "DEVICES"), rows, "no user yet; `oxitel serve` makes the first")


def _read_password() -> str:
    if sys.stdin.isatty():
        return typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
    try:
        return sys.stdin.buffer.readline(1024).decode().rstrip("\r\n")
    except UnicodeDecodeError:
        raise UserError("the password is not UTF-8 text") from None


def _finish(words: str, password: str | None) -> None:
    print(words + (" The password:" if password else ""), file=sys.stderr)
    if password:
        print(password)
