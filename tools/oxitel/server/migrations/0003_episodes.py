import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("server", "0002_clocks"),
    ]

    operations = [
        migrations.CreateModel(
            name="Notice",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("service", models.CharField(max_length=64)),
                ("made", models.BigIntegerField()),
                ("due", models.BigIntegerField()),
            ],
        ),
        migrations.CreateModel(
            name="Standby",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("active", models.BooleanField(default=True)),
                ("started", models.BigIntegerField()),
                ("until", models.BigIntegerField()),
                ("by", models.CharField(blank=True, max_length=150)),
            ],
        ),
        migrations.CreateModel(
            name="Stretch",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("line", models.IntegerField()),
                ("offset", models.BigIntegerField()),
                ("first", models.BigIntegerField()),
                ("last", models.BigIntegerField()),
                ("entry", models.JSONField()),
                ("memory", models.JSONField()),
                ("heard", models.BigIntegerField(null=True)),
                ("live", models.BooleanField(default=False)),
            ],
        ),
        migrations.RemoveConstraint(
            model_name="alarm",
            name="one_active_alarm",
        ),
        migrations.AddField(
            model_name="alarm",
            name="acknowledged_before",
            field=models.JSONField(default=list),
        ),
        migrations.AddField(
            model_name="alarm",
            name="again",
            field=models.CharField(blank=True, max_length=10),
        ),
        migrations.AddField(
            model_name="alarm",
            name="line",
            field=models.IntegerField(default=0),
        ),
        migrations.AddField(
            model_name="alarm",
            name="position",
            field=models.BigIntegerField(null=True),
        ),
        migrations.AddField(
            model_name="alarm",
            name="raised_at",
            field=models.BigIntegerField(null=True),
        ),
        migrations.AddField(
            model_name="alarm",
            name="worse_at",
            field=models.IntegerField(null=True),
        ),
        migrations.AddField(
            model_name="device",
            name="limits_deployed",
            field=models.JSONField(default=list),
        ),
        migrations.AddField(
            model_name="device",
            name="limits_unsent",
            field=models.JSONField(default=list),
        ),
        migrations.AddField(
            model_name="device",
            name="order",
            field=models.JSONField(default=dict),
        ),
        migrations.AddField(
            model_name="device",
            name="order_due",
            field=models.BooleanField(default=False),
        ),
        migrations.AddConstraint(
            model_name="alarm",
            constraint=models.UniqueConstraint(
                condition=models.Q(("active", True)), fields=("device", "kind", "line"), name="one_active_alarm"
            ),
        ),
        migrations.AddField(
            model_name="notice",
            name="alarm",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE, related_name="notices", to="server.alarm"
            ),
        ),
        migrations.AddField(
            model_name="standby",
            name="device",
            field=models.ForeignKey(
                db_index=False, on_delete=django.db.models.deletion.CASCADE, related_name="standbys", to="server.device"
            ),
        ),
        migrations.AddField(
            model_name="stretch",
            name="boot",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE, related_name="stretches", to="server.boot"
            ),
        ),
        migrations.AddField(
            model_name="stretch",
            name="device",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="stretches",
                to="server.device",
            ),
        ),
        migrations.AddIndex(
            model_name="standby",
            index=models.Index(fields=["device", "until"], name="standby_by_time"),
        ),
        migrations.AddConstraint(
            model_name="standby",
            constraint=models.UniqueConstraint(
                condition=models.Q(("active", True)), fields=("device",), name="one_standby"
            ),
        ),
        migrations.AddIndex(
            model_name="stretch",
            index=models.Index(fields=["device", "line", "first"], name="stretch_by_position"),
        ),
        migrations.AddIndex(
            model_name="stretch",
            index=models.Index(condition=models.Q(("heard__isnull", False)), fields=["device"], name="stretch_watched"),
        ),
    ]
