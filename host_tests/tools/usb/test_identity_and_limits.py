"""What deploy does to who a board is and to its limits, and what `oxitel settings` shows of them."""

import json
import shutil
import time
from itertools import pairwise

import pytest

from firmware import VERSION
from firmware import settings as firmware_settings
from oxitel.simulation.scenario import Scenario
from oxitel.simulation.terminal import TerminalBoard
from oxitel.usb import repl
from oxitel.usb.deploy import deploy
from oxitel.usb.fit import warn_of_misfits
from oxitel.usb.identity import Identity, renaming
from oxitel.usb.interpreter import Interpreter
from oxitel.usb.settings import read_board_settings
from support.usb import console_line, oxitel

pytestmark = pytest.mark.usefixtures("umqtt")

BED, COT = (f"mqtt://{name}:br0ker-secret@broker.invalid:1883" for name in ("bed", "cot"))
STORED = {"wifi_ssid": "home", "wifi_password": "wifi-secret", "broker": BED, "spo2_slope": 17.5}
ORDERS = {"alarm_spo2_low": 85, "alarm_pulse_low": 40, "oled_brightness": 5}


@pytest.fixture(scope="module")
def deployed(umqtt, tmp_path_factory):
    flash = tmp_path_factory.mktemp("flash")
    with TerminalBoard(Scenario(flash=flash), speed=0) as board, repl.connect(board.port) as connection:
        deploy(connection, lambda stored: STORED)
    (board.flash / "orders.json").write_text(json.dumps(ORDERS))
    return board.flash


@pytest.fixture
def plug_in(deployed, tmp_path):
    return lambda name="flash": TerminalBoard(Scenario(flash=shutil.copytree(deployed, tmp_path / name)), speed=0)


def test_a_leftover_variable_changes_no_identity_unasked(plug_in):
    leftover = {"OXITEL_DEVICE_URL": COT}
    with plug_in() as board:
        for flags, typed in ([], ""), (["--ask", "--wifi-ssid", ""], "n\n"):
            done = oxitel("deploy", "--port", board.port, *flags, typed=typed, variables=leftover, succeeds=False)
            assert (
                "is bed at broker.invalid, and would become cot at broker.invalid, from OXITEL_DEVICE_URL"
                in done.stderr
            )
            assert "secret" not in done.stderr
        assert read_board_settings(board.port).items() >= (STORED | ORDERS).items()
        done = oxitel("deploy", "--port", board.port, "--yes", variables=leftover)
    assert "Identity: cot at broker.invalid, from OXITEL_DEVICE_URL." in done.stdout
    assert not (board.flash / "orders.json").exists()  # they were another wearer's
    assert "goes to the wearer that it had then" in done.stderr
    stored = json.loads((board.flash / "settings.json").read_text())
    assert (stored["former_name"], stored["renamed_s"]) == ("bed", pytest.approx(time.time(), abs=600))


@pytest.mark.parametrize(
    ("names", "former_name", "is_marked"),
    [
        ([None, "bed"], None, False),
        (["bed", "bed"], None, False),
        (["bed", None, "bed"], "bed", False),
        (["bed", None, "cot"], "bed", True),
        (["bed", "cot", "den"], "cot", True),
    ],
)
def test_a_new_name_is_noted_even_across_a_time_with_no_broker(names, former_name, is_marked):
    stored = {}
    for old, new in pairwise(name and Identity(name, "broker.invalid") for name in names):
        stored |= renaming(stored, old, new)
    assert (stored.get("former_name"), "renamed_s" in stored) == (former_name, is_marked)


def test_a_new_password_is_no_new_identity_and_a_deployed_limit_wins(plug_in):
    with plug_in() as board:
        done = oxitel("deploy", "--port", board.port, "--broker", BED.replace("0", "1"), "--set", "alarm_spo2_low=92")
        status = json.loads(console_line(board, b"status {").partition(b" ")[2])
    assert "Identity: bed at broker.invalid." in done.stdout
    assert status["settings"].items() >= (ORDERS | {"alarm_spo2_low": 92}).items()
    assert status["limits_from"] == "deploy"


def test_settings_shows_what_is_in_force_and_no_password(plug_in):
    with plug_in() as board:
        plain, as_json = (oxitel("settings", "--port", board.port, *flags) for flags in ([], ["--json"]))
        assert console_line(board, b"reading {")
    assert "secret" not in plain.stdout + plain.stderr + as_json.stdout + as_json.stderr
    for words in "bed", "SpO2 = 110 - 17.5 * R", "SpO2 under 85 %, pulse under 40 or over 120", "the server set":
        assert words in plain.stdout
    shown = json.loads(as_json.stdout)
    assert (shown["firmware"], shown["identity"], shown["limits_from"]) == (VERSION, "bed", "server")
    assert shown["settings"].items() >= (ORDERS | {"broker": "mqtt://bed@broker.invalid:1883"}).items()


def test_each_port_is_done_even_if_one_fails(plug_in, tmp_path):
    with plug_in("one") as one, plug_in("other") as other:
        ports = "--port", one.port, "--port", tmp_path / "ttyUSB0", "--port", other.port
        assert "one identity" in oxitel("deploy", *ports, "--broker", COT, "--yes", succeeds=False).stderr
        done = oxitel("deploy", *ports, "--set", "oled_flip=true", succeeds=False)
    assert "1 of 3 boards failed" in done.stderr
    assert [json.loads((each.flash / "settings.json").read_text())["oled_flip"] for each in (one, other)] == [True] * 2


@pytest.mark.parametrize(
    ("ram_bytes", "changes", "as_sources", "misfits"),
    [
        (240_000, {}, False, ["motion"]),
        (240_000, {"motion": False}, False, []),
        (240_000, {"motion": False, "broker": "mqtts://broker.invalid"}, True, ["TLS", "sources"]),
        (240_000, {"wifi_ssid": "", "broker": "mqtts://broker.invalid"}, True, []),
        (4_400_000, {"broker": "mqtts://broker.invalid"}, True, []),
    ],
)
def test_what_cannot_fit_is_said_with_the_board_that_would_do(
    tmp_path, capsys, ram_bytes, changes, as_sources, misfits
):
    (tmp_path / "shaken.csv").write_text("# rate=200\nir,ax,ay,az\n" + "130000,0,0,1\n" * 400)
    chip = Interpreter("micropython", (1, 24, 0), "ESP32", 6, True, True, simulated=False, ram_bytes=ram_bytes)
    with TerminalBoard(Scenario(replay=tmp_path / "shaken.csv"), speed=0) as board, repl.connect(board.port) as link:
        warn_of_misfits(link, chip, firmware_settings.defaults() | STORED | changes, as_sources)
    lines = [line for line in capsys.readouterr().err.splitlines() if "too little memory" in line]
    assert all(word in line and "PSRAM" in line for word, line in zip(misfits, lines, strict=True))
