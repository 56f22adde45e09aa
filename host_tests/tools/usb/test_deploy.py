"""Deploy, through real mpremote, to real MicroPython on a pseudo-terminal."""

import datetime
import json
import shutil
import time

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from firmware import settings as firmware_settings
from oxitel.errors import UserError
from oxitel.simulation.scenario import Person, Scenario
from oxitel.simulation.terminal import TerminalBoard
from oxitel.usb import program, repl
from oxitel.usb.deploy import deploy, read_certificate
from oxitel.usb.pins import check_pins, default_pins
from oxitel.usb.settings import parse_assignments, update_board_settings
from support.browser import chromium, expect, open_page, sign_in
from support.serial_devices import on_terminal
from support.services import Server
from support.usb import console_line, mpremote, oxitel, simulated_board

pytestmark = pytest.mark.usefixtures("umqtt")

BROKER = "mqtt://bed-1:br0ker-secret@broker.invalid:1883"


def plug_in(flash=None, **scenario):
    return TerminalBoard(Scenario(flash=flash, **scenario), speed=0)


def deploy_to(board, **changes):
    with repl.connect(board.port) as connection:
        return deploy(connection, lambda stored: changes)


def contents(flash):
    files = (path for path in flash.rglob("*") if path.is_file() and path.name != "clock.json")
    return {path.relative_to(flash).as_posix(): path.read_bytes() for path in files}


def settings_on(board):
    return json.loads((board.flash / "settings.json").read_bytes())


@pytest.fixture(scope="module")
def deployed(umqtt, tmp_path_factory):
    with plug_in(tmp_path_factory.mktemp("flash")) as board:
        deploy_to(board)
    return board.flash


@pytest.fixture
def flash(deployed, tmp_path):
    return shutil.copytree(deployed, tmp_path / "flash")


@pytest.fixture
def certificate(tmp_path):
    key, name = ec.generate_private_key(ec.SECP256R1()), x509.Name.from_rfc4514_string("CN=Test CA")
    dates = datetime.datetime(2020, 1, 1), datetime.datetime(2120, 1, 1)
    signed = x509.CertificateBuilder(name, name, key.public_key(), 1, *dates).sign(key, hashes.SHA256())
    (tmp_path / "authority.pem").write_bytes(signed.public_bytes(serialization.Encoding.PEM))
    return tmp_path / "authority.pem"


def test_a_new_board_is_asked_about_gets_bytecode_and_measures():
    with plug_in() as board:
        done = oxitel("deploy", "--port", board.port, "--ask", typed=f"Café 🏠\nwifi-secret\nnonsense\n{BROKER}\n")
        assert f"{len(list(board.flash.rglob('*.*py')))} files copied, 0 unchanged" in done.stdout
        assert "must look like mqtt://" in done.stderr
        assert "secret" not in done.stdout + done.stderr
        chosen = {"wifi_ssid": "Café 🏠", "wifi_password": "wifi-secret", "broker": BROKER}
        assert settings_on(board) == {"version": 1, "test_data": True, **chosen}
        assert {path for path in contents(board.flash) if path.endswith(".py")} == {"boot.py", "main.py"}
        reading = json.loads(console_line(board, b"reading {", b'"ok"').partition(b" ")[2])
    assert reading["spo2"] == pytest.approx(97, abs=1.5)


def test_asked_again_enter_keeps_what_the_board_has(flash):
    stored = {"wifi_ssid": "home", "wifi_password": "old-secret", "broker": BROKER}
    (flash / "settings.json").write_text(json.dumps(stored))
    with plug_in(flash) as board:
        done = oxitel("deploy", "--port", board.port, "--ask", typed="\nnew-secret\n\n")
    assert settings_on(board).items() >= (stored | {"wifi_password": "new-secret"}).items()
    assert "secret" not in done.stdout + done.stderr


def test_a_deployed_board_shows_on_the_live_page(flash, tmp_path):
    with (
        chromium() as browser,
        Server(tmp_path / "data") as server,
        TerminalBoard(Scenario(Person(spo2=93), flash=flash)) as board,
        open_page(browser) as page,
    ):
        deploy_to(board, wifi_ssid="home", broker=server.add_device("bed"))
        sign_in(page, f"{server.url.rstrip('/')}/devices/bed", "admin", server.password)
        expect(page.locator("#spo2")).to_have_text("93")


def test_only_what_differs_is_copied_and_the_users_files_stay(flash):
    with plug_in(flash) as board:
        update_board_settings(board.port, {"spo2_intercept": 104.0, "spo2_slope": 17.5})
    (flash / "lib/mine.py").write_text("x = 1")
    before = contents(flash)
    (flash / "firmware/settings.mpy").write_bytes(before["firmware/settings.mpy"][:-1] + b"?")
    (flash / "firmware/app.py").write_bytes(program.sources()["firmware/app.py"])  # it would be imported first
    (flash / "lib/retired.mpy").write_bytes(b"M")
    listed = json.loads(before["deployed.json"])
    (flash / "deployed.json").write_text(json.dumps(listed | {"files": [*listed["files"], "lib/retired.mpy"]}))
    untouched_ns = (flash / "firmware/reader.mpy").stat().st_mtime_ns
    with plug_in(flash) as board:
        first, second = deploy_to(board), deploy_to(board)
    assert (first.copied, first.removed) == (["firmware/settings.mpy"], ["firmware/app.py", "lib/retired.mpy"])
    assert (second.copied, second.removed) == ([], [])
    assert (flash / "firmware/reader.mpy").stat().st_mtime_ns == untouched_ns
    assert contents(flash).keys() - before.keys() - {"recordings/dates"} == {"firmware/settings.mpy.edited"}
    assert contents(flash).items() >= before.items()
    assert second.settings["spo2_slope"] == 17.5


