"""Alarms that are active at the upgrade go on as the same episodes, and limits that somebody set go to the board."""

from typing import Any

from django.db import migrations

_DEFAULTS = {"alarm_spo2_low": 90, "alarm_pulse_low": 50, "alarm_pulse_high": 120, "alarm_delay_s": 10}


def carry_over(apps: Any, schema_editor: Any) -> None:
    for device in apps.get_model("server", "Device").objects.all():
        state = device.alarm_state
        active = list(device.alarms.filter(active=True, kind__in=list(state.get("active", ()))))
        if active and device.boots.filter(pk=state["boot"]).exists():
            for alarm in active:
                alarm.position, alarm.raised_at = min(alarm.started, state["time"]), alarm.started
                alarm.save()
            device.stretches.create(
                boot_id=state["boot"],
                line=0,
                offset=state["time"] - state["t"],
                first=min(alarm.position for alarm in active),
                last=state["time"],
                entry={},
                memory={"active": list(state["active"])},
                heard=state["time"],
            )
        device.alarm_state = {}
        device.limits_unsent = sorted(name for name, value in _DEFAULTS.items() if getattr(device, name) != value)
        device.save()


class Migration(migrations.Migration):
    dependencies = [("server", "0003_episodes")]

    operations = [migrations.RunPython(carry_over, migrations.RunPython.noop)]
