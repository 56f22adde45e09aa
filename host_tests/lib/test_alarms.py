import pytest

from lib.alarms import Alarms
from lib.reading import Reading


def feed(alarms, seconds, spo2=97.0, pulse_rate=70.0, status="ok"):
    for _ in range(seconds):
        alarms.update(Reading(0, status, spo2, pulse_rate))
    return alarms.active


def blank(alarms, seconds, status):
    return feed(alarms, seconds, None, None, status)


def worn():
    alarms = Alarms()
    feed(alarms, 10)
    return alarms


def test_an_alarm_waits_for_its_delay():
    alarms = Alarms(delay_s=10)
    assert feed(alarms, 9, spo2=89.9) == []
    assert feed(alarms, 1, spo2=89.9) == ["low_spo2"]


def test_a_withheld_pulse_is_no_reading_and_hides_no_fall():
    alarms = worn()
    assert feed(alarms, 29, pulse_rate=None, status="weak_signal") == []
    assert feed(alarms, 1, pulse_rate=None, status="weak_signal") == ["no_reading"]
    assert "low_spo2" in feed(alarms, 10, spo2=85, pulse_rate=None, status="weak_signal")
    assert "no_reading" not in feed(alarms, 1)


def test_a_value_on_the_limit_is_no_alarm():
    assert feed(Alarms(delay_s=0), 60, spo2=90, pulse_rate=120) == []


@pytest.mark.parametrize(
    ("spo2", "pulse_rate", "seconds"), [(85, 70, 10), (83, 70, 8), (80, 70, 5), (79, 70, 1), (97, 40, 10), (97, 200, 5)]
)
def test_the_deeper_the_sooner(spo2, pulse_rate, seconds):
    """50 point-seconds, with 2 bpm as a point; a second counts 5 to 10, and SpO2 over 10 points down skips it."""
    alarms = Alarms(delay_s=10)
    assert not feed(alarms, seconds - 1, spo2, pulse_rate)
    assert feed(alarms, 1, spo2, pulse_rate)


def test_a_good_second_only_wears_the_count_down():
    alarms = Alarms(delay_s=10)
    feed(alarms, 9, spo2=85)
    feed(alarms, 1)
    assert feed(alarms, 1, spo2=85) == []
    assert feed(alarms, 1, spo2=85) == ["low_spo2"]
    assert alarms.seconds_beyond["low_spo2"] == 2


@pytest.mark.parametrize(("pulse_rate", "kind"), [(30, "low_pulse"), (240, "high_pulse")])
def test_the_ends_of_the_pulse_range_are_beyond_the_widest_limits(pulse_rate, kind):
    assert feed(Alarms(pulse_low=30, pulse_high=240), 10, pulse_rate=pulse_rate) == [kind]


def test_brief_dips_far_apart_never_add_up():
    alarms = Alarms(delay_s=10)
    for _ in range(20):
        assert feed(alarms, 9, spo2=86) == feed(alarms, 25) == []


def test_swinging_across_the_limit_is_one_alarm_that_ends_after_10_good_seconds():
    alarms = Alarms()
    feed(alarms, 4, spo2=88)
    feed(alarms, 5, spo2=93)
    for _ in range(40):
        assert feed(alarms, 9, spo2=82) == ["low_spo2"]
        assert feed(alarms, 9, spo2=93) == ["low_spo2"]
    assert feed(alarms, 1, spo2=93) == []


def test_an_alarm_ends_only_past_the_hysteresis():
    alarms = Alarms()
    assert feed(alarms, 10, spo2=85, pulse_rate=130) == ["low_spo2", "high_pulse"]
    assert feed(alarms, 60, spo2=90.9, pulse_rate=117.1) == ["low_spo2", "high_pulse"]
    assert feed(alarms, 1, spo2=91, pulse_rate=117) == []


@pytest.mark.parametrize("status", ["no_finger", "weak_signal", "motion"])
def test_losing_the_signal_ends_no_red_alarm(status):
    alarms = Alarms()
    feed(alarms, 10, spo2=80, pulse_rate=40)
    assert blank(alarms, 29, status) == ["low_spo2", "low_pulse"]
    assert blank(alarms, 600, status) == ["low_spo2", "low_pulse", "no_reading"]
    assert feed(alarms, 1, spo2=80) == ["low_spo2"]


