"""What was kept by device is worked out again when it is next wanted."""

import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("server", "0005_wearers"), ("web", "0002_kept")]

    operations = [
        migrations.DeleteModel("Kept"),
        migrations.CreateModel(
            name="Kept",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("kind", models.CharField(max_length=10)),
                ("start", models.BigIntegerField()),
                ("end", models.BigIntegerField()),
                ("stamp", models.CharField(max_length=32)),
                ("content", models.JSONField()),
                (
                    "wearer",
                    models.ForeignKey(
                        "server.wearer", django.db.models.deletion.CASCADE, db_index=False, related_name="kept"
                    ),
                ),
            ],
            options={
                "constraints": [models.UniqueConstraint(fields=("wearer", "kind", "start", "end"), name="one_kept")],
            },
        ),
    ]
