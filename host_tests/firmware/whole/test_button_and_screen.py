"""The button, the pause, standby, the dark screen and the battery, judged on the buzzer and the glass."""

import pytest

from firmware.font import BATTERY_LEVELS
from oxitel.simulation.scenario import Person
from support.simulated import line_on, numbers_on, simulate

ALONE = {"wifi_ssid": "", "pin_buzzer": 25}
PRESS_S, HOLD_S = 0.15, 3


def beeps(run, start_s, end_s):
    return sum(run.of("buzzer", start_s, end_s))


def glass_at(run, time_s):
    return run.of("oled", 0, time_s)[-1]


def lit(run, *times_s):
    return [any(glass_at(run, time_s)) for time_s in times_s]


@pytest.mark.parametrize("press_s", [0.03, PRESS_S, 1.5])
def test_a_press_pauses_the_buzzer_for_two_minutes_and_shows_it(press_s):
    run = simulate(person=Person(86), seconds=155, settings={"pin_buzzer": 25}, presses=[(25.02, press_s)])
    assert (beeps(run, 20, 25), beeps(run, 27, 144), beeps(run, 149, 154)) == (5, 0, 5)
    assert line_on(glass_at(run, 60), 0) in [f"SpO2 % mute 1:{second}  bpm" for second in (25, 26, 27)]
    assert "LOW SpO2" in run.words(40, 50)
    told = [status for kind, status in run.of("received", 25, 29) if kind == "status"][-1]
    assert (told["pause_by"], told["pause_s"]) == ("button", pytest.approx(120, abs=3))


def test_a_worse_fall_ends_the_pause():
    run = simulate(person=Person([(30, 87), (35, 76)]), seconds=50, settings=ALONE, presses=[(25, PRESS_S)])
    assert (beeps(run, 27, 32), beeps(run, 45, 50)) == (0, 5)


def test_a_press_with_no_alarm_silences_nothing():
    run = simulate(person=Person([(10, 97), (11, 75)]), seconds=30, settings=ALONE, presses=[(8, PRESS_S)])
    assert beeps(run, 25, 30) == 5


def test_a_long_press_is_standby_until_the_sensor_is_worn_again():
    person = Person(finger_off=[(20, 90), (110, 999)])
    run = simulate(person=person, seconds=150, settings={"pin_buzzer": 25}, presses=[(12, HOLD_S)])
    assert "Let go for standby" in run.words(14, 15.2)
    assert ["standby" in line_on(glass_at(run, time_s), 0) for time_s in (11, 17, 88, 108)] == [0, 1, 1, 0]
    assert (beeps(run, 0, 138), beeps(run, 144, 149)) == (0, 5)  # "no reading", 30 s after it came off again
    assert [status for kind, status in run.of("received", 15, 18) if kind == "status"][-1]["standby_by"] == "button"


def test_a_second_long_press_ends_standby():
    run = simulate(person=Person(86), seconds=50, settings=ALONE, presses=[(20, HOLD_S), (27, HOLD_S)])
    assert (beeps(run, 24, 35), beeps(run, 45, 50)) == (0, 5)


def test_a_pin_that_a_terminal_holds_low_silences_nothing():
    run = simulate(person=Person(86), seconds=45, settings=ALONE, presses=[(20, 15)])
    assert beeps(run, 20, 45) == 25


def test_night_mode_goes_dark_and_wakes_for_a_press_and_for_an_alarm():
    person = Person([(60, 97), (61, 75), (80, 75), (81, 97)])
    run = simulate(person=person, seconds=115, settings=ALONE | {"oled_night_s": 10}, presses=[(30, PRESS_S)])
    assert lit(run, 8, 20, 29, 30.4, 38, 43, 60, 72, 84, 114) == [1, 0, 0, 1, 1, 0, 0, 1, 1, 0]
    assert numbers_on(glass_at(run, 30.4)) == ("97", "72")


def test_night_mode_stays_lit_for_a_sensor_that_has_slipped_off():
    run = simulate(person=Person(finger_off=[(20, 99)]), seconds=80, settings=ALONE | {"oled_night_s": 10})
    assert lit(run, 19, 45, 55, 79) == [0, 0, 1, 1]


def test_an_empty_battery_is_told_on_a_dark_screen_too():
    run = simulate(seconds=30, battery_volts=3.3, settings=ALONE | {"oled_night_s": 5})
    assert (lit(run, 15), line_on(run.of("oled")[-1], 5)) == ([0], "Battery is empty")
    assert not any(run.of("oled")[-1][6 * 128 :])  # a wave that stood still would look like a pulse


def test_a_battery_pin_that_wifi_has_taken_silences_no_alarm():
    run = simulate(person=Person(75), seconds=20, settings={"pin_buzzer": 25, "pin_battery": 4}, watch_oled=False)
    assert (beeps(run, 15, 20), run.problems(), run.result["restarts"]) == (5, {"bad_settings"}, 0)


def test_it_goes_dark_when_nobody_wears_it_and_wakes_when_somebody_does():
    run = simulate(person=Person(finger_off=[(10, 260)]), seconds=275, settings=ALONE)
    assert lit(run, 100, 185, 230, 259, 270) == [1, 1, 0, 0, 1]


def test_after_a_long_wear_it_shows_the_length_the_lowest_and_the_mean():
    # 96 % but for a minute at 90, and a slip of the sensor that does not start a new wear.
    person = Person([(100, 96), (110, 90), (160, 90), (170, 96)], finger_off=[(300, 310), (690, 999)])
    run = simulate(person=person, seconds=740, settings=ALONE)
    assert {"0h11 low 90 mean 95", "Place finger"} <= run.words(690, 700)
    assert "0h11 low 90 mean 95" in run.words(725, 740)  # which "no reading" does not hide
    assert not any("mean" in words for words in run.words(1, 690) if words)


def test_a_battery_is_shown_warned_of_and_never_run_flat(tmp_path):
    volts = [(20, 4.18), (21, 3.84), (70, 3.84), (71, 3.55), (130, 3.55), (131, 3.3)]
    run = simulate(seconds=200, settings={"pin_buzzer": 25}, battery_volts=volts, flash=tmp_path)
    for time_s, percent, level in (18, 100, 5), (69, 50, 3), (129, 5, 0):
        assert run.of("status", 0, time_s)[-1]["battery_percent"] == pytest.approx(percent, abs=2)
        assert BATTERY_LEVELS[level] in line_on(glass_at(run, time_s), 0)
    assert run.of("status", 0, 129)[-1]["alarms"] == ["low_battery"]
    assert "LOW BATTERY" in run.words(100, 129)
    assert (beeps(run, 0, 70), beeps(run, 100, 130)) == (0, 1)
    assert any("battery_empty" in message["problems"] for kind, message in run.of("received") if kind == "status")
    assert (line_on(run.of("oled")[-1], 5), numbers_on(run.of("oled")[-1])) == ("Battery is empty", ("--", "--"))
    assert (run.of("reading", 165), run.result["restarts"]) == ([], 0)


def test_on_usb_power_with_no_cell_there_is_no_gauge_and_no_stop():
    run = simulate(seconds=40, battery_volts=0.3, watch_oled=False)
    assert (len(run.of("reading")), run.of("status")[-1]["battery_percent"]) == (40, None)
