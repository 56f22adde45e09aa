"""The whole firmware, in real time and over real sockets, to the server's database."""

import csv
import json
import subprocess
import time
from datetime import datetime

import pytest

from oxitel.server.addresses import BrokerUrl
from oxitel.simulation.run import Simulation
from oxitel.simulation.scenario import Person, Scenario
from support.certificates import make_certificates
from support.mqtt import Peer
from support.services import OXITEL, Server, mosquitto, wait_until


def exported(server, name):
    return list(csv.DictReader(server.oxitel("export", name).splitlines()))


def values(readings):
    return [(int(each["t"]), each["status"], float(each["spo2"] or 0)) for each in readings]


def unix_s(row):
    return datetime.fromisoformat(row["time"]).timestamp()


def on_micropython(url, **more):
    return Simulation(Scenario(Person(spo2=93), broker=url, runtime="micropython", **more))


def test_micropython_stores_every_reading_through_mosquitto_its_kill_and_a_reboot(tmp_path, umqtt):
    owner, taken = Server(tmp_path / "data"), []
    with mosquitto(owner) as broker, Server(owner.data, broker_url=broker.server_url) as server:
        url = server.add_device("bed")
        broker.reload()
        began = time.time()
        with on_micropython(url, seconds=11, faults=["power-cut@5.9"]) as board:
            for event in board.events():
                if event.kind == "boot":
                    taken.append([])
                elif event.kind == "reading":
                    taken[-1].append(event.data)
                    if (len(taken), event.data["t"]) == (2, 1):
                        broker.kill()
                    elif (len(taken), event.data["t"]) == (2, 3):
                        broker.start()
        rows = exported(server, "bed")
        assert BrokerUrl.parse(broker.server_url).password not in server.log + broker.log

    before, after = ([row for row in rows if row["boot"] == boot[0]["boot"]] for boot in taken)
    assert set(values(before)) <= set(values(taken[0]))  # what was only in RAM at the power cut is gone
    assert values(after)[:5] == values(taken[1])[:5]
    assert rows == before + after
    assert float(before[-1]["spo2"]) == pytest.approx(93, abs=1)
    assert began <= unix_s(rows[0]) < unix_s(rows[-1]) <= time.time() + 1


def test_micropython_verifies_mosquitto_from_a_cold_clock_and_refuses_a_wrong_certificate(tmp_path, umqtt):
    """The board wakes in the year 2000 with only the time of its deploy, and there is no time server."""
    authority, *identity = make_certificates(tmp_path / "ours")
    wrong_authority, *_ = make_certificates(tmp_path / "theirs")
    owner = Server(tmp_path / "data")
    with (
        mosquitto(owner, tls=identity, host="localhost") as broker,
        Server(owner.data, "--broker-authority", authority, broker_url=broker.server_url) as server,
    ):
        url = server.add_device("bed")
        broker.reload()
        for address, certificate in ((url, wrong_authority), (url.replace("localhost", "127.0.0.1"), authority)):
            with on_micropython(address, certificate=certificate, seconds=60) as board:
                assert any(
                    event.kind == "status" and "tls_failed" in event.data["problems"] for event in board.events()
                )
        assert "u'bed'" not in broker.log  # so its password never left the board

        with on_micropython(url, certificate=authority, seconds=3) as board:
            taken = [event.data for event in board.events() if event.kind == "reading"]
        assert values(exported(server, "bed"))[:3] == values(taken[:3]) != []
        assert "u'bed'" in broker.log


def test_the_embedded_broker_and_the_pages_speak_tls(tmp_path, umqtt, monkeypatch):
    authority, certificate, key = make_certificates(tmp_path)
    options = ["--broker-certificate", certificate, "--broker-key", key, "--certificate", certificate, "--key", key]
    with Server(tmp_path / "data", "--hostname", "localhost", *options) as server:
        url = server.add_device("bed")
        with Peer(url.replace("mqtts:", "mqtt:")) as plain:
            assert plain.code is None
        with on_micropython(url, certificate=authority, seconds=2) as board:
            assert sum(event.kind == "reading" for event in board.events()) >= 2
        monkeypatch.setenv("SSL_CERT_FILE", str(authority))
        server.url = f"https://localhost:{server.port}"
        with server.log_in().open(f"{server.url}/devices/bed/export/csv") as download:
            assert [row["t"] for row in csv.DictReader(download.read().decode().splitlines())][:2] == ["1", "2"]
        assert "Traceback" not in server.log


def test_a_server_that_is_killed_for_15_s_loses_nothing(tmp_path):
    with Server(tmp_path / "data") as server:
        url, out = server.add_device("bed"), tmp_path / "taken.csv"
        command = [*OXITEL, "simulate", "--broker", url, "--seconds", "35", "--out", out, "--json"]
        began = time.time()
        with subprocess.Popen(command, stdout=subprocess.PIPE) as board:
            try:
                with Peer(url) as listener:
                    listener.subscribe("oxitel/bed/ack")
                    wait_until(lambda: len(listener.heard) >= 5, "five acknowledgements")
                server.kill()
                time.sleep(15)
                server.start()
                result = json.loads(board.communicate(timeout=240)[0])
            finally:
                board.kill()
        rows = exported(server, "bed")
        assert BrokerUrl.parse(url).password not in server.log
        assert server.log.count(server.password) == 1

    assert result["backlog"] == 0
    assert [int(row["t"]) for row in rows] == list(range(1, max(35, len(rows)) + 1))
    assert values(rows)[:35] == values(csv.DictReader(out.read_text().splitlines()))[:35]
    assert began <= unix_s(rows[0]) < unix_s(rows[-1]) <= time.time() + 1