def test_unsent_readings_outlive_a_deploy_and_are_then_delivered(flash):
    with plug_in(flash, faults=["wifi-lost@0+99999"]) as board:
        deploy_to(board, wifi_ssid="home", broker=BROKER)
        console_line(board, b"reading {", b'0,"uptime_ms"')  # at least the tenth
        with repl.connect(board.port) as connection:
            spool = {path: content for path, content in contents(flash).items() if path.startswith("recordings/")}
            (flash / "firmware/spool.mpy").unlink()
            deploy(connection, lambda stored: {})
            assert spool and spool.items() <= contents(flash).items()
        assert json.loads(console_line(board, b"status {").partition(b" ")[2])["backlog"] >= 10
    with plug_in(flash) as board:
        assert console_line(board, b"status {", b'"backlog":0,')


@pytest.mark.parametrize("writes_before_the_cut", [1, 30])
def test_an_interrupted_deploy_runs_nothing_half_new_and_is_mended(
    deployed, tmp_path, monkeypatch, writes_before_the_cut
):
    write_file, left = repl.Repl.write_file, iter(range(writes_before_the_cut))

    def pull_the_cable_in_a_file(self, path, content):
        if next(left, None) is None:
            write_file(self, path, content[: len(content) // 2])
            board.unplug()
        write_file(self, path, content)

    flash = tmp_path / "flash"
    with monkeypatch.context() as patch, plug_in(flash) as board, pytest.raises(UserError, match="run this again"):
        patch.setattr(repl.Repl, "write_file", pull_the_cable_in_a_file)
        deploy_to(board)
    assert not (flash / "main.py").exists()
    arrived = len(list(flash.rglob("*.mpy")))
    with plug_in(flash) as board:
        assert deploy_to(board).unchanged == arrived
    assert contents(flash) == contents(deployed)


def test_a_file_damaged_on_the_way_does_not_replace_the_good_one(flash, monkeypatch):
    write_file, before = repl.Repl.write_file, (flash / "settings.json").read_bytes()
    monkeypatch.setattr(repl.Repl, "write_file", lambda self, path, content: write_file(self, path, content[1:]))
    with plug_in(flash) as board, pytest.raises(UserError, match=r"settings\.json was damaged"):
        deploy_to(board, oled_flip=True)
    assert (flash / "settings.json").read_bytes() == before


def test_the_watchdog_lets_mpremote_in_and_stays_quiet_through_a_long_upload(tmp_path):
    """Each file costs two flash writes of 80 ms or more, so the upload outlasts the watchdog's 8 s."""
    with simulated_board(tmp_path) as board:
        console_line(board, b"reading {")
        assert (
            mpremote(board.port, "exec", "import time; time.sleep(60); print('awake')", "+", "reset").strip() == "awake"
        )
        console_line(board, b"reading {")
        assert len(deploy_to(board).copied) * 2 * 0.08 > 8
        assert "watchdog" not in board.resets


def test_another_programs_watchdog_costs_a_second_run_and_its_main_is_kept(tmp_path, capsys):
    foreign = (
        "import machine, time\ndog = machine.WDT(timeout=5000)\nwhile 1: print('.' * 99); dog.feed(); time.sleep(.1)"
    )
    (tmp_path / "main.py").write_text(foreign)
    with plug_in(tmp_path) as board:
        console_line(board, b"...")
        with pytest.raises(UserError, match=r"restarted by itself.*run this again"):
            deploy_to(board)
        assert "watchdog" in board.resets
        deploy_to(board)
    assert (tmp_path / "main.py.before-oxitel").read_text() == foreign
    assert "main.py.before-oxitel" in capsys.readouterr().err


def test_tls_gets_its_certificate_and_the_date(flash, certificate):
    network = "--wifi-ssid", "home", "--wifi-password", "", "--broker", BROKER.replace("mqtt:", "mqtts:")
    with plug_in(flash) as board:
        assert "add --certificate" in oxitel("deploy", "--port", board.port, *network, succeeds=False).stderr
        assert "broker" not in settings_on(board)
        (flash / "clock.json").unlink()
        started_s = int(time.time())
        oxitel("deploy", "--port", board.port, *network, "--certificate", certificate)
        assert started_s <= json.loads((flash / "clock.json").read_text())["unix_s"] <= time.time()
        assert (flash / "ca.pem").read_bytes() == certificate.read_bytes()
        assert console_line(board, b"status {", b'"rssi_dbm":-')  # only a connected board has one


def test_what_is_no_certificate_stays_off_the_board(certificate):
    whole = certificate.read_bytes()
    for content, message in (
        (whole + b"-----BEGIN PRIVATE KEY-----", "private key"),
        (whole[:99], "not a cert"),
        (b"", "not a cert"),
        (whole * 99, "too large"),
        (whole * 2, "2 certificates"),
    ):
        certificate.write_bytes(content)
        with pytest.raises(UserError, match=message):
            read_certificate(certificate)


def test_a_full_flash_is_named(flash):
    with plug_in(flash, faults=["flash-full@0+99999"]) as board, pytest.raises(UserError, match="flash is full"):
        deploy_to(board)


@pytest.mark.parametrize(("wrong", "encoding"), [({"alarm_spo2_low": 5}, "utf-8"), ({}, "utf-16")])
def test_what_the_board_complains_of_is_mended_though_nothing_else_changes(flash, wrong, encoding):
    """Windows PowerShell writes UTF-16."""
    (flash / "settings.json").write_text(json.dumps({"test_data": True, **wrong}), encoding)
    with plug_in(flash) as board:
        deploy_to(board)
    assert firmware_settings.load(str(flash / "settings.json"))[1] == []


def test_a_damaged_settings_file_is_set_aside(flash, capsys):
    (flash / "settings.json").write_text('{"wifi_password": "secret", "spo2_sl')
    with plug_in(flash) as board:
        deploy_to(board, oled_flip=True)
    assert "secret" in (flash / "settings.json.bad").read_text()
    assert "secret" not in capsys.readouterr().err
    assert settings_on(board)["oled_flip"] is True


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--set", "oled_flipp=true"], "did you mean oled_flip?"),
        (["--set", "pin_scl=GPIO22"], "pin_scl must be a whole number"),
        (["--broker", "mqtt://bed:secret@host:99999"], "port that is not a number"),
        (["--set", "wifi_password:secret"], "NAME=VALUE"),
        (["--wifi-password", "secret\udce9"], "not valid UTF-8"),
        (["--set", "oled_flip=true"], "there is no port"),
    ],
)
def test_a_mistake_is_one_line_without_a_password(tmp_path, flags, message):
    (line,) = oxitel("deploy", "--port", tmp_path / "ttyUSB0", *flags, succeeds=False).stderr.splitlines()
    assert message in line
    assert "secret" not in line


