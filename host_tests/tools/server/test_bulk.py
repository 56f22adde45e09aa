"""Plain SQL gives what the ORM would, and a batch costs the same few statements however many devices it has."""

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from oxitel.server import bulk
from oxitel.server.ingest.store import store
from oxitel.server.models import Alarm, Boot, Device, Stretch
from support.arrivals import OTHER_BOOT, backlog, live, status
from support.stored_readings import add_device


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
    assert cells(bulk.select(model, "id > %s ORDER BY id", [0], lock=True)) == expected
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
