"""PostgreSQL, Mosquitto, a web process and two for ingest."""

import asyncio
import contextlib

import pytest

from oxitel.benchmarks import ward
from oxitel.benchmarks.crowd import Crowd
from oxitel.server.addresses import BrokerUrl
from support.services import LOOPBACK, Server, mosquitto, postgresql, wait_until

DEVICES, SECONDS = 11, 8


def test_nothing_is_lost_or_doubled_when_an_ingest_process_is_killed_and_the_database_restarts(tmp_path):
    psycopg = pytest.importorskip("psycopg")
    with contextlib.ExitStack() as running:
        database = running.enter_context(postgresql())
        owner = Server(tmp_path, database_url=database.url)
        passwords = ward.add_devices(owner, DEVICES)
        broker = running.enter_context(mosquitto(owner))
        web, doomed, survivor = (
            running.enter_context(Server(tmp_path, *options, broker_url=broker.server_url, database_url=database.url))
            for options in (["--role", "web"], ["--role", "ingest"], ["--role", "ingest", "--keep-days", 1])
        )

        def ask(sql):
            with psycopg.connect(database.url, autocommit=True) as connection:
                cursor = connection.execute(sql)
                return cursor.description and cursor.fetchall()

        def break_things():
            wait_until(lambda: all(len(board.acknowledged) >= 4 for board in crowd.boards), "both to have worked")
            doomed.kill()
            database.stop()
            wait_until(lambda: "the database fails" in survivor.log, "the failure to be noticed")
            database.start()

        async def drive():
            await crowd.connect(BrokerUrl(LOOPBACK, broker.port))
            await asyncio.gather(crowd.run(SECONDS, wait_s=120, resend=True), asyncio.to_thread(break_things))
            crowd.disconnect()

        ask("UPDATE server_wearer SET alarm_delay_s = 2")
        crowd = Crowd(passwords, spo2=85)
        with web.log_in().open(f"{web.url}/events?device=bed-0", timeout=120) as stream:
            asyncio.run(drive())
            assert b"event: reading\n" in stream

        stored = ask("SELECT identifier, t FROM server_reading JOIN server_boot ON server_boot.id = boot_id")
        assert sorted(stored) == sorted((board.boot, t) for board in crowd.boards for t in range(1, SECONDS + 1))
        assert all(len(board.acknowledged) == SECONDS for board in crowd.boards)
        assert ask("SELECT SUM(count) FROM server_summary GROUP BY width_s") == [(DEVICES * SECONDS,)] * 3
        alarms = ask("SELECT COUNT(*) FROM server_alarm WHERE kind = 'low_spo2' AND active GROUP BY device_id")
        assert alarms == [(1,)] * DEVICES
        assert len(web.oxitel("export", "bed-0").splitlines()) == 1 + SECONDS

        logs = "".join(service.log for service in (database, broker, web, doomed, survivor))
        secrets = [database.password, BrokerUrl.parse(broker.server_url).password, *passwords.values()]
        assert not [secret for secret in secrets if secret in logs]
        assert "Traceback" not in doomed.log + survivor.log
