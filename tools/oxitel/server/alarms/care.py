"""What a carer does about alarms: acknowledge one, stand by, and set the limits. The board follows each."""

from typing import Any

from django.db import transaction

from oxitel.errors import UserError
from oxitel.server.alarms import orders
from oxitel.server.alarms.live import Watch
from oxitel.server.models import LIMITS, Alarm, Device, Wearer


@transaction.atomic
def acknowledge(alarm: Alarm, who: str, now: int) -> None:
    """The first acknowledgement is the one on record, until the alarm sounds again."""
    device = Device.locked(alarm.device_id)
    waiting = Alarm.objects.filter(pk=alarm.pk, acknowledged_at=None)
    if waiting.update(acknowledged_by=who, acknowledged_at=now) and alarm.active:
        orders.issue(device, orders.PAUSE)


@transaction.atomic
def stand_by(device: Device, who: str, seconds: int, now: int) -> None:
    """No alarms until the sensor is worn again or that time has passed. 0 turns them back on."""
    if not 0 <= seconds <= orders.LONGEST_STANDBY_S:
        raise UserError(f"a standby lasts at most {orders.LONGEST_STANDBY_S // 86400} days")
    device = Device.locked(device.pk)
    orders.set_standby(Watch(device), who, seconds, now)
    orders.issue(device, orders.STANDBY)


@transaction.atomic
def change(device: Wearer, changes: dict[str, Any]) -> None:
    """Store just these fields, which have been checked one by one. The limits go to the board, if they wear one."""
    key = Device.objects.filter(wearer=device.number).values_list("pk", flat=True).first()
    board = Device.locked(key) if key else None
    stored = board if board and board.number == device.number else Wearer.objects.get(number=device.number)
    for field, value in changes.items():
        setattr(stored, field, value)
    if stored.alarm_pulse_low >= stored.alarm_pulse_high:
        raise UserError(f"the low pulse limit, {stored.alarm_pulse_low}, must be under the high one")
    stored.save(update_fields=list(changes))
    if stored is board and (limits := set(changes) & set(LIMITS)):
        orders.send_limits(board, limits)
