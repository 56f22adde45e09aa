"""The server's alarms, live and late. With the default delay, the tenth reading beyond a limit raises one."""

import random

import pytest

from lib.alarms import HIGH_PULSE, LOW_SPO2, NO_READING, Alarms
from oxitel.server import registry
from oxitel.server.alarms import offline
from oxitel.server.ingest.intake import Message
from oxitel.server.ingest.store import store
from oxitel.server.models import OFFLINE, Device
from support.arrivals import OTHER_BOOT, START_MS, START_S, backlog, live, reading


def send(first, spo2s, **how):
    store([live(t, spo2, **how) for t, spo2 in enumerate(spo2s, first)])


def log(device):
    """Kind, first second, the second after the last, worst value, and how it was raised."""
    return [
        (alarm.kind, alarm.started - START_S, alarm.ended and alarm.ended - START_S, alarm.worst, alarm.late)
        for alarm in device.alarms.order_by("started", "kind")
    ]


def test_an_alarm_waits_for_its_delay_and_ends_a_point_above_the_limit(bed):
    send(1, [97] * 10 + [88] * 9)
    assert log(bed) == []
    send(20, [88, 84, 89, 90.5, 90.9])
    assert log(bed) == [(LOW_SPO2, 20, None, 84, False)]
    assert bed.alarms.filter(active=True, notify_at=START_S + 20).exists()
    send(25, [91])
    assert log(bed) == [(LOW_SPO2, 20, 25, 84, False)]
    assert not bed.alarms.filter(active=True).exists()


def test_a_device_has_its_own_limits(bed):
    registry.change_device(bed, alarm_spo2_low=80, alarm_pulse_high=100, alarm_delay_s=2)
    send(1, [85] * 12, pulse_rate=101)
    assert log(bed) == [(HIGH_PULSE, 2, None, 101, False)]


def test_no_reading_does_not_replace_a_red_alarm(bed):
    send(1, [85] * 10 + [None] * 30)
    assert log(bed) == [(LOW_SPO2, 10, None, 85, False), (NO_READING, 40, None, None, False)]


def test_an_alarm_outlasts_a_reboot(bed):
    send(1, [85] * 12)
    send(1, [None, 83, 97], boot=OTHER_BOOT, start_ms=START_MS + 15_000)
    assert log(bed) == [(LOW_SPO2, 10, 18, 83, False)]


def test_the_last_readings_before_a_reboot_add_no_alarm_to_the_live_one(bed):
    send(1, [85] * 12)
    send(1, [85] * 3, boot=OTHER_BOOT, start_ms=START_MS + 25_000)
    store([backlog(13, [85] * 10)])
    assert log(bed) == [(LOW_SPO2, 10, None, 85, False)]


def test_copies_do_not_hasten_an_alarm(bed):
    for _ in range(3):
        send(1, [85] * 9)
    assert log(bed) == []


def test_two_readings_that_change_places_make_no_second_alarm(bed):
    for t in [*range(1, 9), 10, 9, *range(11, 15), 16, 15]:
        send(t, [85])
    assert log(bed) == [(LOW_SPO2, 11, None, 85, False)]


def test_silence_raises_offline_after_30_s_and_a_live_reading_ends_it(bed):
    send(1, [85] * 10)
    offline.check(START_S + 40, listening_since=0)
    assert len(log(bed)) == 1
    for _ in range(2):
        offline.check(START_S + 41, listening_since=0)
    store([backlog(11, [97] * 30, received_ms=START_MS + 42_000)])
    assert log(bed) == [(LOW_SPO2, 10, 11, 85, False), (OFFLINE, 41, None, None, False)]
    assert not Device.objects.get().online
    send(50, [97])
    assert log(bed)[1:] == [(OFFLINE, 41, 50, None, False)]
    assert Device.objects.get().online


def test_a_last_will_shortens_the_wait_to_10_s(bed):
    store([live(1), Message("bed", "online", False, START_MS + 1500)])
    offline.check(START_S + 11, listening_since=0)
    assert log(bed) == []
    offline.check(START_S + 12, listening_since=0)
    assert log(bed) == [(OFFLINE, 12, None, None, False)]


