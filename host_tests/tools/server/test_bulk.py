"""Plain SQL gives what the ORM would, and a batch costs the same few statements however many devices it has."""

import os
import subprocess
import sys

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from oxitel.benchmarks.services import environment
from oxitel.server import bulk
from oxitel.server.ingest.store import store
from oxitel.server.models import Alarm, Boot, Device, Stretch
from support.arrivals import OTHER_BOOT, START_MS, backlog, live, status
from support.services import postgresql
from support.stored_readings import add_device

HANDOVER = """
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from oxitel.server.startup import open_data
open_data(Path(sys.argv[1]), create=True)
from django.db import transaction
from oxitel.benchmarks.services import wait_until
from oxitel.server import bulk, registry, wearers
from oxitel.server.ingest.store import store
from support.arrivals import START_S, live
registry.add_device("bed")
with ThreadPoolExecutor() as ingest, transaction.atomic():
    wearers.hand_over(registry.find_device("bed"), registry.new_wearer("Ben"), at=START_S)
    stored = ingest.submit(store, [live(5)])
    wait_until(lambda: bulk.query("SELECT 1 FROM pg_locks WHERE NOT granted", []))
print(len(stored.result()), "acknowledged")
"""


def cells(rows):
    return [
        {name: repr(cell) for name, cell in vars(row).items()} | {"_state": (row._state.adding, row._state.db)}
        for row in rows
    ]


@pytest.mark.parametrize("model", [Device, Boot, Stretch, Alarm])
def test_selected_rows_are_those_of_the_orm(bed, model):
    store([status(), *(live(t, 80) for t in range(1, 20)), backlog(30, [97])])
    Device.objects.update(health={"firmware": 'a "quoted", [text]'})
    add_device("attic")
    expected = cells(model.objects.order_by("pk"))
    assert expected
    assert cells(bulk.lock(model, "id > %s", [0])) == expected
    assert bulk.select(model, f"id IN ({bulk.places([])})", []) == []


def test_a_batch_needs_no_more_statements_for_many_devices_than_for_one(db):
    names = [add_device(f"bed-{number}").name for number in range(20)]

    def statements(names, t):
        news = live(t), backlog(45 * t - 44, [97] * 45, OTHER_BOOT, start_ms=1_600_000_000_000)
        with CaptureQueriesContext(connection) as queries:
            store([message._replace(device=name) for name in names for message in news])
        return len(queries)

    statements(names, 1)
    assert statements(names[1:], 2) == statements(names[:1], 2)


def test_new_boots_cost_one_statement_each(db):
    names = [add_device(f"bed-{number}").name for number in range(20)]
    store([live(1, device=name) for name in names])

    def statements(names):
        with CaptureQueriesContext(connection) as queries:
            store([live(1, boot=OTHER_BOOT, start_ms=START_MS + 9000, device=name) for name in names])
        return len(queries)

    assert statements(names[1:]) - statements(names[:1]) <= 18


def test_on_postgresql_a_batch_that_waits_for_a_handover_is_stored(tmp_path):
    with postgresql() as database:
        variables = environment({"OXITEL_DATABASE_URL": database.url})
        variables["PYTHONPATH"] = os.pathsep.join(sys.path)
        done = subprocess.run([sys.executable, "-c", HANDOVER, tmp_path], env=variables, capture_output=True, text=True)
    assert done.stdout == "1 acknowledged\n", done.stderr
