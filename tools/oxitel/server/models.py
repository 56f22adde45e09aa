"""What the server stores. Every time is in whole Unix seconds unless its name says otherwise."""

from django.conf import settings
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models

from oxitel.firmware.health import words
from oxitel.firmware.settings import MAX_NAME_LENGTH
from oxitel.lib import alarms
from oxitel.server.timing import time_of

OFFLINE = "offline"
ALARM_WORDS = {kind: words(kind) for kind in alarms.KINDS} | {OFFLINE: "OFFLINE"}  # most urgent first
SUMMARY_WIDTHS_S = (60, 600, 3600)


def _limit(default: int, lowest: int, highest: int) -> models.PositiveSmallIntegerField:
    return models.PositiveSmallIntegerField(
        default=default, validators=[MinValueValidator(lowest), MaxValueValidator(highest)]
    )


class Device(models.Model):
    """One board. Ingest rewrites its half of the row every second, so save with `update_fields`."""

    name = models.CharField(max_length=MAX_NAME_LENGTH, unique=True)
    label = models.CharField(max_length=80, blank=True)
    notes = models.TextField(max_length=2000, blank=True)
    users = models.ManyToManyField(settings.AUTH_USER_MODEL, related_name="devices", blank=True)
    password_hash = models.CharField(max_length=200)
    revoked = models.BooleanField(default=False)

    alarm_spo2_low = _limit(90, 50, 99)
    alarm_pulse_low = _limit(50, 30, 100)
    alarm_pulse_high = _limit(120, 80, 240)
    alarm_delay_s = _limit(10, 0, 60)

    # Written by ingest
    online = models.BooleanField(default=False)
    last_seen = models.BigIntegerField(null=True)  # when the last live reading came
    alarm_state = models.JSONField(default=dict)
    health = models.JSONField(default=dict)  # the last status message
    health_time = models.BigIntegerField(null=True)
    dropped_malformed = models.BigIntegerField(default=0)
    dropped_oversized = models.BigIntegerField(default=0)
    dropped_flooding = models.BigIntegerField(default=0)
    dropped_forbidden = models.BigIntegerField(default=0)


class Watcher(models.Model):
    """A broker account that only listens to some devices, for Home Assistant and the like."""

    name = models.CharField(max_length=MAX_NAME_LENGTH, unique=True)
    password_hash = models.CharField(max_length=200)
    devices = models.ManyToManyField(Device, related_name="watchers")


class Boot(models.Model):
    """One run of a board's firmware, whose readings count seconds from its start."""

    device = models.ForeignKey(Device, models.CASCADE, related_name="boots")
    identifier = models.CharField(max_length=12)
    first_seen = models.BigIntegerField()
    start_ms = models.BigIntegerField(null=True)  # Unix time of t = 0; None while nobody knows it
    placed_uptime_ms = models.BigIntegerField(default=0)  # the board's clock when the start became known
    corrections = models.PositiveSmallIntegerField(default=0)
    clock = models.JSONField(default=dict)  # how far the start can be believed: see timeline.py
    test_data = models.BooleanField(null=True)  # None until a status message says

    class Meta:
        constraints = [models.UniqueConstraint(fields=["identifier", "device"], name="one_boot")]

    def time_of(self, t: int) -> int | None:
        return None if self.start_ms is None else time_of(self.start_ms, t)


class Reading(models.Model):
    device = models.ForeignKey(Device, models.CASCADE, related_name="readings", db_index=False)
    boot = models.ForeignKey(Boot, models.CASCADE, related_name="readings", db_index=False)
    t = models.IntegerField()
    time = models.BigIntegerField(null=True)  # None marks a boot that never knew the time
    status = models.CharField(max_length=20)
    spo2 = models.FloatField(null=True)
    pulse_rate = models.FloatField(null=True)
    ratio = models.FloatField(null=True)
    perfusion_index = models.FloatField(null=True)
    respiration_rate = models.FloatField(null=True)
    rmssd_ms = models.FloatField(null=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["boot", "t"], name="one_reading")]
        indexes = [models.Index(fields=["device", "time"], name="reading_by_time")]


class Summary(models.Model):
    """The readings of `width_s` seconds from `start`, so that a long history need not read them all."""

    device = models.ForeignKey(Device, models.CASCADE, related_name="summaries", db_index=False)
    width_s = models.IntegerField()
    start = models.BigIntegerField()
    count = models.IntegerField()  # blanks included
    spo2_count = models.IntegerField()
    spo2_sum = models.FloatField()
    spo2_min = models.FloatField(null=True)
    spo2_max = models.FloatField(null=True)
    pulse_count = models.IntegerField()
    pulse_sum = models.FloatField()
    pulse_min = models.FloatField(null=True)
    pulse_max = models.FloatField(null=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["device", "width_s", "start"], name="one_summary")]


class Alarm(models.Model):
    """One episode. It sounds while it is active and not acknowledged; a late one is never active."""

    device = models.ForeignKey(Device, models.CASCADE, related_name="alarms", db_index=False)
    kind = models.CharField(max_length=20)
    active = models.BooleanField(default=False)
    late = models.BooleanField(default=False)
    started = models.BigIntegerField(null=True)  # None in a boot that never knew the time
    ended = models.BigIntegerField(null=True)
    worst = models.FloatField(null=True)
    acknowledged_by = models.CharField(max_length=150, blank=True)  # a name, so that the log outlives the user
    acknowledged_at = models.BigIntegerField(null=True)
    notify_at = models.BigIntegerField(null=True)  # when to try sending it; None once there is nothing to send

    # The same span in a boot's own seconds, to place it by. Like `ended`, `end_t` is the first second after it.
    boot = models.ForeignKey(Boot, models.CASCADE, related_name="alarms", null=True)
    first_t = models.IntegerField(null=True)
    end_t = models.IntegerField(null=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["device", "kind"], condition=models.Q(active=True), name="one_active_alarm")
        ]
        indexes = [
            models.Index(fields=["device", "started"], name="alarm_by_time"),
            models.Index(fields=["notify_at"], name="alarm_to_notify"),
        ]


class Site(models.Model):
    """One row: what the commands must know of the broker, and the server of its clock."""

    broker_address = models.CharField(max_length=300, blank=True)  # where boards find it: mqtt[s]://host:port
    outside_broker = models.BooleanField(default=False)
    password_hash = models.CharField(max_length=200, blank=True)  # of the server's own login at Mosquitto
    clock = models.JSONField(default=dict)  # the jumps of the server's clock: see clock.py

    @classmethod
    def get(cls) -> "Site":
        return cls.objects.get_or_create(pk=1)[0]