def test_a_server_that_was_down_gives_the_boards_time_to_come_back(bed):
    Device.objects.create(name="never-used")
    send(1, [97])
    offline.check(START_S + 1030, listening_since=START_S + 1000)
    assert log(bed) == []
    offline.check(START_S + 1031, listening_since=START_S + 1000)
    assert [alarm.kind for device in Device.objects.all() for alarm in device.alarms.all()] == [OFFLINE]


def test_so_does_one_that_slept_or_lost_its_database(bed):
    lookout = offline.Lookout()
    send(1, [97])
    for t in [*range(25), *range(100, 131)]:
        lookout.step(START_S + t)
    assert log(bed) == []
    lookout.step(START_S + 131)
    assert log(bed) == [(OFFLINE, 131, None, None, False)]


def test_revoking_ends_the_alarms_and_raises_no_more(bed):
    send(1, [85] * 10)
    registry.revoke("bed")
    offline.check(START_S + 100, listening_since=0)
    assert log(bed) == [(LOW_SPO2, 10, 11, 85, False)]


def test_late_readings_log_their_alarm_without_sounding_it(bed):
    store([backlog(1, [97] * 35 + [85] * 5)])
    store([backlog(41, [85] * 10 + [80, 97])])
    assert log(bed) == [(LOW_SPO2, 45, 52, 80, True)]
    assert list(bed.alarms.values_list("active", "notify_at")) == [(False, None)]


def test_an_old_reading_is_late_even_on_the_live_topic(bed):
    send(1, [85] * 20, delay_ms=60_000)
    assert log(bed) == [(LOW_SPO2, 10, 21, 85, True)]
    assert Device.objects.get().last_seen is None


def test_what_happened_out_of_sight_is_logged_between_the_live_alarms(bed):
    send(1, [85] * 15)
    send(101, [86] * 12)
    store([backlog(16, [70] * 45), backlog(61, [75] * 40)])
    assert log(bed) == [(LOW_SPO2, 10, 16, 85, False), (LOW_SPO2, 16, 110, 70, True), (LOW_SPO2, 110, None, 86, False)]


def test_a_late_alarm_keeps_its_acknowledgement_as_it_grows(bed):
    store([backlog(41, [85] * 20), backlog(1, [85] * 20)])
    bed.alarms.filter(first_t=50).update(acknowledged_by="carer", acknowledged_at=START_S)
    store([backlog(21, [80] * 20)])
    assert log(bed) == [(LOW_SPO2, 10, 61, 80, True)]
    assert bed.alarms.get().acknowledged_by == "carer"


def test_an_alarm_with_no_time_gets_it_with_its_boot(bed):
    store([backlog(1, [85] * 20 + [97], start_ms=None)])
    assert list(bed.alarms.values_list("started", "ended", "late")) == [(None, None, True)]
    send(200, [97])
    assert log(bed) == [(LOW_SPO2, 10, 21, 85, True)]


@pytest.mark.parametrize("seed", range(8))
def test_in_whatever_order_a_backlog_comes_the_log_is_what_the_board_itself_would_raise(bed, seed):
    chance = random.Random(seed)
    spo2s = [85.0] * 12 + [90.5] * 300  # held by hysteresis alone, for longer than a review reaches
    for _ in range(30):
        spo2s += [chance.choice([97.0, 97.0, 90.5, 88.0, 80.0, None])] * chance.choice([3, 9, 10, 31, 70])
    rules, expected = Alarms(), set()
    for t, spo2 in enumerate(spo2s):
        rules.update(reading(t, spo2))
        expected |= {(kind, t) for kind in rules.active}

    batches = [backlog(t, spo2s[t : t + 45]) for t in range(0, len(spo2s), 45)]
    if seed:
        chance.shuffle(batches)
    for batch in batches:
        store([batch])

    starts = sorted((kind, t) for kind, t in expected if (kind, t - 1) not in expected)
    assert sorted((kind, first) for kind, first, *_ in log(bed)) == starts
    assert {(kind, t) for kind, first, end, *_ in log(bed) for t in range(first, end)} == expected
    for _, first, end, worst, late in log(bed):
        values = [spo2 for spo2 in spo2s[first:end] if spo2]
        assert (worst, late) == (min(values, default=None), True)
