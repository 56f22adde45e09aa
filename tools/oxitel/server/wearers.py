"""Hands a board from one wearer to the next, and deletes a wearer. A mistake is a UserError."""

import time
from collections.abc import Collection
from typing import NamedTuple

from django.contrib.auth.models import User
from django.db import transaction

from oxitel.errors import UserError
from oxitel.server import erasure, records
from oxitel.server.alarms import late, orders
from oxitel.server.alarms.live import SILENT_S, Watch
from oxitel.server.models import ALARM_WORDS, LIMITS, Alarm, Device, Site, Spell, Wearer

# Open pages and the broker look at who may listen each second. The next spell starts once both have acted on it.
NOTICE_S = 3
_HEALTH_OF_THE_WEARER = ("alarms", "settings", "limits_from", "pause_s", "pause_by", "standby_s", "standby_by")


class Handover(NamedTuple):
    device: Device  # with its new wearer
    former: Wearer | None  # None if there was nothing to keep of them
    vacated: Device | None  # the board that the new wearer had until now
    shut_out: list[str]  # the watchers that no longer hear the device
    changes_watchers: bool  # whether any may hear more or less than before
    ended: list[str]  # the alarms that were active

    def sentences(self) -> list[str]:
        """What has happened, for whoever did it."""
        device, said = self.device, []
        users = ", ".join(device.users.order_by("username").values_list("username", flat=True))
        if device.label or users or self.vacated or records.spells(device).count() > 1:
            said.append(f"{device.name} is now with {_named(device)}, seen by {users or 'administrators only'}.")
        else:
            said.append(f"{device.name} has no wearer now.")
        if self.ended:
            said.append(f"This ended the alarm {', '.join(self.ended)}, which sounds again if its cause goes on.")
        if self.former:
            said.append(f"What it took before stays with {_named(self.former)}, however late it is sent.")
        if self.vacated:
            said.append(f"{self.vacated.name} has no wearer now.")
        if device.revoked:
            said.append(f"Its credential is revoked, so nothing arrives until `oxitel device renew {device.name}`.")
        if self.shut_out:
            said.append(f"These watchers no longer hear it: {', '.join(self.shut_out)}.")
        if self.changes_watchers and Site.get().outside_broker:
            said.append(
                "Before it is worn, run `oxitel device mosquitto FOLDER` and reload Mosquitto for the watchers."
            )
        said.append(
            f"The limits are now SpO2 {device.alarm_spo2_low} % and a pulse of {device.alarm_pulse_low} to"
            f" {device.alarm_pulse_high} bpm, with a delay of {device.alarm_delay_s} s."
        )
        return [*said, orders.limits_on_board(device)[1]]


def find(number: int) -> Wearer:
    wearer = Wearer.objects.filter(number=number).first()
    if wearer is None:
        raise UserError(f"no wearer has the number {number}; `oxitel wearer list` shows the numbers")
    return wearer


def board_of(wearer: Wearer) -> Device | None:
    """The one that they wear now."""
    return Device.objects.filter(wearer=wearer.number).first()


def hand_over(
    device: Device, wearer: Wearer, users: Collection[User] = (), at: int | None = None, keep_watchers: bool = False
) -> Handover:
    """End the present spell and start one of `wearer`, who may be new and unsaved, or on another board.

    `at` is when the board changed hands, if that was earlier. Otherwise this returns once the new spell has begun.
    """
    now = int(time.time())
    if at is not None and at > now:
        raise UserError("a handover cannot lie in the future; do it when the board changes hands")
    with transaction.atomic():
        worn = board_of(wearer) if wearer.number else None
        boards = {key: Device.locked(key) for key in sorted({device.pk, (worn or device).pk})}
        board, vacated = boards[device.pk], boards[worn.pk] if worn else None
        if board.number != device.number or (vacated and vacated.number != wearer.number):
            raise UserError(f"somebody else has just handed {device.name} or its next wearer over; look again first")
        if vacated is board:
            raise UserError(f"{wearer.title} wears {board.name} already")
        latest = max(boards.values(), key=lambda each: each.since)
        start = max(now + NOTICE_S, latest.since + 1) if at is None else at
        if start <= latest.since:
            raise UserError(f"that is before the last handover of {latest.name}; give a later time")

        active = Alarm.objects.filter(device__in=list(boards), active=True).values_list("kind", flat=True)
        ended = sorted({ALARM_WORDS[kind] for kind in active})
        listening = list(board.watchers.all())
        staying = listening if keep_watchers else []
        misjudged = []
        if vacated:
            staying = [*staying, *vacated.watchers.all()]  # they listen to a person, and follow them
            vacated.watchers.clear()
            misjudged += _begin_spell(vacated, Wearer(), start, now)
        board.watchers.set(staying)
        misjudged += _begin_spell(board, wearer, start, now)
        if vacated and now - (vacated.last_seen or 0) <= SILENT_S:  # if the new board stays silent, that must alarm
            Device.objects.filter(pk=board.pk).update(alarm_state={"first_heard": now})
        wearer.users.add(*users)
        former = _keep_if_anybody(board.wearer)
    late.judge_again(misjudged)
    if at is None:
        time.sleep(max(0.0, min(NOTICE_S + 1, start - time.time())))
    shut_out = sorted(watcher.name for watcher in listening if watcher not in staying)
    return Handover(Device.objects.get(pk=device.pk), former, vacated, shut_out, bool(listening or staying), ended)


def remove(wearer: Wearer) -> None:
    """Delete them and their history. A board that they wear stays, with no label and no users."""
    wearer.users.clear()
    if device := board_of(wearer):
        hand_over(device, Wearer())
    for spell in records.spells(wearer):
        erasure.erase_spell(spell)
    erasure.erase_boots(records.boots(wearer).filter(start_ms=None, wearer=wearer.number))
    Wearer.objects.filter(number=wearer.number).delete()


def _named(wearer: Wearer) -> str:
    return f"{wearer.label} (wearer {wearer.number})" if wearer.label else f"wearer {wearer.number}"


def _begin_spell(device: Device, wearer: Wearer, start: int, now: int) -> list[late.Seconds]:
    """Returns the readings that were judged as the last wearer's, and are this one's.

    `device` is locked, and is left as it was read: with the wearer who leaves.
    """
    if not wearer.number:
        wearer.save()
        wearer.code = f"{device.name}.{wearer.number}"  # no device can have this name, and so no first wearer
        wearer.save(update_fields=["code"])
    Watch(device).retire(now)
    last = device.loans.latest("start")
    last.end = start
    last.save(update_fields=["end"])
    Spell.objects.create(device=device, wearer=wearer, start=start, first_line=last.lines.stop)
    device.boots.filter(start_ms=None, first_seen__gte=start).update(wearer=None)  # they may be either's
    health = {name: value for name, value in device.health.items() if name not in _HEALTH_OF_THE_WEARER}
    Device.objects.filter(pk=device.pk).update(
        wearer=wearer, since=start, health=health, last_seen=None, alarm_state={}
    )

    handed = Device.objects.get(pk=device.pk)
    orders.send_limits(handed, LIMITS)
    orders.issue(handed, orders.STANDBY)  # which ends one that the last wearer left on
    return late.forget_from(device, start)


def _keep_if_anybody(wearer: Wearer) -> Wearer | None:
    """A board that lay on the shelf leaves no wearer behind."""
    if wearer.label or wearer.notes or wearer.users.exists() or records.has_readings(wearer):
        return wearer
    Wearer.objects.filter(number=wearer.number).delete()
    return None
