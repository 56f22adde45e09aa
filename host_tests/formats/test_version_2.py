"""The formats that were added or changed after version 1 must open in every later release. Never change the samples.

They came from the simulated board, worn by a synthetic person at 86 % and 66 bpm. In its first boot the server set a
limit and acknowledged 50 s of the 135 that are recorded. Its second boot had no network, and was dated by hand.
"""

import csv
import gzip
import json
import shutil
import urllib.request
from datetime import UTC, datetime
from pathlib import Path

import pytest

from firmware import settings
from lib import messages
from oxitel.analysis.run import analyze_recording
from oxitel.files.recordings import open_recording
from oxitel.files.traces import read_readings
from oxitel.server import parsing
from oxitel.simulation.run import Simulation
from oxitel.simulation.scenario import Person, Scenario
from oxitel.simulation.terminal import TerminalBoard
from oxitel.usb.files import BoardFiles
from oxitel.usb.installation import install
from oxitel.usb.repl import connect
from support.services import Server
from support.simulated import simulate
from support.usb import oxitel, simulated_board

SAMPLES = Path(__file__).parent / "version_2"
SPO2, PULSE = pytest.approx(86, abs=0.5), pytest.approx(66, abs=2)
FIRST_BOOT = "00d0e8f04075"
DATED_BY_HAND = datetime(2026, 12, 23, 22, 40, tzinfo=UTC)


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def sent(kind):
    """The payloads on one of the board's topics."""
    lines = (line.split(b" ", 1) for line in (SAMPLES / "messages.txt").read_bytes().splitlines())
    payloads = [payload for topic, payload in lines if topic.decode() == messages.topic("bed", kind)]
    assert payloads
    return payloads


def test_settings_and_the_servers_orders(monkeypatch):
    monkeypatch.chdir(SAMPLES / "flash")
    loaded, complaints, orders = settings.load_in_force()
    assert (complaints, orders) == ([], {"alarm_spo2_low": 88})
    deployed = json.loads(Path("settings.json").read_text())
    assert deployed["alarm_spo2_low"] == 85
    assert (deployed | orders).items() - loaded.items() <= {("version", 1)}


def test_the_store_delivers_what_it_owes_and_no_more(tmp_path):
    shutil.copytree(SAMPLES / "flash/recordings", tmp_path / "recordings")
    run = simulate(seconds=12, flash=tmp_path, watch_oled=False)
    old = [message for kind, message in run.of("received") if kind == "backlog" and message["uptime_ms"] is None]
    rows = {(message["boot"], t): row for message in old for t, row in enumerate(message["rows"], message["t"])}
    assert list(rows) == [(FIRST_BOOT, t) for t in range(51, 136)]
    assert all(row[:3] == ["ok", SPO2, PULSE] for row in rows.values())
    start_ms = json.loads(sent("reading")[-1])["start_ms"]
    assert all(message["start_ms"] == pytest.approx(start_ms, abs=1000) for message in old)


def test_the_store_and_its_dates_download_as_they_did(tmp_path, umqtt):
    shutil.copytree(SAMPLES / "flash/recordings", tmp_path / "flash/recordings")
    with simulated_board(tmp_path / "flash", starts=False, person=Person()) as board:
        oxitel("download", "--port", board.port, "--out", tmp_path / "out", "--zone", "UTC")
    frozen, copied = (sorted(folder.glob("*.csv")) for folder in (SAMPLES / "download", tmp_path / "out"))
    assert [path.name for path in copied] == [path.name for path in frozen]  # by its name it knows what is copied
    for before, after in zip(frozen, copied, strict=True):
        assert all(then.items() <= now.items() for then, now in zip(rows_of(before), rows_of(after), strict=True))


@pytest.mark.parametrize(("pattern", "rows"), [("*-45.csv", 42), ("*.edf", 42), ("*_20261223224000", 21)])
def test_downloaded_files(pattern, rows):
    [path] = (SAMPLES / "download").glob(pattern)
    trace = read_readings(path)
    assert (len(trace.seconds), trace.spo2[-1], trace.pulse_rate[-1]) == (rows, SPO2, PULSE)
    assert trace.seconds[0] == DATED_BY_HAND.timestamp()
    assert trace.simulated or not path.suffix  # OSCAR's format has no place for the mark


