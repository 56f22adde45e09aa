from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("server", "0001_initial")]

    operations = [
        migrations.AddField(model_name="boot", name="clock", field=models.JSONField(default=dict)),
        migrations.AddField(model_name="site", name="clock", field=models.JSONField(default=dict)),
    ]
