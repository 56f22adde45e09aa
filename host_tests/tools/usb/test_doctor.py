"""Doctor, against real MicroPython on a simulated board that has one fault after another."""

import re

import pytest

from oxitel.errors import UserError
from oxitel.simulation.scenario import Scenario
from oxitel.simulation.terminal import TerminalBoard
from oxitel.usb import repl
from oxitel.usb.doctor import running, software
from oxitel.usb.doctor.examine import examine
from oxitel.usb.doctor.findings import Verdict
from oxitel.usb.interpreter import Interpreter
from support.usb import oxitel, simulated_board

pytestmark = pytest.mark.usefixtures("umqtt")

ONLINE = {"wifi_ssid": "home", "wifi_password": "wifi-secret", "broker": "mqtt://bed:br0ker-secret@broker.invalid"}


def findings_of(board, red_led_register=0x0C, frame_is_whole=True):
    """Whoever answers sees red if the register that drives this module's red LED is not zero."""

    def look(question):
        if "OLED" in question:
            return frame_is_whole
        return connection.evaluate(f"checkup._board.i2c.readfrom_mem(0x57, {red_led_register}, 1)") != b"\0"

    with repl.connect(board.port) as connection:
        return {finding.subject: finding for finding in examine(connection, look, tell=lambda words: None)}


def troubles(findings):
    """The unix port never has ulab."""
    bad = (Verdict.WARNING, Verdict.FAILED)
    return {
        name: f"{each.found} | {each.cure}" for name, each in findings.items() if each.verdict in bad and name != "ulab"
    }


def test_a_sound_board_passes_and_no_password_is_shown(tmp_path):
    with simulated_board(tmp_path, ONLINE) as board:
        done = oxitel("doctor", "--port", board.port, "--ask", typed="y\ny\n")
        assert "watchdog" not in board.resets
    passed = {line[6:20].strip(): line[21:] for line in done.stdout.splitlines() if line.startswith("ok ")}
    assert passed.keys() == {
        *("MicroPython", "umqtt.simple", "Firmware", "Settings", "Flash", "I2C bus", "Sensor", "Red and IR", "OLED"),
        *("Sample rate", "Signal", "Steps", "Heap", "Wi-Fi", "Broker"),
    }
    assert passed["Sample rate"] == "200.0 Hz"
    assert passed["OLED"] == "SH1106, detected"
    assert "secret" not in done.stdout + done.stderr


# Faults of different parts share a board, which also shows that none hides another.
@pytest.mark.parametrize(
    ("faults", "expected"),
    [
        (
            ["sensor-absent", "wifi-password"],
            {"Sensor": ("nothing answers at 0x57", "1.8 V"), "Wi-Fi": ("refuses the password", "deploy --ask")},
        ),
        (
            ["max30100", "oled-missing", "broker-refuses"],
            {
                "Sensor": ("a MAX30100", "Fit a MAX30102"),
                "OLED": ("0x3C", "wires"),
                "Broker": ("takes no connection", "oxitel serve"),
            },
        ),
        (
            ["clock-very-fast", "finger-off", "wifi-lost"],
            {
                "Sample rate": ("+20 %", "clone"),
                "Signal": ("no finger", "fingertip"),
                "Wi-Fi": ("not found", "2.4 GHz"),
            },
        ),
        (
            ["saturation", "broker-silent"],
            {"Signal": ("too much light", "Shade"), "Broker": ("does not answer", "MQTT port")},
        ),
        (["sensor-absent", "oled-missing"], {"I2C bus": ("nothing answers on SCL 22 and SDA 21", "pin_scl=N")}),
        (["stuck-bus"], {"I2C bus": ("held low", "short to ground")}),
        (["stuck-bus-v1.29"], {"I2C bus": ("held low", "short to ground")}),
        (
            ["wifi-starved"],
            {"Wi-Fi": ("too little memory", "PSRAM"), "ESP-IDF heap": ("low mark 0.4 KB", "Wi-Fi needs 16.0 KB")},
        ),
    ],
    ids=lambda value: "+".join(value),
)
def test_each_fault_is_named_with_its_cure_and_nothing_else_is_blamed(tmp_path, faults, expected):
    with simulated_board(tmp_path, ONLINE, faults=[f"{fault}@0+99999" for fault in faults]) as board:
        found = troubles(findings_of(board))
    assert found.keys() == expected.keys(), found
    for subject, words in expected.items():
        assert all(word in found[subject] for word in words), found[subject]


def test_garbled_reads_are_counted(tmp_path):
    with simulated_board(tmp_path, starts=False, faults=["garbled-bytes"]) as board:
        found = troubles(findings_of(board))["Sensor"]
    assert 20 <= int(re.search(r"(\d+) of 2000 reads went wrong", found)[1]) <= 60  # the fault spoils one in 50
    assert "i2c_hz=100000" in found


