"""The tables of wearers. PostgreSQL cannot change a table and its rows at once, so two more steps follow."""

import django.core.validators
import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models

_SET_NULL = django.db.models.deletion.SET_NULL


def _limit(default: int, lowest: int, highest: int) -> models.PositiveSmallIntegerField:
    validators = [django.core.validators.MinValueValidator(lowest), django.core.validators.MaxValueValidator(highest)]
    return models.PositiveSmallIntegerField(default=default, validators=validators)


class Migration(migrations.Migration):
    dependencies = [
        ("server", "0004_carry_alarms_over"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Wearer",
            fields=[
                ("number", models.BigAutoField(primary_key=True, serialize=False)),
                ("code", models.CharField(blank=True, max_length=60)),
                ("label", models.CharField(blank=True, max_length=80)),
                ("notes", models.TextField(blank=True, max_length=2000)),
                ("alarm_spo2_low", _limit(90, 50, 99)),
                ("alarm_pulse_low", _limit(50, 30, 100)),
                ("alarm_pulse_high", _limit(120, 80, 240)),
                ("alarm_delay_s", _limit(10, 0, 60)),
                ("users", models.ManyToManyField(blank=True, related_name="wearers", to=settings.AUTH_USER_MODEL)),
            ],
        ),
        migrations.CreateModel(
            name="Spell",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("start", models.BigIntegerField(default=0)),
                ("end", models.BigIntegerField(default=4102444800)),
                ("first_line", models.IntegerField(default=0)),
                ("device", models.ForeignKey("server.device", django.db.models.deletion.CASCADE, related_name="loans")),
                ("wearer", models.ForeignKey("server.wearer", _SET_NULL, null=True, related_name="spells")),
            ],
        ),
        migrations.AddField(
            "device",
            "wearer",
            models.OneToOneField("server.wearer", django.db.models.deletion.PROTECT, null=True, related_name="device"),
        ),
        migrations.AddField("device", "since", models.BigIntegerField(default=0)),
        migrations.AddField("device", "added", models.BigIntegerField(default=0)),
        migrations.AddField("device", "caught_up", models.BigIntegerField(default=0)),
        migrations.AddField(
            "device", "predecessor", models.ForeignKey("server.device", _SET_NULL, null=True, related_name="+")
        ),
        migrations.AddField(
            "boot", "wearer", models.ForeignKey("server.wearer", _SET_NULL, db_index=False, null=True, related_name="+")
        ),
        migrations.AddField("boot", "own_start_ms", models.BigIntegerField(null=True)),
    ]
