"""Each device becomes a device and its wearer, whose one spell covers all time. No reading is touched."""

from typing import Any

from django.db import migrations

_MOVED = ("label", "notes", "alarm_spo2_low", "alarm_pulse_low", "alarm_pulse_high", "alarm_delay_s")


def split(apps: Any, schema_editor: Any) -> None:
    wearers, spells = (apps.get_model("server", name).objects for name in ("Wearer", "Spell"))
    for device in apps.get_model("server", "Device").objects.order_by("pk"):
        device.wearer = wearers.create(code=device.name, **{name: getattr(device, name) for name in _MOVED})
        device.save(update_fields=["wearer"])
        device.wearer.users.set(device.users.all())
        device.boots.update(wearer=device.wearer)
        spells.create(device=device, wearer=device.wearer)


class Migration(migrations.Migration):
    dependencies = [("server", "0005_wearers")]

    operations = [migrations.RunPython(split, migrations.RunPython.noop)]
