"""`oxitel wearer`: the people whose records the server keeps, with or without a board."""

import sys
from typing import Annotated

import typer

from oxitel.commands.options import MAX_NUMBER, Data, Users, Yes, open_registry
from oxitel.commands.sharing import names_of_users, share, unshare
from oxitel.commands.tables import minute, print_table
from oxitel.errors import UserError

app = typer.Typer(help="List, share and delete wearers, and place readings that have none.", no_args_is_help=True)

Number = Annotated[
    int, typer.Argument(metavar="NUMBER", min=1, max=MAX_NUMBER, help="As `oxitel wearer list` shows it.")
]


@app.command("list")
def list_wearers(data: Data = None) -> None:
    """Show the present and past wearers."""
    open_registry(data)
    from oxitel.server import records, wearers
    from oxitel.server.models import Wearer

    rows = []
    for wearer in Wearer.objects.order_by("number"):
        last = records.spells(wearer).last()
        until = "now" if wearers.board_of(wearer) else minute(last.end)
        rows.append((str(wearer.number), last.device.name, until, names_of_users(wearer), wearer.label))
    print_table(("NUMBER", "DEVICE", "UNTIL", "USERS", "LABEL"), rows, "no wearer yet; each new device comes with one")


@app.command()
def assign(number: Number, users: Users, data: Data = None) -> None:
    """Let users see a wearer and their whole history."""
    open_registry(data)
    from oxitel.server import wearers

    share(wearers.find(number), users)


@app.command()
def unassign(number: Number, users: Users, data: Data = None) -> None:
    """Take a wearer from users."""
    open_registry(data)
    from oxitel.server import wearers

    unshare(wearers.find(number), users)


@app.command()
def remove(number: Number, data: Data = None, yes: Yes = False) -> None:
    """Delete a wearer with all their readings and alarms. The boards and their other wearers stay."""
    open_registry(data)
    from oxitel.server import records, wearers

    wearer = wearers.find(number)
    if not yes:
        question = f"Delete {wearer.title!r} and their {records.count_readings(wearer)} readings for good?"
        typer.confirm(question, abort=True, err=True)
    wearers.remove(wearer)
    print(f"Removed wearer {number}.", file=sys.stderr)


@app.command("unplaced")
def settle_unplaced(
    name: Annotated[str | None, typer.Argument(metavar="LOT", help="One of those that it lists.")] = None,
    data: Data = None,
    to: Annotated[int | None, typer.Option(metavar="NUMBER", min=1, max=MAX_NUMBER, help="Place it with them.")] = None,
    discard: Annotated[bool, typer.Option("--discard", help="Delete it for good.")] = False,
    yes: Yes = False,
) -> None:
    """List the readings whose wearer the server cannot tell, or place or delete one lot of them."""
    if bool(to) + discard != bool(name):
        raise UserError("give a lot with either --to NUMBER or --discard, or nothing to list the lots")
    open_registry(data)
    from oxitel.server import unplaced, wearers

    if not name:
        rows = [
            (lot.name, lot.owner.device.name, str(lot.size), minute(lot.span_s[0]) if lot.span_s else "", lot.why)
            for lot in unplaced.lots()
        ]
        print_table(("LOT", "DEVICE", "READINGS", "FROM", "WHY"), rows, "every reading has its wearer")
        if rows:
            print("Place each with `oxitel wearer unplaced LOT --to NUMBER`, or --discard it.", file=sys.stderr)
        return
    lot = unplaced.find(name)
    if to:
        unplaced.place(lot, wearers.find(to))
        print(f"Placed {lot.size} readings with wearer {to}.", file=sys.stderr)
        return
    if not yes:
        typer.confirm(f"Delete these {lot.size} readings for good?", abort=True, err=True)
    unplaced.discard(lot)
    print(f"Deleted {lot.size} readings.", file=sys.stderr)
