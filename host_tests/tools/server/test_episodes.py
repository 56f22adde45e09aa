"""However the readings arrive, the log is that of an unbroken run, and each episode is notified once."""

import random
from collections import Counter
from itertools import groupby

import pytest

from oxitel.server.alarms import notify
from oxitel.server.alarms.offline import Lookout
from oxitel.server.ingest.store import store
from oxitel.server.models import OFFLINE, Stretch
from support import outages
from support.arrivals import START_S


@pytest.mark.parametrize("seed", [0, 1, 26, 34])
def test_restarts_outages_copies_and_a_late_backlog(bed, seed, monkeypatch):
    chance, told = random.Random(seed), []
    monkeypatch.setattr(notify, "_describe", lambda alarm: told.append(alarm) or "")
    monkeypatch.setattr(notify._Service, "_send", lambda *_: True)
    readings = outages.wearer(chance, 400)
    notifier, lookout = notify.Notifier(["json://127.0.0.1/"]), Lookout()

    for second, arriving in groupby(outages.payloads(chance, readings), lambda each: int(each[0])):
        if chance.random() < 0.02:  # a restart: nothing else is kept in memory
            notifier, lookout = notify.Notifier(["json://127.0.0.1/"]), Lookout()
        lookout.step(START_S + second)
        store([outages.message(*each) for each in arriving])
        notifier.send_due(START_S + second)
    notifier.send_due(START_S + 600)

    rows = bed.alarms.exclude(kind=OFFLINE).order_by("kind", "started")
    logged = [(row.kind, row.started - START_S, row.ended and row.ended - START_S, row.worst) for row in rows]
    assert logged == outages.episodes(readings)
    assert [row.active for row in rows] == [row.ended is None for row in rows]
    of_episodes = [
        [row for row in rows if row.kind == alarm.kind and row.started <= alarm.started][-1]
        for alarm in told
        if alarm.kind != OFFLINE
    ]
    assert Counter(of_episodes) == dict.fromkeys(rows, 1)
    assert Stretch.objects.count() == 1
