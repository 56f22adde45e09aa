import pytest
from django.core.management import call_command
from django.db import connection
from django.db.migrations.executor import MigrationExecutor

from oxitel.server.ingest.store import store
from oxitel.server.models import Alarm, Device
from support.arrivals import BOOT, START_MS, START_S, live


def test_no_migration_is_missing(db):
    call_command("makemigrations", check=True, dry_run=True, verbosity=0)


@pytest.mark.django_db(transaction=True)
def test_an_alarm_that_is_active_at_the_upgrade_goes_on_and_ends_as_the_same_row():
    old = MigrationExecutor(connection).migrate([("server", "0001_initial")]).apps
    try:
        device = old.get_model("server", "Device").objects.create(name="bed", alarm_spo2_low=88)
        boot = device.boots.create(identifier=BOOT, first_seen=START_S, start_ms=START_MS)
        device.alarms.create(kind="low_spo2", active=True, started=START_S + 10, worst=85, boot=boot, first_t=10)
        device.alarm_state = {"boot": boot.pk, "t": 12, "time": START_S + 12, "active": {"low_spo2": 85}}
        device.save()
    finally:
        call_command("migrate", verbosity=0)

    store([live(60, 84)])
    assert (Alarm.objects.get(active=True).notify_at, Device.objects.get().limits_unsent) == (None, ["alarm_spo2_low"])
    store([live(61, 97)])
    assert Alarm.objects.values_list("started", "ended", "worst").get() == (START_S + 10, START_S + 61, 84)
