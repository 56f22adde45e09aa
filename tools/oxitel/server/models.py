"""What the server stores. Every time is in whole Unix seconds unless its name says otherwise."""

from collections.abc import Iterable
from typing import Any

from django.conf import settings
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models, transaction

from oxitel.exports.period import END_OF_TIME_S, Period
from oxitel.firmware.health import words
from oxitel.firmware.settings import MAX_NAME_LENGTH
from oxitel.lib import alarms
from oxitel.server import bulk
from oxitel.server.timing import time_of

OFFLINE, TWO_BOARDS = "offline", "two_boards"
# Most urgent first.
ALARM_WORDS = {kind: words(kind) for kind in alarms.KINDS} | {OFFLINE: "OFFLINE", TWO_BOARDS: "TWO BOARDS"}
RED_ALARMS = tuple(kind for kind in alarms.KINDS if kind != alarms.NO_READING)  # about the wearer, not the equipment
LIMITS = ("alarm_spo2_low", "alarm_pulse_low", "alarm_pulse_high", "alarm_delay_s")  # named as the board's settings
SUMMARY_WIDTHS_S = (60, 600, 3600)
_LINES_A_SPELL = 100_000


def _limit(default: int, lowest: int, highest: int) -> models.PositiveSmallIntegerField:
    return models.PositiveSmallIntegerField(
        default=default, validators=[MinValueValidator(lowest), MaxValueValidator(highest)]
    )


class Wearer(models.Model):
    """One person. Their history is what their spells cover: see records.py."""

    number = models.BigAutoField(primary_key=True)
    code = models.CharField(max_length=60, blank=True)  # stands for them in exports, and never changes
    label = models.CharField(max_length=80, blank=True)
    notes = models.TextField(max_length=2000, blank=True)
    users = models.ManyToManyField(settings.AUTH_USER_MODEL, related_name="wearers", blank=True)

    alarm_spo2_low = _limit(90, 50, 99)
    alarm_pulse_low = _limit(50, 30, 100)
    alarm_pulse_high = _limit(120, 80, 240)
    alarm_delay_s = _limit(10, 0, 60)

    @property
    def title(self) -> str:
        return self.label or self.code


class _Devices(models.Manager):
    def bulk_create(self, objs: Iterable["Device"], *arguments: Any, **options: Any) -> list["Device"]:
        """One by one, since each needs a wearer and a spell."""
        devices = list(objs)
        for device in devices:
            device.save()
        return devices


