"""What the server can make the board do, and what it cannot."""

import pytest

from oxitel.simulation.scenario import Person
from support.simulated import simulate

DEFAULTS = {"alarm_spo2_low": 90, "alarm_pulse_low": 50, "alarm_pulse_high": 120, "alarm_delay_s": 10}


def ordered(*orders, spo2=93, **options):
    settings = {"pin_buzzer": 25} | options.pop("settings", {})
    return simulate(person=Person(spo2), plan={"orders": orders}, settings=settings, watch_oled=False, **options)


def beeps(run, start_s, end_s):
    return sum(run.of("buzzer", start_s, end_s))


@pytest.mark.parametrize("runtime", ["cpython", "micropython"])
def test_a_limit_is_obeyed_confirmed_at_once_and_outlives_a_power_cut(runtime, umqtt):
    order = {"id": 7, "settings": {"alarm_spo2_low": 95}}
    run = ordered((11, order), seconds=55, faults=["power-cut@30"], runtime=runtime)
    assert (beeps(run, 0, 20), beeps(run, 24, 29), beeps(run, 49, 54)) == (0, 5, 5)
    before, after, rebooted = (run.of("status", 0, end_s)[-1] for end_s in (11, 13, 99))
    assert (before["control"], before["limits_from"]) == (0, "default")
    assert (after["control"], after["control_refused"], after["settings"]["alarm_spo2_low"]) == (7, None, 95)
    assert (rebooted["control"], rebooted["limits_from"], rebooted["settings"]["alarm_spo2_low"]) == (0, "server", 95)


def test_deployed_limits_are_called_so():
    assert ordered(seconds=2, settings={"alarm_pulse_low": 40}).of("status")[-1]["limits_from"] == "deploy"


def test_a_pause_and_a_standby_last_as_long_as_they_were_given():
    run = ordered((20, {"id": 1, "pause_s": 10}), (40, {"id": 2, "standby_s": 10}), spo2=86, seconds=70)
    assert [beeps(run, start_s, start_s + 5) for start_s in (15, 23, 33, 43, 64)] == [5, 0, 5, 0, 5]
    assert run.of("status", 0, 45)[-1]["standby_by"] == "server"


def test_a_repeated_order_does_not_lengthen_a_pause():
    order = {"id": 1, "pause_s": 10}
    assert beeps(ordered((20, order), (28, order), spo2=86, seconds=40), 33, 38) == 5


WRONG_WISHES = [
    {"settings": {"broker": "mqtt://127.0.0.1"}},
    {"settings": {"spo2_intercept": 120, "alarm_spo2_low": 80}},
    {"settings": {"alarm_spo2_low": 20}},
    {"settings": {"alarm_spo2_low": "80"}},
    {"settings": {"alarm_delay_s": True}},
    {"settings": {"alarm_pulse_low": 100, "alarm_pulse_high": 90}},
    {"settings": ["alarm_spo2_low"]},
    {"settings": {"alarm_spo2_low": 80}, "pause_s": 601},
    {"standby_s": -1},
]


def test_a_wrong_order_is_refused_whole_and_says_why(tmp_path):
    wishes = dict(enumerate(WRONG_WISHES, 1))
    orders = [(3 + 2 * number, {"id": number} | wish) for number, wish in wishes.items()]
    run = ordered(*orders, seconds=orders[-1][0] + 3, flash=tmp_path)
    answers = {status["control"]: status for status in run.of("status")}
    for number, wish in wishes.items():
        status = answers[number]
        assert status["control_refused"] and status["settings"].items() >= DEFAULTS.items(), wish
        assert (status["pause_s"], status["standby_s"], status["problems"]) == (0, 0, []), wish
    assert not (tmp_path / "orders.json").exists()


def test_an_order_for_another_boot_or_of_another_form_is_passed_over():
    strays = {"id": 1, "boot": "0" * 12}, {"id": "2"}, {"id": 3, "v": 2}
    status = ordered(*((5, order | {"standby_s": 60}) for order in strays), seconds=20).of("status")[-1]
    assert (status["control"], status["standby_s"], status["problems"]) == (0, 0, [])
    assert status["messages_dropped"] == 2  # so the last two did come, and the first before them


def test_a_limit_that_found_the_flash_full_is_not_called_saved_when_it_is_given_again(tmp_path):
    settings = {"alarm_spo2_low": 85}
    (tmp_path / "filler").write_bytes(bytes(2**21))
    orders = (5, {"id": 1, "settings": settings}), (8, {"id": 2, "settings": settings})
    run = ordered(*orders, seconds=11, flash=tmp_path)
    refusals = {status["control"]: status["control_refused"] for status in run.of("status")}
    assert "flash is full" in refusals[1] and "flash is full" in refusals[2]


def test_a_damaged_orders_file_leaves_the_deployed_settings(tmp_path):
    (tmp_path / "orders.json").write_text('{"alarm_spo2_low": 5, "oled": "none"}')
    status = ordered(seconds=2, flash=tmp_path, settings={"alarm_spo2_low": 85}).of("status")[-1]
    assert (status["settings"]["alarm_spo2_low"], status["limits_from"]) == (85, "deploy")


def test_a_broker_that_forbids_the_topic_still_gets_the_readings():
    run = simulate(seconds=15, plan={"gives_orders": False}, watch_oled=False)
    assert (run.ledger().seconds(), run.problems()) == ({"delivered": 15}, set())
