"""However the readings arrive, the log is that of an unbroken run, and each episode is notified once."""

import json
import random
import subprocess
import sys
from collections import Counter, defaultdict
from contextlib import ExitStack
from itertools import groupby
from pathlib import Path

import pytest

from oxitel.benchmarks import ward
from oxitel.server.alarms import notify
from oxitel.server.alarms.offline import Lookout
from oxitel.server.ingest.store import store
from oxitel.server.models import ALARM_WORDS, OFFLINE, Stretch
from support import outages
from support.arrivals import START_S
from support.scripted import web_hook
from support.services import Server, environment, postgresql


@pytest.mark.parametrize("seed", [26, 34, 107])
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
        alarm if alarm in rows else rows.filter(kind=alarm.kind, started__lte=alarm.started).last()  # or its successor
        for alarm in told
        if alarm.kind != OFFLINE
    ]
    assert Counter(of_episodes) == dict.fromkeys(rows, 1)
    assert Stretch.objects.count() == 1


def test_the_same_on_postgresql_with_two_processes_that_share_the_messages_and_are_killed(tmp_path):
    psycopg, chance = pytest.importorskip("psycopg"), random.Random(0)
    with ExitStack() as running:
        database, hook = running.enter_context(postgresql()), running.enter_context(web_hook())
        names = ward.add_devices(Server(tmp_path, database_url=database.url), 4)
        wearers, by_second = {name: outages.wearer(chance, 200) for name in names}, defaultdict(list)
        for name, readings in wearers.items():
            for at, kind, payload in outages.payloads(chance, readings):
                by_second[int(at)].append((chance.randrange(2), [at, kind, payload.decode(), name]))

        def start():
            command = [sys.executable, "-m", "support.ingest_worker", tmp_path, database.url, hook.url]
            pipes = {
                "stdin": subprocess.PIPE,
                "stdout": subprocess.PIPE,
                "text": True,
                "cwd": Path(__file__).parents[2],
            }
            return running.enter_context(subprocess.Popen(command, env=environment({"no_proxy": "*"}), **pipes))

        workers = [start(), start()]
        for second in [*sorted(by_second), 400]:
            if second == 100:
                workers[0].kill()
                workers[0] = start()
            for number, worker in enumerate(workers):  # both at once
                share = [message for whose, message in by_second[second] if whose == number]
                print(json.dumps([second, share]), file=worker.stdin, flush=True)
            assert [worker.stdout.readline() for worker in workers] == ["done\n"] * 2

        with psycopg.connect(database.url) as connection:
            rows = connection.execute(
                "SELECT name, kind, first_t, end_t, worst FROM server_alarm JOIN server_device ON device_id = "
                "server_device.id WHERE kind <> 'offline' ORDER BY name, kind, first_t"
            ).fetchall()

    assert rows == [(name, *episode) for name in sorted(wearers) for episode in outages.episodes(wearers[name])]
    lines = [line for post in hook.posts for line in post["message"].splitlines() if "OFFLINE" not in line]
    expected = Counter(f"{name}: {ALARM_WORDS[kind]}" for name, kind, *_ in rows)
    assert len(lines) == len(rows)
    assert {start: sum(line.startswith(start) for line in lines) for start in expected} == expected
