"""What only the pages store. Times are Unix seconds."""

from django.conf import settings
from django.db import models

from oxitel.server.models import Wearer


class PasswordAttempt(models.Model):
    """A try at a password that has not proved right. In the database, so that all web processes share the count."""

    user_digest = models.CharField(max_length=64)  # not the name: people type passwords into that field
    address = models.CharField(max_length=64)
    time = models.BigIntegerField(db_index=True)


class Token(models.Model):
    """Lets a program read what its user may see."""

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="tokens")
    name = models.CharField(max_length=80)
    digest = models.CharField(max_length=64, unique=True)
    created = models.BigIntegerField()


class Kept(models.Model):
    """Something worked out from the readings between `start` and `end`: see kept.py. Deleting one loses nothing."""

    wearer = models.ForeignKey(Wearer, models.CASCADE, related_name="kept", db_index=False)
    kind = models.CharField(max_length=10)
    start = models.BigIntegerField()
    end = models.BigIntegerField()
    stamp = models.CharField(max_length=32)
    content = models.JSONField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["wearer", "kind", "start", "end"], name="one_kept")]
