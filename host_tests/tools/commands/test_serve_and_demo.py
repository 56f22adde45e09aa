"""`oxitel serve` and `oxitel demo` as processes: starting, refusing to start, and stopping."""

import base64
import json
import signal
import socket
import subprocess
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

import psutil
import pytest

from oxitel.benchmarks.services import Server  # which starts from nothing
from oxitel.server.addresses import BrokerUrl
from support.services import LOOPBACK, OXITEL, Demo, environment, free_port, mosquitto

browser = build_opener(ProxyHandler({}))


def refusal(*arguments, **variables):
    command = [*OXITEL, *map(str, arguments)]
    done = subprocess.run(command, env=environment(variables), capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stdout) == (1, "")
    assert len(done.stderr.splitlines()) <= 2, done.stderr
    return done.stderr


def serve(data):
    return "serve", "--data", data, "--host", LOOPBACK, "--port", 0


def test_the_demo_shows_its_board_on_loopback_and_leaves_nothing_behind(tmp_path):
    with Demo(TMPDIR=str(tmp_path)) as demo, browser.open(f"{demo.url}/events?device=demo", timeout=120) as stream:
        latest = {}
        while not (latest.get("reading", {}).get("spo2") and {"wave", "oled"} <= set(latest)):
            if (line := next(stream).decode().strip()).startswith("event: "):
                latest[line.removeprefix("event: ")] = json.loads(next(stream).removeprefix(b"data: "))
        assert latest["reading"]["spo2"] == pytest.approx(97, abs=1)
        assert len(base64.b64decode(latest["oled"]["glass"])) == 1024

        process = psutil.Process(demo.process.pid)
        assert {each.laddr.ip for each in process.net_connections()} == {LOOPBACK}
        with pytest.raises(HTTPError, match="400"):
            browser.open(Request(demo.url, headers={"Host": "elsewhere.invalid"}))

        (board,) = process.children()
        demo.process.send_signal(signal.SIGINT)
        assert demo.process.wait(60) == 0
        assert "Traceback" not in demo.log
    assert not board.is_running()
    assert list(tmp_path.iterdir()) == []


def test_a_second_server_on_the_same_data_is_refused(tmp_path):
    with Server(tmp_path / "data"):
        assert "is running on" in refusal(*serve(tmp_path / "data"), "--broker-port", 0)


def test_a_simulated_board_with_a_wrong_password_fails_and_names_the_cure(tmp_path):
    with Server(tmp_path / "data") as server:
        command = [*OXITEL, "simulate", "--seconds", "1", "--broker", f"mqtt://bed:no@{LOOPBACK}:{server.broker_port}"]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 1
    assert "`oxitel device add`" in done.stderr.splitlines()[-1]


def test_a_port_in_use_is_named_with_its_option(tmp_path):
    with socket.create_server((LOOPBACK, 0)) as taken:
        port = taken.getsockname()[1]
        assert f"port {port} is in use" in refusal("demo", "--no-browser", "--port", port)
        assert "--broker-port" in refusal(*serve(tmp_path / "data"), "--broker-port", port)
    assert not (tmp_path / "data").exists()


def test_options_that_cannot_work_are_refused(tmp_path):
    (tmp_path / "junk.pem").write_text("junk")
    assert "outside broker" in refusal(*serve(tmp_path), "--role", "web")
    assert "--broker-key" in refusal(*serve(tmp_path), "--broker-certificate", tmp_path / "junk.pem")
    assert "PEM" in refusal(*serve(tmp_path), "--certificate", tmp_path / "junk.pem", "--key", tmp_path / "junk.pem")


def test_a_database_or_broker_that_fails_is_named_without_its_password(tmp_path):
    pytest.importorskip("psycopg")
    nowhere = f"user:hunter2@{LOOPBACK}:{free_port()}"
    with mosquitto(Server(tmp_path)) as broker:
        wrong = BrokerUrl.parse(broker.server_url).with_login("oxitel.server:hunter2")
        for variable, url, words in [
            ("OXITEL_DATABASE_URL", f"postgresql://{nowhere}/oxitel", "cannot open the database"),
            ("OXITEL_BROKER_URL", f"mqtt://{nowhere}", "cannot reach"),
            ("OXITEL_BROKER_URL", wrong, "refuses the login"),
        ]:
            embedded = ["--broker-port", 0] if variable == "OXITEL_DATABASE_URL" else []
            complaint = refusal(*serve(tmp_path), *embedded, **{variable: url})
            assert words in complaint
            assert "hunter2" not in complaint
