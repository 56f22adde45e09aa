"""`oxitel device handover`: a board goes from one wearer to the next."""

import sys
from typing import Annotated

import typer

from oxitel.commands.options import MAX_NUMBER, Data, DeviceName, Zone, open_registry
from oxitel.commands.sharing import warn_of_history
from oxitel.commands.tables import printable
from oxitel.errors import UserError
from oxitel.exports.period import parse_period
from oxitel.zones import parse_zone


def handover(
    name: DeviceName,
    data: Data = None,
    label: Annotated[str | None, typer.Option(metavar="TEXT", help="A new wearer's name on the pages.")] = None,
    wearer: Annotated[
        int | None,
        typer.Option(metavar="NUMBER", min=1, max=MAX_NUMBER, help="Or a known wearer, who keeps one history."),
    ] = None,
    nobody: Annotated[bool, typer.Option("--nobody", help="Or nobody: the board is off and put away.")] = False,
    user: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Who sees the next wearer. May be repeated.")
    ] = None,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="When it changed hands, if earlier, such as 2026-03-01T12:00.")
    ] = None,
    zone: Zone = None,
    keep_watchers: Annotated[
        bool, typer.Option("--keep-watchers", help="Let the board's watchers hear the next wearer too.")
    ] = False,
) -> None:
    """End the present wearer's spell on a board and start the next one's. The credential stays."""
    if (label is not None) + (wearer is not None) + nobody != 1:
        raise UserError("give one of --label for a new wearer, --wearer with one of `oxitel wearer list`, or --nobody")
    if nobody and user:
        raise UserError("a board that is put away has no users; leave --user out")
    at_s = parse_period(at, None, parse_zone(zone) if zone else None).start_s if at else None
    registry = open_registry(data)
    from oxitel.server import wearers

    device, users = registry.find_device(name), [registry.find_user(each) for each in user or ()]
    successor = wearers.find(wearer) if wearer else registry.new_wearer(label or "")
    if wearer:
        warn_of_history(successor, user or ())
    done = wearers.hand_over(device, successor, users, at_s, keep_watchers)
    print(*map(printable, done.sentences()), sep="\n", file=sys.stderr)
    print("The recordings in the board's own flash stay there until `oxitel download --erase`.", file=sys.stderr)