class Device(Wearer):
    """One board and its credential.

    Whatever names a device means its present wearer, so it inherits that wearer's row: `device.label` is theirs, and
    a handover points `wearer` at another row. Ingest writes here every second, so save with `update_fields`.
    """

    id = models.BigAutoField(primary_key=True, auto_created=True, serialize=False, verbose_name="ID")
    wearer = models.OneToOneField(Wearer, models.PROTECT, parent_link=True, related_name="device")
    since = models.BigIntegerField(default=0)  # the start of the present spell, at hand for ingest; 0 for the first

    name = models.CharField(max_length=MAX_NAME_LENGTH, unique=True)
    password_hash = models.CharField(max_length=200)
    revoked = models.BooleanField(default=False)

    # For telling whose old readings are; see ingest/origins.py
    added = models.BigIntegerField(default=0)
    predecessor = models.ForeignKey("self", models.SET_NULL, null=True, related_name="+")  # the board's former self
    caught_up = models.BigIntegerField(default=0)  # when the board last said that it had nothing left to send

    # What the board has yet to be told; see alarms/orders.py
    limits_unsent = models.JSONField(default=list)  # the names of those that were set here and not yet confirmed
    limits_deployed = models.JSONField(default=list)  # and of those that were taken over from the board
    order = models.JSONField(default=dict)
    order_due = models.BooleanField(default=False)

    # Written by ingest
    online = models.BooleanField(default=False)
    last_seen = models.BigIntegerField(null=True)  # when the last live reading came
    alarm_state = models.JSONField(default=dict)  # `first_heard`, for a board that has sent nothing but old readings
    health = models.JSONField(default=dict)  # the last status message
    health_time = models.BigIntegerField(null=True)
    dropped_malformed = models.BigIntegerField(default=0)
    dropped_oversized = models.BigIntegerField(default=0)
    dropped_flooding = models.BigIntegerField(default=0)
    dropped_forbidden = models.BigIntegerField(default=0)

    objects = _Devices()

    def save(self, *arguments: Any, **options: Any) -> None:
        """A new device starts its first wearer's spell, which reaches back over all that the board may bring."""
        if self._state.adding:
            self.code = self.code or self.name
            with transaction.atomic():
                super().save(*arguments, **options)
                Spell.objects.create(device=self, wearer_id=self.number)
            return
        if options.get("update_fields") is None:  # one that was read before a handover must not undo it
            names = {field.name for field in self._meta.concrete_fields if not field.primary_key}
            options["update_fields"] = names - {"wearer", "since"}
        super().save(*arguments, **options)

    def delete(self, *arguments: Any, **options: Any) -> tuple[int, dict[str, int]]:
        """Its wearers go with it, unless they have worn other boards."""
        worn = list(self.loans.values_list("wearer", flat=True))
        with transaction.atomic():
            deleted = super().delete(*arguments, **options | {"keep_parents": True})
            Wearer.objects.filter(number__in=worn, spells=None).delete()
        return deleted

    @classmethod
    def locked(cls, key: int) -> "Device":
        """Until the transaction ends."""
        if devices := bulk.lock(cls, "id = %s", [key]):
            return devices[0]
        raise cls.DoesNotExist

    @property
    def title(self) -> str:
        return self.label or self.name


class Spell(models.Model):
    """One wearer's time on one board, from `start` up to `end`. A board's spells follow each other with no gap."""

    device = models.ForeignKey(Device, models.CASCADE, related_name="loans")
    wearer = models.ForeignKey(Wearer, models.SET_NULL, null=True, related_name="spells")  # None: nobody's, or deleted
    start = models.BigIntegerField(default=0)
    end = models.BigIntegerField(default=END_OF_TIME_S)
    first_line = models.IntegerField(default=0)

    @property
    def period(self) -> Period:
        return Period(self.start, self.end)

    @property
    def lines(self) -> range:
        """Its stretches lie on lines of their own, so that no alarm runs on from one wearer to the next."""
        return range(self.first_line, self.first_line + _LINES_A_SPELL)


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
    # These three count only while there is no start. With no wearer either, only administrators see its readings.
    wearer = models.ForeignKey(Wearer, models.SET_NULL, null=True, related_name="+", db_index=False)
    own_start_ms = models.BigIntegerField(null=True)  # what the board says, kept back since it had another name then
    former_name = models.CharField(max_length=MAX_NAME_LENGTH, blank=True)  # that name, as a hint for placing it

    class Meta:
        constraints = [models.UniqueConstraint(fields=["identifier", "device"], name="one_boot")]

    def save(self, *arguments: Any, **options: Any) -> None:
        """One that is made by hand is the present wearer's."""
        if self._state.adding and self.wearer is None:
            self.wearer = self.device.wearer
        super().save(*arguments, **options)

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


class Stretch(models.Model):
    """An unbroken run of a boot's stored readings, with what the alarm rules remembered before and after it.

    Boots that follow each other share a line, on which a reading's position is `offset` + t.
    """

    device = models.ForeignKey(Device, models.CASCADE, related_name="stretches", db_index=False)
    boot = models.ForeignKey(Boot, models.CASCADE, related_name="stretches")
    line = models.IntegerField()
    offset = models.BigIntegerField()
    first = models.BigIntegerField()
    last = models.BigIntegerField()
    entry = models.JSONField()
    memory = models.JSONField()
    heard = models.BigIntegerField(null=True)  # only at the end of a line that is watched: when it was last live
    live = models.BooleanField(default=False)  # whether its last reading is the present one

    class Meta:
        indexes = [
            models.Index(fields=["device", "line", "first"], name="stretch_by_position"),
            models.Index(fields=["device"], condition=models.Q(heard__isnull=False), name="stretch_watched"),
        ]