def test_swapped_leds_are_found_by_asking_and_the_cure_cures(tmp_path):
    with simulated_board(tmp_path, faults=["swapped-leds"]) as board:
        found = troubles(findings_of(board, red_led_register=0x0D))
        assert "--set swap_red_ir=true" in found["Red and IR"]
        assert "exchanged" in found["Signal"]
        oxitel("deploy", "--port", board.port, "--source", "--set", "swap_red_ir=true")
        assert troubles(findings_of(board, red_led_register=0x0D)) == {}


def test_the_other_oled_dead_leds_and_bad_settings(tmp_path):
    with simulated_board(tmp_path, {"oled": "sh1106", "pin_scl": "22"}, starts=False, faults=["oled-other"]) as board:
        found = troubles(findings_of(board, red_led_register=0x0E, frame_is_whole=False))
    assert "--set oled=ssd1306" in found["OLED"]
    assert "neither LED" in found["Red and IR"]
    assert "pin_scl must be a whole number" in found["Settings"]
    assert "interrupted deploy" in found["Firmware"]


@pytest.mark.parametrize(
    ("wiring", "words"),
    [
        (
            "machine.I2C = lambda bus, scl, sda, freq: plain(bus, scl, sda) if scl.number == 21 else Dead()",
            "--set pin_scl=21 --set pin_sda=22",
        ),
        (
            "class Pin(machine.Pin):\n def __init__(self, *_, **__): raise ValueError\nmachine.Pin = Pin",
            "cannot use SCL 22 and SDA 21",
        ),
    ],
    ids=["crossed", "other chip"],
)
def test_the_wrong_pins(tmp_path, wiring, words):
    """The simulated chips answer on any pins, so boot.py rewires them."""
    dead_bus = "class Dead:\n def writeto(self, address, data): raise OSError(19)"
    board = simulated_board(tmp_path, starts=False)
    (tmp_path / "boot.py").write_text(f"import machine\nplain = machine.I2C\n{dead_bus}\n{wiring}")
    with board:
        assert words in troubles(findings_of(board))["I2C bus"]


def test_a_dead_led_and_an_accelerometer_that_lacks_ulab_and_a_brown_out(tmp_path):
    (tmp_path / "ir.csv").write_text("# rate=200\nir,ax,ay,az\n" + "130000,0,0,1\n" * 400)
    with simulated_board(tmp_path / "flash", starts=False, replay=tmp_path / "ir.csv", faults=["brown-out@8"]) as board:
        found = troubles(findings_of(board))
    assert "one LED gives no light" in found["Signal"]
    assert "needs an image with ulab" in found["Accelerometer"]
    assert "dip in its supply" in found["Running"]


def test_a_board_that_restarts_during_the_checkup_is_not_waited_for(tmp_path):
    with (
        simulated_board(tmp_path, starts=False, faults=["power-cut@5"]) as board,
        pytest.raises(UserError, match="weak supply"),
    ):
        findings_of(board)


def test_a_program_can_have_the_board_watch_its_own_firmware(tmp_path):
    with simulated_board(tmp_path, ONLINE, starts=False) as board, repl.connect(board.port) as connection:
        seen = connection.evaluate("__import__('firmware.checkup').checkup.Checkup().watch()", 120)
    findings = running.check_signal(seen), *running.check_resources(seen), *running.check_network(seen, ONLINE)
    assert [each.verdict for each in findings] == [Verdict.OK] * 5


def test_a_board_without_the_firmware_is_sent_to_deploy():
    with TerminalBoard(Scenario(), speed=0) as board:
        done = oxitel("doctor", "--port", board.port, succeeds=False)
    assert "FAIL  Firmware" in done.stdout
    assert "Run `oxitel deploy`." in done.stdout


def test_images_that_the_unix_port_cannot_play():
    old = Interpreter("micropython", (1, 23, 0), "ESP32", 6, has_ulab=True, has_umqtt=False, simulated=False)
    verdicts = {each.subject: each.verdict for each in software.check_image(old, needs_umqtt=True)}
    assert verdicts == {"MicroPython": Verdict.FAILED, "ulab": Verdict.OK, "umqtt.simple": Verdict.FAILED}


def test_a_board_that_is_slow_or_short_of_heap_is_warned_of():
    seen = {"longest_step_ms": 150, "heap_used_bytes": 140_000, "heap_free_bytes": 9000}
    assert [each.verdict for each in running.check_resources(seen)] == [Verdict.WARNING] * 2
