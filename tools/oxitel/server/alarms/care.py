"""What a carer does about alarms: acknowledge one, stand by, and set the limits. The board follows each."""

from typing import Any

from django.db import transaction

from oxitel.errors import UserError
from oxitel.server.alarms import orders
from oxitel.server.alarms.live import Watch
from oxitel.server.models import LIMITS, Alarm, Device


@transaction.atomic
def acknowledge(alarm: Alarm, who: str, now: int) -> None:
    """The first acknowledgement is the one on record, until the alarm sounds again."""
    device = _lock(alarm.device_id)
    waiting = Alarm.objects.filter(pk=alarm.pk, acknowledged_at=None)
    if waiting.update(acknowledged_by=who, acknowledged_at=now) and alarm.active:
        orders.issue(device, orders.PAUSE)


@transaction.atomic
def stand_by(device: Device, who: str, seconds: int, now: int) -> None:
    """No alarms until the sensor is worn again or that time has passed. 0 turns them back on."""
    if not 0 <= seconds <= orders.LONGEST_STANDBY_S:
        raise UserError(f"a standby lasts at most {orders.LONGEST_STANDBY_S // 86400} days")
    device = _lock(device.pk)
    orders.set_standby(Watch(device), who, seconds, now)
    orders.issue(device, orders.STANDBY)


@transaction.atomic
def change(device: Device, changes: dict[str, Any]) -> None:
    """Store just these fields, which have been checked one by one. The limits among them go to the board."""
    stored = _lock(device.pk)
    for field, value in changes.items():
        setattr(stored, field, value)
    if stored.alarm_pulse_low >= stored.alarm_pulse_high:
        raise UserError(f"the low pulse limit, {stored.alarm_pulse_low}, must be under the high one")
    stored.save(update_fields=list(changes))
    if limits := set(changes) & set(LIMITS):
        orders.send_limits(stored, limits)


def _lock(device_id: int) -> Device:
    return Device.objects.select_for_update(no_key=True).get(pk=device_id)
