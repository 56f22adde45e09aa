"""Keeps a board and the server of one mind about limits, pauses and standby. docs/messages.md has the messages.

Whoever wants something of a board marks its row, which must be locked. Ingest then sends the order each second, as
things stand at that moment, until a status confirms it.
"""

import json
import secrets
from collections.abc import Collection
from typing import Any

from django.core.exceptions import ValidationError

from oxitel.lib import messages
from oxitel.lib.alarms import KINDS, PAUSE_S
from oxitel.server import bulk
from oxitel.server.alarms.live import Watch, load
from oxitel.server.models import LIMITS, RED_ALARMS, TWO_BOARDS, Device

PAUSE, STANDBY = "pause", "standby"
LONGEST_STANDBY_S = 7 * 86400
_LONGEST_ON_BOARD_S = 86400
AMBER_PAUSE_S = 600
_IDS = 2**30 - 1  # small integers on the board
_ORDER_FIELDS = ["order", "order_due", "limits_unsent", "limits_deployed"]


def silence_s(kind: str) -> int:
    """How long an acknowledgement lasts."""
    return PAUSE_S if kind in RED_ALARMS else AMBER_PAUSE_S


def can_follow(health: dict[str, Any]) -> bool:
    """Whether the board that sent this status takes orders."""
    return health.get("control") is not None


def board_limits(health: dict[str, Any]) -> dict[str, int] | None:
    """None unless the status has all four, each as the server would take it."""
    settings = health.get("settings") or {}
    try:
        limits = {name: Device._meta.get_field(name).clean(settings.get(name), None) for name in LIMITS}
    except (ValidationError, OverflowError):
        return None
    return limits if all(settings[name] == value for name, value in limits.items()) else None


def limits_on_board(device: Device) -> tuple[bool, str]:
    """Whether the board's own alarms go by the device's limits, and that in words."""
    health = device.health
    if not health:
        return False, "The board has not reported yet. It gets the limits set here when it connects."
    if not can_follow(health):
        return False, "This board’s firmware cannot follow the server: its buzzer keeps its own limits. Deploy it anew."
    if board_limits(health) == {name: getattr(device, name) for name in LIMITS}:
        return True, "The board has these limits" + (", as deployed to it." if device.limits_deployed else ".")
    if device.order_due:
        when = "they are on their way." if device.online else "it gets them when it is next online."
        return False, f"The board does not have these limits yet; {when}"
    why = health.get("control_refused")
    return False, f"The board refused these limits: {why}." if why else "The board has other limits."


def issue(device: Device, *subjects: str) -> None:
    """A new order, which also has what the last one had if that is still unconfirmed."""
    waiting = device.order.get("subjects", []) if device.order_due else []
    device.order = {"id": 1 + secrets.randbelow(_IDS), "subjects": sorted({*waiting, *subjects})}
    device.order_due = True
    device.save(update_fields=_ORDER_FIELDS)


def send_limits(device: Device, names: Collection[str]) -> None:
    device.limits_unsent = sorted({*device.limits_unsent, *names})
    device.limits_deployed = [name for name in device.limits_deployed if name not in names]
    issue(device)


def set_standby(watch: Watch, who: str, seconds: int, now: int) -> None:
    """On the server alone. Whoever stands by has seen the alarms that it ends, so they are not missed ones."""
    device = watch.device
    for standby in watch.standbys:
        if standby.active:
            standby.end(now)
    if seconds:
        sounding = device.alarms.filter(active=True, acknowledged_at=None)
        sounding.update(acknowledged_by=who or "the board’s button", acknowledged_at=now)
        watch.end_all(now)
        watch.standbys.append(device.standbys.create(started=now, until=now + seconds, by=who))


