"""Each setting changes what the whole firmware does. A new setting fails here until it has a case."""

import json

import pytest

from firmware import font, settings
from oxitel.simulation.run import Simulation
from oxitel.simulation.scenario import Person, Scenario
from support.simulated import LIST_MODULES, Run, is_lit, simulate


def kinds(run):
    return {kind for kind, _ in run.of("received")}


def topics(run):
    return run.of("hardware")[0]["topics"]


def last(name):
    return lambda run: run.of("reading")[-1][name]


def told(name):
    return lambda run: run.of("status")[-1].get(name)


def is_dark(run):
    return not any(run.of("oled")[-1])


def heading_column(run):
    return run.of("oled")[-1].index(font.letter("S"))


def hardware(name):
    return lambda run: run.of("hardware")[0][name]


PRESSED = {"person": Person(86), "presses": [(16, 0.2)]}
FALL = {"person": Person([(12, 97), (12.1, 87)])}
# setting: its value, what is looked at, what that is by default and with the value, and the rest of the scenario
CASES = {
    "wifi_ssid": ("", kinds, {"reading", "backlog", "wave", "status"}, set(), {"faults": ["wifi-lost@0+5"]}),
    "wifi_password": ("secret", hardware("wifi"), ["simulated", ""], ["simulated", "secret"], {}),
    "spool": (False, lambda run: "backlog" in kinds(run), True, False, {"faults": ["wifi-lost@0+5"]}),
    "recorder": (False, lambda run: run.result["flash_writes"] > 1, True, False, {"seconds": 50}),
    "console": ("off", lambda run: bool(run.of("reading")), True, False, {}),
    "home_assistant": (
        True,
        lambda run: "homeassistant/device/oxitel_simulated/config" in topics(run),
        False,
        True,
        {},
    ),
    "test_data": (False, told("test_data"), True, False, {}),
    "i2c_bus": (1, hardware("i2c"), [0, 22, 21, 400_000], [1, 22, 21, 400_000], {}),
    "pin_scl": (19, hardware("i2c"), [0, 22, 21, 400_000], [0, 19, 21, 400_000], {}),
    "pin_sda": (18, hardware("i2c"), [0, 22, 21, 400_000], [0, 22, 18, 400_000], {}),
    "i2c_hz": (100_000, hardware("i2c"), [0, 22, 21, 400_000], [0, 22, 21, 100_000], {}),
    "pin_buzzer": (25, lambda run: any(run.of("buzzer")), False, True, {"person": Person(75)}),
    "button": (False, told("pause_by"), "button", None, PRESSED),
    "pin_button": (4, told("pause_by"), "button", None, PRESSED),
    "pin_battery": (35, told("battery_percent"), None, 50, {"plan": {"battery": [(0, 3.8405)]}}),
    "battery_divider": (2.2, told("battery_percent"), 50, 100, {"battery_volts": 3.8405}),
    "oled": ("none", is_dark, False, True, {}),
    "oled_offset": (4, heading_column, 1, 1 + 4 - 2, {}),
    "oled_flip": (True, lambda run: is_lit(run.of("oled")[-1], 127 - 2, 63), 0, 1, {"faults": ["finger-off@0+99"]}),
    "oled_brightness": (20, hardware("contrast"), 255 * 80 // 100, 255 * 20 // 100, {}),
    "oled_night_s": (5, is_dark, False, True, {}),
    "oled_unworn_s": (5, is_dark, False, True, {"faults": ["finger-off@0+99"]}),
    "swap_red_ir": (True, last("status"), "ok", "low_or_swapped", {}),
    "watchdog": (False, lambda run: run.result["restarts"], 1, 0, {"faults": ["board-hangs@5"]}),
    "spo2_intercept": (105, last("spo2"), pytest.approx(97, abs=0.3), pytest.approx(92, abs=0.3), {}),
    "spo2_slope": (50, last("spo2"), pytest.approx(97, abs=0.3), pytest.approx(84, abs=0.5), {}),
    "averaging_s": (16, lambda run: run.of("reading")[18]["spo2"] < 90, True, False, FALL),
    "alarm_spo2_low": (99, told("alarms"), [], ["low_spo2"], {}),
    "alarm_pulse_low": (80, told("alarms"), [], ["low_pulse"], {}),
    "alarm_pulse_high": (80, told("alarms"), [], ["high_pulse"], {"person": Person(97, 90)}),
    "alarm_delay_s": (30, told("alarms"), ["low_spo2"], [], {"person": Person(87)}),
}
CHAIN_OPTIONS = [
    ("ratio_method", "rms", "lib.ppg.rms_ratio"),
    ("beat_detector", "filter_bank", "lib.ppg.beats.filter_bank"),
]
ELSEWHERE = {
    "version",  # it has one value
    "broker",  # every test with a server
    "broker_certificate",  # this and the next are below
    "name",
    "flicker_filter",  # test_faults
    "motion",  # test_motion
    "former_name",  # this and the next in formats/test_version_3
    "renamed_s",
}


def test_every_setting_has_a_case():
    assert {*CASES, *(name for name, _, _ in CHAIN_OPTIONS), *ELSEWHERE} == set(settings.defaults())


@pytest.mark.parametrize("name", CASES)
def test_the_setting_has_its_effect(name):
    value, look, usual, changed, scenario = CASES[name]
    scenario = {"seconds": 20} | scenario
    assert look(simulate(**scenario)) == usual
    assert look(simulate(**scenario, settings={name: value})) == changed


@pytest.mark.parametrize(("name", "value", "module"), CHAIN_OPTIONS)
def test_another_method_is_loaded_and_agrees(name, value, module):
    with Simulation(Scenario(seconds=12, settings={name: value}), LIST_MODULES) as simulation:
        run = Run(list(simulation.events()), {})
    assert module in run.of("text")[-1].split()
    assert (last("spo2")(run), last("pulse_rate")(run)) == pytest.approx((97, 72), abs=1)


def test_the_name_is_the_topics_unless_the_broker_has_a_user():
    with Simulation(Scenario(seconds=5)) as simulation:
        given = {"wifi_ssid": "home", "broker": "mqtt://broker.invalid", "name": "bed-2"}
        (simulation.flash / settings.FILE).write_text(json.dumps(given))
        assert "oxitel/bed-2/reading" in topics(Run(list(simulation.events()), {}))
    assert "oxitel/simulated/reading" in topics(simulate(seconds=5, settings={"name": "bed-2"}))


def test_the_certificate_is_the_named_file(tmp_path):
    options = {"faults": ["tls-handshake@99"], "seconds": 8, "watch_oled": False}
    assert kinds(simulate(**options, settings={"broker_certificate": "ward.der"}, flash=tmp_path))
    assert not (tmp_path / "ca.pem").exists()


@pytest.mark.parametrize(
    "wrong", [{"pin_scl": 45}, {"pin_sda": 34}, {"pin_buzzer": 47}, {"pin_buzzer": 22}, {"pin_battery": 5}]
)
def test_a_pin_that_cannot_be_used_is_named_and_stops_nothing(wrong):
    run = simulate(seconds=8, settings=wrong, watch_oled=False)
    assert (run.problems(), run.of("reading")[-1]["status"]) == ({"bad_settings"}, "ok")
    assert next(iter(wrong)) in json.dumps(run.of("text"))