@pytest.mark.parametrize(("edit", "kept"), [(b"", []), (b"# mine", ["main.py"])])
def test_the_list_of_deployed_files_tells_an_edit_from_an_older_file(tmp_path, umqtt, edit, kept):
    shutil.copy(SAMPLES / "flash/deployed.json", tmp_path)
    newer = {"main.py": b"# a later release's"}
    with TerminalBoard(Scenario(flash=tmp_path), speed=0) as board, connect(board.port) as repl:
        (tmp_path / "main.py").write_bytes((SAMPLES / "main.py.txt").read_bytes() + edit)
        assert install(BoardFiles(repl), newer, newer, restore=False).kept == kept
    assert [path.name for path in tmp_path.glob("main.py*")] == ["main.py"]


def test_the_server_reads_the_messages():
    rows = [row for kind in ("reading", "backlog") for line in sent(kind) for row in parsing.parse(kind, line).rows]
    acknowledged = {t for line in sent("ack") for t in range(json.loads(line)["first"], json.loads(line)["last"] + 1)}
    assert {row.t for row in rows} == acknowledged == set(range(1, 13))
    assert all((row.spo2, row.pulse_rate) == (SPO2, PULSE) for row in rows if row.status == "ok")
    status, order = parsing.parse("status", sent("status")[-1]), json.loads(sent("control")[0])
    assert (status["control"], status["limits_from"]) == (order["id"], "server")
    assert order["settings"].items() <= status["settings"].items()


def test_the_board_obeys_the_order_and_its_status_has_every_member_that_it_had():
    order, then = json.loads(sent("control")[0]), json.loads(sent("status")[-1])
    del order["boot"]  # the simulated server fills in the one that is running
    now = simulate(seconds=12, plan={"orders": [(8, order)]}, watch_oled=False).of("status")[-1]
    assert set(then) <= set(now)
    assert (now["control"], now["control_refused"], now["settings"]["alarm_spo2_low"]) == (order["id"], None, 88)


def test_what_record_wrote():
    recording = open_recording(SAMPLES / "record/a.csv.gz")
    *_, last = analyze_recording(recording)
    assert (last.t, last.spo2, last.pulse_rate, recording.simulated) == (8, SPO2, PULSE, True)
    trace = read_readings(SAMPLES / "record/a.readings.csv")
    assert (len(trace.seconds), trace.spo2[-1], trace.pulse_rate[-1], trace.simulated) == (8, SPO2, PULSE, True)


def test_database(tmp_path):
    """Another run: 30 s of `bed`, an acknowledged alarm, a standby, and a limit that `spare` is yet to get."""
    logins = json.loads((SAMPLES / "logins.json").read_text())
    (tmp_path / "oxitel.sqlite3").write_bytes(gzip.decompress((SAMPLES / "oxitel.sqlite3.gz").read_bytes()))
    with Server(tmp_path) as server:
        exported = list(csv.DictReader(server.oxitel("export", "bed", "--zone", "UTC").splitlines()))
        frozen = rows_of(SAMPLES / "export.csv")
        assert all(then.items() <= now.items() for then, now in zip(frozen, exported, strict=True))

        browser = server.log_in("carer", logins["carer"])
        alarms = json.load(browser.open(f"{server.url}/devices/bed/alarms"))["alarms"]
        [low] = [alarm for alarm in alarms if alarm["kind"] == "low_spo2"]
        assert (low["worst"], low["acknowledged_by"], low["cause"]) == (SPO2, "carer", "Under 88 %")
        assert browser.open(f"{server.url}/devices/bed/nights").status == 200
        request = urllib.request.Request(
            f"{server.url}/api/v1/devices", None, {"Authorization": f"Bearer {logins['token']}"}
        )
        assert [device["label"] for device in json.load(urllib.request.urlopen(request))["devices"]] == ["Bed 1"]

        run = simulate(seconds=3, broker=f"mqtt://bed:{logins['bed']}@127.0.0.1:{server.broker_port}")
        assert len(server.oxitel("export", "bed").splitlines()) == 1 + len(frozen) + run.result["readings"]
        with Simulation(Scenario(seconds=60, broker=server.oxitel("device", "renew", "spare").split()[-1])) as spare:
            statuses = (event.data for event in spare.events() if event.kind == "status")
            assert any(status["settings"]["alarm_pulse_low"] == 45 for status in statuses)
        assert "Traceback" not in server.log
