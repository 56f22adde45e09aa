"""Each named fault: the firmware says what is wrong, recovers by itself, and shows no wrong number."""

import functools

import pytest

from oxitel.board.faults import FAULTS
from oxitel.simulation.scenario import Person
from support.simulated import line_on, numbers_on, simulate

SPO2, PULSE = 94, 66

# fault: the problem in the status message, and the words on the OLED
NETWORK = {
    "broker-refuses": ("broker_refused", "Broker unreachable"),
    "broker-silent": ("broker_silent", "Broker is silent"),
    "broker-dies": ("broker_silent", "Broker is silent"),
    "broker-stalls": ("broker_lost", "Broker link lost"),
    "slow-lookup": ("name_lookup", "Broker name lookup"),
    "wifi-lost": ("wifi_not_found", "Wi-Fi not found"),
    "wifi-password": ("wifi_password", "Wi-Fi password wrong?"),
    "wifi-starved": ("low_memory", "Not enough memory"),
}
REPORTED = {
    **NETWORK,
    "wifi-no-memory": ("no_network", "Network cannot start"),
    "stall-in-read": ("samples_lost", "Gap in the samples"),
    "link-hangs": ("server_silent", "Server is silent"),
    "tls-handshake": ("samples_lost", "Gap in the samples"),
    "sensor-absent": ("sensor_missing", "Sensor not found"),
    "sensor-unplugged": ("sensor_missing", "Sensor not found"),
    "brown-out": ("sensor_reset", "Sensor lost power"),
    "stuck-bus": ("bus_stuck", "I2C bus stuck"),
    "stuck-bus-v1.29": ("bus_stuck", "I2C bus stuck"),
    "supply-dips": ("restarted", "Restarted after fault"),
    "panic": ("restarted", "Restarted after fault"),
    "max30100": ("wrong_sensor", "Not a MAX30102"),
    "clock-very-fast": ("sensor_clock", "Sensor clock is off"),
    "clock-very-slow": ("sensor_clock", "Sensor clock is off"),
    "slow-flash": ("samples_lost", "Gap in the samples"),
    "flash-full": ("flash_full", "Flash is full"),
    "corrupt-settings": ("bad_settings", "Bad settings.json"),
    "task-dies": ("task_failed", "A task restarted"),
    "task-hangs": ("restarted", "Restarted after fault"),
    "board-hangs": ("restarted", "Restarted after fault"),
}
FOR_GOOD = ("max30100", "swapped-leds", "clock-very-fast", "clock-very-slow", "corrupt-settings", "wifi-no-memory")
HARMLESS = ("overflow-stuck", "junk-bits", "flicker-120", "clock-fast", "clock-slow", "oled-other", "ticks-wrap")
LONG_S = {"link-hangs": 160, "slow-flash": 90, "flash-full": 90}


@functools.cache
def under(fault):
    return simulate(person=Person(SPO2, PULSE), faults=[fault], seconds=LONG_S.get(fault, 55))


def assert_nothing_wrong_shown(run):
    for reading in run.of("reading"):
        assert reading["pulse_rate"] in (None, pytest.approx(PULSE, abs=3)), reading
        assert reading["status"] == "low_or_swapped" or reading["spo2"] in (None, pytest.approx(SPO2, abs=2)), reading


@pytest.mark.parametrize("fault", FAULTS)
def test_the_fault_is_named_survived_and_never_gives_a_wrong_number(fault):
    run = under(fault)
    assert_nothing_wrong_shown(run)
    if fault in REPORTED:
        problem, words = REPORTED[fault]
        assert problem in run.problems()
        assert words in run.words()
    if fault in HARMLESS:
        assert not run.problems()
        assert run.result["samples_lost"] == run.of("status")[-1]["samples_lost"] == 0
        assert {reading["status"] for reading in run.of("reading", 7)} == {"ok"}
    if fault not in FOR_GOOD:
        assert run.of("reading")[-1]["status"] == "ok"
        assert numbers_on(run.of("oled")[-1]) == (str(SPO2), str(PULSE))
        assert run.of("status")[-1]["problems"] == []
    if fault not in ("corrupt-settings", "wifi-no-memory", "flash-full"):
        assert run.ledger().seconds()["unaccounted"] == 0
        assert run.ledger().worst_time_error_s(run.result["start_unix_ms"]) < 0.2


