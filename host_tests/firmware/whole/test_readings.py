"""From the light to the reading, through the driver, the LED control and all three tasks."""

import statistics

import pytest

from oxitel.simulation.scenario import Person
from support.simulated import line_on, numbers_on, simulate


@pytest.mark.parametrize(
    ("spo2", "pulse_rate"), [(70, 40), (100, 40), (70, 220), (100, 220), (78, 55), (85, 100), (92, 140), (97, 180)]
)
def test_the_synthetic_person_reads_within_a_point_and_a_beat(spo2, pulse_rate):
    readings = simulate(person=Person(spo2, pulse_rate), seconds=30, watch_oled=False).of("reading", 12)
    assert [reading["spo2"] for reading in readings] == pytest.approx([spo2] * len(readings), abs=1)
    assert [reading["pulse_rate"] for reading in readings] == pytest.approx([pulse_rate] * len(readings), abs=1)


@pytest.mark.parametrize("finger_s", [4.0, 4.35, 4.7])
def test_the_first_reading_comes_within_six_seconds_of_the_finger(finger_s):
    run = simulate(person=Person(96, 70, finger_off=[(0, finger_s)]), seconds=12)
    first = next(event for event in run.events if event.kind == "reading" and event.data["spo2"])
    assert finger_s < first.time_s <= finger_s + 6
    assert first.data["spo2"] == pytest.approx(96, abs=1)
    assert first.data["pulse_rate"] == pytest.approx(70, abs=2)
    assert "Place finger" in run.words(0, finger_s)


def test_the_leds_hold_the_level_and_dim_with_no_finger():
    run = simulate(person=Person(finger_off=[(15, 99)]), seconds=35, watch_oled=False)
    worn, bare = run.of("status", 0, 15)[-1], run.of("status")[-1]
    assert 100_000 <= worn["led_red_ma"] * 4150 <= 182_000  # the synthetic finger's counts for each mA
    assert 100_000 <= worn["led_ir_ma"] * 4700 <= 182_000
    assert bare["led_red_ma"] == bare["led_ir_ma"] <= 5


def test_led_steps_do_not_disturb_the_readings(tmp_path):
    from oxitel.board.light import SyntheticPerson

    traits = vars(Person()) | {"spo2": [(0, 95)], "pulse_rate": [(0, 70)]}
    person, rows = SyntheticPerson(traits), ["# rate=200", "red,ir"]
    for sample in range(200 * 90):
        fade = 25 * 0.5 ** (sample / 200 / 90)  # the finger lets half as much through by the end
        rows.append("{:.1f},{:.1f}".format(*(fade * counts for counts in person.light(sample / 200))))
    (tmp_path / "fading.csv").write_text("\n".join(rows))
    run = simulate(replay=tmp_path / "fading.csv", seconds=89, watch_oled=False)
    assert len({status["led_ir_ma"] for status in run.of("status")}) >= 5
    readings = run.of("reading", 8)
    assert [reading["spo2"] for reading in readings] == pytest.approx([95] * len(readings), abs=0.5)
    assert [reading["pulse_rate"] for reading in readings] == pytest.approx([70] * len(readings), abs=1)


def test_it_works_with_no_wifi_and_no_oled():
    run = simulate(seconds=8, settings={"wifi_ssid": "", "oled": "none"})
    assert run.of("reading")[-1]["status"] == "ok"
    assert not run.of("received")
    assert not run.problems()
    assert run.of("oled") == [bytes(1024)]


def test_the_calibration_is_a_setting():
    settings = {"spo2_intercept": 104, "spo2_slope": 17}
    run = simulate(person=Person(90, spo2_intercept=104, spo2_slope=17), seconds=10, settings=settings)
    assert run.of("reading")[-1]["spo2"] == pytest.approx(90, abs=0.3)


def test_the_waveform_is_sent_whole_at_50_hz():
    waves = [message for kind, message in simulate(seconds=30).of("received", 10) if kind == "wave"]
    assert [wave["index"] + len(wave["samples"]) for wave in waves[:-1]] == [wave["index"] for wave in waves[1:]]
    samples = [sample for wave in waves for sample in wave["samples"]]
    assert len(samples) == pytest.approx(50 * 20.7, abs=60)
    high = (statistics.mean(samples) + max(samples)) / 2
    beats = sum(before <= high < after for before, after in zip(samples, samples[1:], strict=False))
    assert beats == pytest.approx(72 * len(samples) / 50 / 60, abs=1)


def test_the_board_raises_its_own_alarm_with_no_network():
    person = Person(spo2=[(10, 97), (11, 65), (40, 65), (41, 97)])
    run = simulate(person=person, seconds=60, settings={"wifi_ssid": "", "pin_buzzer": 25})
    first_deep = next(event.time_s for event in run.events if event.kind == "reading" and _is_deep(event.data))
    beeps = [event.time_s for event in run.events if event.kind == "buzzer" and event.data]
    assert beeps[0] == pytest.approx(first_deep, abs=0.3)  # a deep fall skips the delay
    assert beeps[-1] < 52
    assert "LOW SpO2" in run.words(30, 40)
    assert {line_on(glass, 0) for glass in run.of("oled", 30, 40)} == {"SpO2 %   local    bpm"}
    assert numbers_on(run.of("oled", 0, 39)[-1]) == ("<70", "72")
    assert run.of("reading", 0, 39)[-1]["spo2"] == pytest.approx(65, abs=1)
    assert run.of("status", 0, 39)[-1]["alarms"] == ["low_spo2"]


def _is_deep(reading):
    return reading["spo2"] is not None and reading["spo2"] < 79.9


def test_the_spool_outlasts_a_power_cut_and_a_boot_that_never_knew_the_time(tmp_path):
    offline = simulate(seconds=100, faults=["wifi-lost@0+999"], flash=tmp_path, watch_oled=False)
    boot = offline.of("reading")[0]["boot"]
    received = simulate(seconds=10, flash=tmp_path, watch_oled=False).of("received")
    backlog = [message for kind, message in received if kind == "backlog" and message["boot"] == boot]
    assert [(message["t"], len(message["rows"]), message["start_ms"]) for message in backlog] == [
        (1, 45, None),
        (46, 45, None),
    ]


def test_live_readings_are_not_delayed_by_the_backlog():
    run = simulate(seconds=420, faults=["wifi-lost@5+400"], watch_oled=False)
    arrivals = [event for event in run.events if event.kind == "received" and event.time_s > 400]
    assert sum(event.data[0] == "backlog" for event in arrivals) >= 9
    assert max(event.time_s - event.data[1]["t"] for event in arrivals if event.data[0] == "reading") < 0.3
