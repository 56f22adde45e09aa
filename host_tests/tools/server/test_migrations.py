import csv
import gzip
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from django.core.management import call_command
from django.db import connection
from django.db.migrations.executor import MigrationExecutor

from oxitel.server.ingest.store import store
from oxitel.server.models import Alarm, Device
from support.arrivals import BOOT, START_MS, START_S, live
from support.services import Server, postgresql

VERSION_1 = Path(__file__).parents[2] / "formats/version_1"
FIRST_SCHEMA = """
import sys
from django.core.management import execute_from_command_line
from oxitel.server import settings, startup
settings.DATABASES["default"] = startup.postgresql_settings(sys.argv[1])
for target in (["auth"], ["server", "0001"]):
    execute_from_command_line(["", "migrate", *target, "--settings", settings.__name__])
"""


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


def test_the_rows_of_format_1_migrate_on_postgresql_too(tmp_path):
    psycopg = pytest.importorskip("psycopg")
    (tmp_path / "frozen").write_bytes(gzip.decompress((VERSION_1 / "oxitel.sqlite3.gz").read_bytes()))
    tables = ["auth_user", *(f"server_{name}" for name in ("device", "device_users", "boot", "reading", "alarm"))]
    with postgresql() as database, closing(sqlite3.connect(tmp_path / "frozen")) as frozen:
        subprocess.run([sys.executable, "-c", FIRST_SCHEMA, database.url], check=True, capture_output=True)
        with psycopg.connect(database.url) as target:
            for table in tables:
                rows = frozen.execute(f"SELECT * FROM {table}")
                columns = ", ".join(f'"{column[0]}"' for column in rows.description)
                with target.cursor().copy(f"COPY {table} ({columns}) FROM STDIN") as copy:
                    for row in rows:
                        copy.write_row(row)
        server = Server(tmp_path, database_url=database.url)
        exported = csv.DictReader(server.oxitel("export", "bed", "--zone", "UTC").splitlines())
        assert server.oxitel("wearer", "list").split()[-6:] == ["1", "bed", "now", "carer", "Bed", "1"]
        assert "under 88 %" in server.oxitel("device", "limits", "bed")
    before = csv.DictReader((VERSION_1 / "export.csv").read_text().splitlines())
    assert all(then.items() <= now.items() for then, now in zip(before, exported, strict=True))
