"""Who sees a wearer, for `oxitel device` and `oxitel wearer` alike. Django must be set up."""

import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING

from oxitel.errors import warn

if TYPE_CHECKING:
    from oxitel.server.models import Wearer


def share(wearer: "Wearer", names: Sequence[str]) -> None:
    from oxitel.server.registry import find_user

    warn_of_history(wearer, names)
    wearer.users.add(*map(find_user, names))
    _report(wearer)


def unshare(wearer: "Wearer", names: Sequence[str]) -> None:
    from oxitel.server.registry import find_user

    wearer.users.remove(*map(find_user, names))
    _report(wearer)


def warn_of_history(wearer: "Wearer", names: Sequence[str]) -> None:
    from oxitel.server import records
    from oxitel.server.models import Device
    from oxitel.server.registry import find_user

    users = [find_user(name) for name in names]
    new = [user.username for user in users if not records.visible_wearers(user).filter(number=wearer.number).exists()]
    if new and (wearer.notes or records.has_readings(wearer)):
        words = f"this shows the notes, alarms and whole history of {wearer.title!r} to {', '.join(new)}"
        if isinstance(wearer, Device):
            words += f"\nif somebody else wears it now, `unassign` them and use `oxitel device handover {wearer.name}`"
        warn(words)


def names_of_users(wearer: "Wearer") -> str:
    return ", ".join(wearer.users.order_by("username").values_list("username", flat=True))


def _report(wearer: "Wearer") -> None:
    name = getattr(wearer, "name", f"Wearer {wearer.number}")
    print(f"{name} is assigned to {names_of_users(wearer) or 'nobody'}.", file=sys.stderr)
