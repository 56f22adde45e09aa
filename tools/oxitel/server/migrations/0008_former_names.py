from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("server", "0007_devices_inherit_from_wearers")]

    operations = [migrations.AddField("boot", "former_name", models.CharField(blank=True, max_length=32))]
