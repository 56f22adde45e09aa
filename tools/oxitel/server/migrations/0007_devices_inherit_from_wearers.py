"""Takes from the devices what their wearers now have."""

from typing import Any

import django.db.models.deletion
from django.db import migrations, models

_MOVED = ("label", "notes", "users", "alarm_spo2_low", "alarm_pulse_low", "alarm_pulse_high", "alarm_delay_s")


def refuse_unless_empty(apps: Any, schema_editor: Any) -> None:
    if apps.get_model("server", "Wearer").objects.exists():
        raise RuntimeError("going back would mix the wearers of each board; restore a backup instead")


class Migration(migrations.Migration):
    dependencies = [("server", "0006_a_wearer_for_each_device")]

    operations = [
        *(migrations.RemoveField("device", name) for name in _MOVED),
        migrations.AlterField(
            "device",
            "wearer",
            models.OneToOneField(
                "server.wearer", django.db.models.deletion.PROTECT, parent_link=True, related_name="device"
            ),
        ),
        migrations.RunPython(migrations.RunPython.noop, refuse_unless_empty),
    ]