def test_text_settings_stay_text():
    assert parse_assignments(["wifi_password=1234=5", "motion=False", "pin_buzzer=null", "spo2_slope=17.5"]) == {
        "wifi_password": "1234=5",
        "motion": False,
        "pin_buzzer": None,
        "spo2_slope": 17.5,
    }


def test_bytecode_goes_only_to_a_board_that_loads_its_version(capsys):
    version_6_3_on_xtensawin = 10 << 10 | 3 << 8 | 6  # sys.implementation._mpy of an ESP32 since v1.23
    assert program.build(version_6_3_on_xtensawin)["firmware/app.mpy"][:3] == b"M\x06\x00"  # 0: no native code
    assert program.build(7) == program.sources()
    assert "gets sources" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("machine", "pins"),
    [
        ("Generic ESP32 module with ESP32", {}),
        ("Generic ESP32S3 module with Octal-SPIRAM with ESP32S3", {"pin_scl": 9, "pin_sda": 8}),
        ("ESP32C3 module with ESP32-C3", {"pin_scl": 7, "pin_sda": 6}),
    ],
)
def test_a_chip_without_gpio_22_gets_other_pins(machine, pins):
    assert default_pins(machine) == pins
    check_pins(machine, firmware_settings.defaults() | pins)


@pytest.mark.parametrize(
    ("chip", "changes", "words"),
    [
        ("ESP32", {"pin_scl": 34}, "GPIO 34"),  # input only
        ("ESP32", {"pin_sda": 6}, "GPIO 6"),  # the flash chip's clock
        ("ESP32", {"pin_buzzer": 1}, "GPIO 1"),  # the REPL
        ("ESP32", {"pin_buzzer": 21}, "both GPIO 21"),
        ("ESP32", {"pin_button": 6}, "GPIO 6"),
        ("ESP32", {"pin_button": 35, "pin_battery": 35}, "both GPIO 35"),  # though an input is enough for either
        ("ESP32S3", {}, "GPIO 22"),
        ("ESP32C3", {"pin_scl": 7, "pin_sda": 6, "i2c_bus": 1}, "one I2C bus"),
    ],
)
def test_pins_on_which_the_board_would_not_start_are_refused(chip, changes, words):
    with pytest.raises(UserError, match=words):
        check_pins(f"Generic module with {chip}", firmware_settings.defaults() | changes)


def test_a_board_without_micropython_is_sent_to_flash(monkeypatch):
    monkeypatch.setattr(repl, "_BYTE_TIMEOUT_S", 0.1)
    with (
        on_terminal(lambda received: b"invalid header: 0xffffffff\r\n") as port,
        pytest.raises(UserError, match="run `oxitel flash` first"),
        repl.connect(port.path),
    ):
        pass