@pytest.mark.parametrize("fault", NETWORK)
def test_waiting_on_the_network_costs_no_sample_and_no_frame(fault):
    run = under(fault)
    assert run.result["samples_lost"] == 0
    assert run.result["longest_stall_ms"] <= 120  # the recorder's write takes 80, and the FIFO lasts 160
    assert all(len(run.of("oled", second, second + 1)) >= 4 for second in range(5, 55))
    assert run.ledger().seconds() == {"delivered": 55}


@pytest.mark.parametrize("fault", [*NETWORK, "sensor-unplugged", "stuck-bus", "task-dies", "task-hangs", "ticks-wrap"])
def test_real_micropython_meets_the_fault_as_cpython_does(fault, umqtt):
    run = simulate(person=Person(SPO2, PULSE), faults=[fault], seconds=55, runtime="micropython", watch_oled=False)
    assert_nothing_wrong_shown(run)
    assert run.problems() >= ({REPORTED[fault][0]} if fault in REPORTED else set())
    assert run.of("status")[-1]["problems"] == []
    assert run.ledger().seconds()["unaccounted"] == 0
    assert fault not in NETWORK or run.result["samples_lost"] == 0


@pytest.mark.parametrize("fault", ["tls-handshake", "slow-flash", "stuck-bus", "stall-in-read"])
def test_a_stall_is_a_counted_gap_and_time_stays_true(fault):
    run = under(fault)
    assert run.result["samples_lost"] > 0
    assert run.of("status")[-1]["samples_lost"] == pytest.approx(run.result["samples_lost"], rel=0.03, abs=4)
    last = next(event for event in reversed(run.events) if event.kind == "reading")
    assert last.time_s - last.data["t"] == pytest.approx(0.1, abs=0.1)
    assert [reading["t"] for reading in run.of("reading")] == list(range(1, last.data["t"] + 1))


def test_the_fifo_is_drained_before_a_stall():
    handshakes, overflow_samples = 2, (1300 - 160) // 5
    assert under("tls-handshake").result["samples_lost"] <= handshakes * (overflow_samples + 4)
    assert {reading["status"] for reading in under("slow-flash").of("reading", 7)} == {"ok"}


def test_ordinary_flash_writes_are_rare_and_cost_no_sample():
    run = simulate(faults=["wifi-lost@5+200"], seconds=230, watch_oled=False)
    assert run.result["samples_lost"] == 0
    assert run.result["flash_writes"] <= 225 / 45 + 3  # and the folder, the file and its removal
    assert run.ledger().seconds() == {"delivered": 230}


def test_a_full_flash_counts_what_it_could_not_keep():
    run = under("flash-full")
    assert (
        run.of("status")[-1]["readings_dropped"] == run.ledger().seconds()["unaccounted"] == 45 - 4
    )  # until Wi-Fi went


@pytest.mark.parametrize("fault", ["clock-fast", "clock-slow", "clock-very-fast", "clock-very-slow"])
def test_the_pulse_is_measured_against_the_boards_clock(fault):
    pulses = [reading["pulse_rate"] for reading in under(fault).of("reading", 15)]
    assert sum(pulses) / len(pulses) == pytest.approx(PULSE, abs=0.5)
    assert len(under(fault).of("reading")) == 55


@pytest.mark.parametrize(
    ("fault", "status", "words"),
    [
        ("saturation", "too_much_light", "Shade the sensor"),
        ("finger-off", "no_finger", "Place finger"),
        ("max30100", "sensor_fault", "Check the sensor"),
    ],
)
def test_a_blank_says_why(fault, status, words):
    run = under(fault)
    during = {(reading["status"], reading["spo2"], reading["pulse_rate"]) for reading in run.of("reading", 17, 25)}
    assert during == {(status, None, None)}
    assert words in run.words(17, 25)
    assert numbers_on(run.of("oled", 0, 24)[-1]) == ("--", "--")