class Standby(models.Model):
    """A time in which somebody wanted no alarms. `until` is cut short when it ends early."""

    device = models.ForeignKey(Device, models.CASCADE, related_name="standbys", db_index=False)
    active = models.BooleanField(default=True)
    started = models.BigIntegerField()
    until = models.BigIntegerField()
    by = models.CharField(max_length=150, blank=True)  # a user's name, or none for the board's button

    class Meta:
        constraints = [models.UniqueConstraint(fields=["device"], condition=models.Q(active=True), name="one_standby")]
        indexes = [models.Index(fields=["device", "until"], name="standby_by_time")]

    def end(self, now: int) -> None:
        self.active, self.until = False, max(self.started, min(self.until, now))
        self.save(update_fields=["active", "until"])


class Alarm(models.Model):
    """One episode. It sounds while it is active and not acknowledged; a late one was never active."""

    device = models.ForeignKey(Device, models.CASCADE, related_name="alarms", db_index=False)
    kind = models.CharField(max_length=20)
    active = models.BooleanField(default=False)
    late = models.BooleanField(default=False)
    started = models.BigIntegerField(null=True)  # None in a boot that never knew the time
    ended = models.BigIntegerField(null=True)
    worst = models.FloatField(null=True)
    acknowledged_by = models.CharField(max_length=150, blank=True)  # a name, so that the log outlives the user
    acknowledged_at = models.BigIntegerField(null=True)
    worse_at = models.IntegerField(null=True)  # the depth at which an acknowledged alarm sounds again
    again = models.CharField(max_length=10, blank=True)  # why it last did: "worse" or "time"
    acknowledged_before = models.JSONField(default=list)  # [who, when] of the latest acknowledgements that ran out
    raised_at = models.BigIntegerField(null=True)  # when it became news, by the server's clock; None if it never did
    notify_at = models.BigIntegerField(null=True)  # when to make its notices; None once they are made

    # The same span in a boot's own seconds, to place it by. Like `ended`, `end_t` is the first second after it.
    boot = models.ForeignKey(Boot, models.CASCADE, related_name="alarms", null=True)
    first_t = models.IntegerField(null=True)
    end_t = models.IntegerField(null=True)
    # Where it starts among the stretches. With no position it is not the rules' to change.
    line = models.IntegerField(default=0)
    position = models.BigIntegerField(null=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["device", "kind", "line"], condition=models.Q(active=True), name="one_active_alarm"
            )
        ]
        indexes = [
            models.Index(fields=["device", "started"], name="alarm_by_time"),
            models.Index(fields=["notify_at"], name="alarm_to_notify"),
        ]


class Notice(models.Model):
    """An alarm that one notification service has yet to take."""

    alarm = models.ForeignKey(Alarm, models.CASCADE, related_name="notices")
    service = models.CharField(max_length=64)  # a keyed hash, as the URL holds a secret
    made = models.BigIntegerField()
    due = models.BigIntegerField()


class Site(models.Model):
    """One row: what the commands must know of the broker, and the server of its clock."""

    broker_address = models.CharField(max_length=300, blank=True)  # where boards find it: mqtt[s]://host:port
    outside_broker = models.BooleanField(default=False)
    password_hash = models.CharField(max_length=200, blank=True)  # of the server's own login at Mosquitto
    clock = models.JSONField(default=dict)  # the jumps of the server's clock: see clock.py

    @classmethod
    def get(cls) -> "Site":
        return cls.objects.get_or_create(pk=1)[0]