def test_a_pulse_that_stops_is_red_after_6_s_whatever_the_delay_until_it_is_back():
    alarms = worn()
    alarms.delay_s = 60
    blank(alarms, 5, "motion")
    assert blank(alarms, 5, "no_pulse") == []
    assert blank(alarms, 1, "no_pulse") == ["pulse_lost"]
    assert blank(alarms, 100, "weak_signal") == ["pulse_lost"]
    assert blank(alarms, 100, "no_finger") == ["pulse_lost"]
    assert feed(alarms, 1) == []


@pytest.mark.parametrize("status", ["no_finger", "too_much_light"])
def test_a_sensor_that_is_taken_off_and_laid_on_something_has_lost_no_pulse(status):
    alarms = worn()
    blank(alarms, 5, "no_pulse")
    blank(alarms, 1, status)
    assert blank(alarms, 100, "no_pulse") == ["no_reading"]


def paused(**values):
    alarms = worn()
    feed(alarms, 10, **values)
    assert alarms.sounding()
    alarms.pause()
    return alarms


def test_a_pause_lasts_two_minutes():
    alarms = paused(spo2=86)
    assert feed(alarms, 119, spo2=82) and not alarms.sounding()
    assert feed(alarms, 1, spo2=86) and alarms.sounding()


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ({"spo2": 86}, {"spo2": 81}),
        ({"pulse_rate": 46}, {"pulse_rate": 36}),
        ({"pulse_rate": 130}, {"pulse_rate": 140}),
        ({"spo2": 86}, {"spo2": 86, "pulse_rate": 45}),
        ({"spo2": 86}, {"spo2": None, "pulse_rate": None, "status": "no_pulse"}),
    ],
)
def test_what_is_clearly_worse_or_newly_red_ends_a_pause(before, after):
    alarms = paused(**before)
    feed(alarms, 10, **after)
    assert alarms.sounding()


def test_worse_is_measured_from_the_recent_depth_and_not_from_one_long_past():
    alarms = paused(spo2=62)
    feed(alarms, 100, spo2=86)
    alarms.pause()
    feed(alarms, 1, spo2=75)
    assert alarms.sounding()


def test_an_amber_alarm_behind_a_paused_red_one_is_quiet_and_the_next_episode_is_not():
    alarms = paused(spo2=86)
    assert blank(alarms, 40, "no_finger") == ["low_spo2", "no_reading"] and not alarms.sounding()
    feed(alarms, 1)
    assert blank(alarms, 30, "no_finger") and alarms.sounding()


def test_silencing_no_finger_does_not_silence_no_pulse():
    alarms = Alarms()
    blank(alarms, 30, "no_finger")
    alarms.pause(36000)
    assert blank(alarms, 3600, "no_finger") and not alarms.sounding()
    assert blank(alarms, 1, "no_pulse") and alarms.sounding()


def test_standby_ends_every_alarm_and_lasts_until_the_sensor_is_worn_again():
    alarms = paused(spo2=70)
    alarms.stand_by(3600)
    assert feed(alarms, 60, spo2=70) == blank(alarms, 1800, "no_finger") == feed(alarms, 5, spo2=70) == []
    assert feed(alarms, 1, spo2=70) and alarms.sounding() and not alarms.standby_s


def test_standby_ends_with_its_time():
    alarms = worn()
    alarms.stand_by(600)
    assert blank(alarms, 600 + 29, "no_finger") == []
    assert blank(alarms, 1, "no_finger") == ["no_reading"]


def test_standby_ends_after_two_minutes_if_the_sensor_never_comes_off():
    alarms = worn()
    alarms.stand_by(36000)
    assert feed(alarms, 120, spo2=70) == []
    assert feed(alarms, 1, spo2=70) == ["low_spo2"]


def test_limits_change_while_it_runs():
    alarms = Alarms()
    assert feed(alarms, 10, spo2=88) == ["low_spo2"]
    alarms.spo2_low, alarms.pulse_high, alarms.delay_s = 85, 100, 2
    assert feed(alarms, 2, spo2=88, pulse_rate=101) == ["high_pulse"]