def test_swapped_leds_keep_their_number_until_the_setting_cures_them():
    reading = under("swapped-leds").of("reading")[-1]
    assert reading["status"] == "low_or_swapped"
    assert reading["spo2"] == pytest.approx(110 - 25 / ((110 - SPO2) / 25), abs=1)
    assert "Low, or LEDs swapped" in under("swapped-leds").words()
    cured = simulate(person=Person(SPO2, PULSE), faults=["swapped-leds"], seconds=10, settings={"swap_red_ir": True})
    assert cured.of("reading")[-1]["spo2"] == pytest.approx(SPO2, abs=0.5)


def test_the_flicker_filter_removes_the_harmonic_in_the_pulse_band():
    def worst_error(flicker_filter):
        options = {"faults": ["flicker-100"], "settings": {"flicker_filter": flicker_filter}}
        readings = simulate(person=Person(SPO2, PULSE), seconds=30, **options).of("reading", 7)
        return max(abs(reading["spo2"] - SPO2) for reading in readings if reading["spo2"])

    assert worst_error(True) <= 0.3 < worst_error(False)


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("task-hangs", " hung"),
        ("board-hangs", "watchdog"),
        ("link-hangs", "link hung"),
        ("supply-dips", "brown_out"),
        ("panic", "panic"),
        ("power-cut", "power_on"),
    ],
)
def test_the_reason_for_a_restart_is_reported_afterwards(fault, reason):
    run = under(fault)
    assert run.result["restarts"] == 1
    assert run.of("status")[0]["restart"] == "power_on"
    assert run.of("status")[-1]["restart"].endswith(reason)


def test_a_missing_oled_is_reported_and_found_later():
    run = under("oled-missing")
    assert run.problems(0, 15) == {"oled_missing"}
    assert run.of("reading", 0, 15)[-1]["status"] == "ok"


def test_a_slow_access_point_is_joined_again_after_an_outage():
    run = simulate(faults=["wifi-slow", "wifi-lost@15+20"], seconds=70, watch_oled=False)
    assert "wifi_not_found" in run.problems()
    assert run.ledger().seconds() == {"delivered": 70}


def test_a_restart_after_a_fault_does_not_silence_the_buzzer():
    def beeps(*faults):
        return simulate(faults=faults, seconds=70, settings={"pin_buzzer": 25}, watch_oled=False).of("buzzer", 55)

    for restart in "board-hangs@12", "supply-dips@12", "panic@12":
        assert beeps("finger-off@10+99", restart)
    assert not beeps("finger-off@0+99")  # nobody has put it on


@pytest.mark.parametrize("fault", ["corrupt-settings", "wifi-no-memory"])
def test_a_board_that_cannot_use_its_network_is_still_an_oximeter(fault):
    glass = under(fault).of("oled")[-1]
    assert numbers_on(glass) == (str(SPO2), str(PULSE))
    assert "local" in line_on(glass, 0)


def test_tls_from_a_cold_clock_needs_the_saved_time(tmp_path):
    (tmp_path / "clock.json").write_text("{}")
    run = simulate(faults=["epoch-2000"], seconds=12, flash=tmp_path)
    assert "tls_failed" in run.problems()
    assert not run.of("received")
    assert "tls_failed" not in under("epoch-2000").problems()


def test_twenty_minutes_of_random_faults_leave_no_second_unaccounted_for():
    run = simulate(person=Person(SPO2, PULSE), faults=["random"], seconds=1200, seed=3, watch_oled=False)
    seconds = run.ledger().seconds()
    assert len(run.problems()) >= 6
    assert seconds["unaccounted"] == 0
    assert seconds.total() == pytest.approx(1200, abs=1 + run.result["restarts"])
    assert_nothing_wrong_shown(run)