def hear_status(watch: Watch, health: dict[str, Any], now: int) -> None:
    """Call it before `health` replaces the device's last status."""
    device = watch.device
    new_boot = health["boot"] != device.health.get("boot")
    overtaken = not new_boot and (health.get("uptime_ms") or 0) < (device.health.get("uptime_ms") or 0)
    if overtaken or not can_follow(health) or any(alarm.kind == TWO_BOARDS for alarm in watch.active):
        return
    limits = board_limits(health)
    if device.order_due and health["control"] == device.order["id"]:
        device.order_due = False
        device.limits_unsent = [
            name for name in device.limits_unsent if not limits or limits[name] != getattr(device, name)
        ]
        device.save(update_fields=_ORDER_FIELDS)
    elif new_boot and device.limits_unsent:
        issue(device)
    if limits:
        _settle_limits(device, limits)
    if not (device.order_due and STANDBY in device.order["subjects"]):
        _settle_standby(watch, health, new_boot, now)


def _settle_limits(device: Device, limits: dict[str, int]) -> None:
    """Where the two differ, a value that somebody chose beats a default, and the board's is the newer choice."""
    differing = [name for name in LIMITS if name not in device.limits_unsent and limits[name] != getattr(device, name)]
    chosen_here = [
        name
        for name in differing
        if limits[name] == Device._meta.get_field(name).default and name not in device.limits_deployed
    ]
    deployed = {name: limits[name] for name in differing if name not in chosen_here}
    merged = {name: getattr(device, name) for name in LIMITS} | deployed
    if deployed and merged["alarm_pulse_low"] < merged["alarm_pulse_high"]:
        for name, value in deployed.items():
            setattr(device, name, value)
        device.limits_deployed = sorted({*device.limits_deployed, *deployed})
        device.save(update_fields=[*deployed, "limits_deployed"])
    if chosen_here:
        send_limits(device, chosen_here)


def _settle_standby(watch: Watch, health: dict[str, Any], new_boot: bool, now: int) -> None:
    standby, left_s = watch.standby(now), int(health.get("standby_s") or 0)
    was_standing_by = not new_boot and bool(watch.device.health.get("standby_s"))
    if left_s > 0:
        if health.get("standby_by") == "button" and not standby and not was_standing_by:
            set_standby(watch, "", min(left_s, LONGEST_STANDBY_S), now)
    elif standby and new_boot:  # a board forgets its standby when it is switched off
        issue(watch.device, STANDBY)
    elif standby and was_standing_by:
        standby.end(now)


def due(now: int) -> list[tuple[str, bytes]]:
    """The topic and payload of each unconfirmed order, for the boards that are there to take them."""
    waiting = bulk.select(Device, "order_due AND online AND NOT revoked", [])
    devices = [device for device in waiting if can_follow(device.health)]
    known = load(devices, None)
    return [
        (messages.topic(device.name, messages.CONTROL), _order(Watch(device, known[device.pk]), now))
        for device in devices
    ]


def _order(watch: Watch, now: int) -> bytes:
    device = watch.device
    order = {"v": messages.VERSION, "boot": device.health["boot"], "id": device.order["id"]}
    if device.limits_unsent:
        order["settings"] = {name: getattr(device, name) for name in device.limits_unsent}
    if STANDBY in device.order["subjects"]:
        standby = watch.standby(now)
        order["standby_s"] = min(standby.until - now, _LONGEST_ON_BOARD_S) if standby else 0
    if PAUSE in device.order["subjects"] and (pause_s := _pause_s(watch, now)) > 0:
        order["pause_s"] = pause_s
    return json.dumps(order, separators=(",", ":")).encode()


def _pause_s(watch: Watch, now: int) -> int:
    """The board has one buzzer, so it is paused only for as long as every alarm of the highest priority is."""
    on_board = [alarm for alarm in watch.active if alarm.kind in KINDS]
    highest = [alarm for alarm in on_board if alarm.kind in RED_ALARMS] or on_board
    left_s = (
        0 if alarm.acknowledged_at is None else silence_s(alarm.kind) - max(0, now - alarm.acknowledged_at)
        for alarm in highest
    )
    return min(left_s, default=0)
