"""Limits, pauses and standby between the server and a board, whose statuses the tests write."""

import json

import pytest

from oxitel.server import registry
from oxitel.server.alarms import care, orders
from oxitel.server.ingest.store import store
from oxitel.server.models import LIMITS, Device
from support.arrivals import BOOT, OTHER_BOOT, START_MS, START_S, live, status

DEFAULTS = {"alarm_spo2_low": 90, "alarm_pulse_low": 50, "alarm_pulse_high": 120, "alarm_delay_s": 10}


@pytest.fixture(autouse=True)
def online(bed):
    store([live(1)])


def report(boot=BOOT, control=0, limits=(), **more):
    store([status(boot, START_MS + 10_000, control=control, settings=DEFAULTS | dict(limits), **more)])


def order(now=START_S + 10):
    """The one that is due, without what every order has; and its id."""
    sent = [json.loads(payload) for topic, payload in orders.due(now) if topic == "oxitel/bed/control"]
    if not sent:
        return None, None
    assert (sent[0].pop("v"), sent[0].pop("boot")) == (1, Device.objects.get().health["boot"])
    number = sent[0].pop("id")
    return sent[0], number


def words():
    return orders.limits_on_board(Device.objects.get())[1]


def test_a_limit_is_sent_until_the_board_confirms_it(bed):
    report()
    assert (order()[0], words()) == (None, "The board has these limits.")
    registry.change_device(bed, alarm_spo2_low=88)
    report()
    content, number = order()
    assert content == {"settings": {"alarm_spo2_low": 88}} and "not have" in words()
    report(control=number, limits={"alarm_spo2_low": 88})
    assert (order()[0], words()) == (None, "The board has these limits.")


def test_a_board_that_was_away_gets_what_was_set_and_keeps_what_was_deployed(bed):
    registry.change_device(bed, alarm_spo2_low=88)
    assert order()[0] is None
    report(limits={"alarm_spo2_low": 85, "alarm_pulse_low": 40})
    assert order()[0] == {"settings": {"alarm_spo2_low": 88}}
    assert Device.objects.values(*LIMITS).get() == DEFAULTS | {"alarm_spo2_low": 88, "alarm_pulse_low": 40}


def test_a_later_deploy_wins_and_a_blank_board_does_not(bed):
    report()
    registry.change_device(bed, alarm_spo2_low=88, alarm_delay_s=5)
    report(control=order()[1], limits={"alarm_spo2_low": 88, "alarm_delay_s": 5})
    report(OTHER_BOOT, limits={"alarm_spo2_low": 85})
    assert (Device.objects.get().alarm_spo2_low, order()[0]) == (85, {"settings": {"alarm_delay_s": 5}})
    report("c" * 12)
    assert Device.objects.get().alarm_spo2_low == 90


def test_a_refused_order_is_shown_and_not_repeated(bed):
    registry.change_device(bed, alarm_pulse_low=95)
    report(limits={"alarm_pulse_high": 90})
    report(control=order()[1], limits={"alarm_pulse_high": 90}, control_refused="low is over high")
    assert (order()[0], words()) == (None, "The board refused these limits: low is over high.")


@pytest.mark.parametrize("value", [200, -1, 88.5, "88", True, None, 1e15])
def test_a_limit_that_makes_no_sense_is_not_taken_over(bed, value):
    report(limits={"alarm_spo2_low": value})
    assert (Device.objects.get().alarm_spo2_low, words()) == (90, "The board has other limits.")


def test_an_earlier_releases_board_is_sent_nothing_and_is_said_not_to_follow(bed):
    store([status(firmware="1.0")])
    registry.change_device(bed, alarm_spo2_low=88)
    assert order()[0] is None and "cannot follow" in words()


def test_the_buzzer_is_paused_once_every_red_alarm_is_acknowledged_and_for_the_time_that_is_left(bed):
    report()
    store([live(t, 85, 130) for t in range(2, 12)])
    first, second = bed.alarms.all()
    care.acknowledge(first, "carer", START_S + 11)
    assert order(START_S + 12)[0] == {}
    care.acknowledge(second, "carer", START_S + 15)
    assert order(START_S + 21)[0] == {"pause_s": 110}
    store([live(12, 70, 130)])
    assert order(START_S + 22)[0] == {}  # an order that is late must not silence what has got worse


def test_standby_reaches_the_board_again_after_its_restart_and_ends_when_the_board_ends_it(bed):
    report()
    care.stand_by(bed, "carer", 900, START_S)
    content, number = order()
    assert content == {"standby_s": 890}
    report(control=number, standby_s=890, standby_by="server")
    report(OTHER_BOOT, standby_s=0)
    content, number = order(START_S + 100)
    assert content == {"standby_s": 800}
    report(OTHER_BOOT, control=number, standby_s=800, standby_by="server")
    assert bed.standbys.get().active
    report(OTHER_BOOT, control=number, standby_s=0)
    assert not bed.standbys.get().active


def test_the_boards_button_starts_a_standby_that_the_page_can_end(bed):
    report(standby_s=86_400, standby_by="button")
    assert (bed.standbys.get(active=True).by, order()[0]) == ("", None)
    care.stand_by(bed, "carer", 0, START_S + 10)
    report(standby_s=86_399, standby_by="button")
    assert (bed.standbys.get().active, order()[0]) == (False, {"standby_s": 0})
