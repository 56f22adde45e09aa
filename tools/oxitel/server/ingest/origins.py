"""Tells whose the readings of an earlier boot are, when the board has since changed hands or its name.

A new name takes a restart, so a boot has one name throughout. A board's word is enough to keep readings from its
present wearer. To put them into another device's record it must also know one of that device's boots.
"""

from collections.abc import Iterable

from oxitel.server import timing
from oxitel.server.models import Boot, Device
from oxitel.server.parsing import Readings

_SAME_START_MS = 60_000


def former_device(sender: Device, backlog: Readings, namesakes: Iterable[Boot], received_ms: int) -> int | None:
    """The key of the device that took the backlog, if that is not `sender`, which has never sent this boot.

    `namesakes` are the other devices' boots with its identifier.
    """
    for boot in namesakes:
        if _is_same(boot, sender, backlog) and _is_past(boot.start_ms, backlog, received_ms):
            if sender.predecessor_id != boot.device_id:
                sender.predecessor = boot.device
                sender.save(update_fields=["predecessor"])
            return boot.device_id
    known = sender.predecessor_id and backlog.former_name in (None, sender.predecessor.name)
    if known and is_before_name(sender, backlog) and _is_past(backlog.start_ms, backlog, received_ms):
        return sender.predecessor_id
    return None


def is_before_name(device: Device, backlog: Readings) -> bool:
    """Whether by its own time it was taken before the board became this device."""
    return backlog.start_ms is not None and backlog.start_ms < 1000 * _named_s(device, backlog)


def may_be_anothers(device: Device, backlog: Readings) -> bool:
    """For one with no time. A board sends its oldest first, so all that follows an empty spool is newer."""
    return device.caught_up < max(device.since, _named_s(device, backlog))


def _named_s(device: Device, backlog: Readings) -> int:
    """Since when the board has been this device, as far as anybody has said; 0 for always."""
    if backlog.former_name == device.name:  # only the server's address is new, and perhaps not the server
        return min(backlog.renamed_s or 0, device.added)
    return backlog.renamed_s or (device.added if device.predecessor_id else 0)


def _is_same(boot: Boot, sender: Device, backlog: Readings) -> bool:
    """A board draws 48 random bits, but another client may number its boots, so more must fit."""
    if backlog.renamed_s or sender.predecessor_id == boot.device_id:
        return True
    was_live = boot.start_ms is not None and (not boot.clock or boot.clock.get("agreed_ms") is not None)
    return was_live and abs((backlog.start_ms or boot.start_ms) - boot.start_ms) <= _SAME_START_MS


def _is_past(start_ms: int | None, backlog: Readings, received_ms: int) -> bool:
    """Stored ahead of their time, they would pass for copies of the other board's live readings, and silence it."""
    return start_ms is None or timing.age_s(start_ms, backlog.rows[-1].t, received_ms) >= 0
