"""The server's alarms, live and late. With the default delay, the tenth reading beyond a limit raises one."""

import random

import pytest
from django.db import connection

from lib.alarms import HIGH_PULSE, LOW_SPO2, NO_READING, Alarms
from oxitel.server import erasure, registry
from oxitel.server.alarms import care, late, offline, rules
from oxitel.server.alarms.live import Watch
from oxitel.server.ingest.intake import Message
from oxitel.server.ingest.store import store
from oxitel.server.models import OFFLINE, TWO_BOARDS, Device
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
    assert log(bed) == [(LOW_SPO2, 10, None, 85, False)]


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


def test_what_happened_out_of_sight_belongs_to_the_same_episode(bed):
    send(1, [85] * 15)
    send(101, [86] * 12)
    store([backlog(16, [70] * 45), backlog(61, [75] * 40)])
    assert log(bed) == [(LOW_SPO2, 10, None, 70, False)]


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
    spo2s = [85.0] * 12 + [90.5] * 300  # held by hysteresis alone
    for _ in range(30):
        spo2s += [chance.choice([97.0, 97.0, 90.5, 88.0, 80.0, None])] * chance.choice([3, 9, 10, 31, 70])
    on_board, expected = Alarms(), set()
    for t, spo2 in enumerate(spo2s):
        on_board.update(reading(t, spo2))
        expected |= {(kind, t) for kind in on_board.active}

    batches = [backlog(t, spo2s[t : t + 45]) for t in range(0, len(spo2s), 45)]
    if seed:
        chance.shuffle(batches)
    for batch in batches:
        store([batch])

    starts = sorted((kind, t) for kind, t in expected if (kind, t - 1) not in expected)
    assert sorted((kind, first) for kind, first, *_ in log(bed)) == starts
    assert {(kind, t) for kind, first, end, *_ in log(bed) for t in range(first, end)} == expected
    for _, first, end, worst, is_late in log(bed):
        values = [spo2 for spo2 in spo2s[first:end] if spo2]
        assert (worst, is_late) == (min(values, default=None), True)


def test_an_alarm_lasts_through_45_s_without_the_server_as_the_same_acknowledged_row(bed):
    send(1, [85] * 15)
    care.acknowledge(bed.alarms.get(), "carer", START_S + 15)
    before = bed.alarms.values("pk", "notify_at", "acknowledged_by").get()
    send(61, [85] * 3)
    assert bed.alarms.values("pk", "notify_at", "acknowledged_by").get(active=True) == before
    store([backlog(16, [85] * 45)])
    assert bed.alarms.values("pk", "notify_at", "acknowledged_by").get() == before


def test_offline_does_not_replace_a_red_alarm(bed):
    send(1, [85] * 10)
    offline.check(START_S + 100, listening_since=0)
    assert [alarm.kind for alarm in bed.alarms.filter(active=True).order_by("pk")] == [LOW_SPO2, OFFLINE]


def test_an_alarm_that_began_in_an_outage_sounds_as_soon_as_the_backlog_shows_it(bed):
    send(1, [97] * 5)
    send(61, [88])
    store([backlog(6, [97] * 20 + [88] * 35)])
    assert log(bed) == [(LOW_SPO2, 35, None, 88, False)]


def test_a_boot_that_only_came_as_backlog_is_part_of_the_episode_around_it(bed):
    send(1, [85] * 12)
    send(1, [85] * 3, boot="c" * 12, start_ms=START_MS + 100_000)
    store([backlog(1, [81] * 45, OTHER_BOOT, START_MS + 30_000)])
    assert log(bed) == [(LOW_SPO2, 10, None, 81, False)]


def test_a_misdated_backlog_does_not_keep_live_alarms_from_sounding(bed):
    store([backlog(1, [97] * 5, OTHER_BOOT, START_MS + 10**7)])
    send(1, [85] * 10)
    assert log(bed) == [(LOW_SPO2, 10, None, 85, False)]


def test_an_acknowledged_alarm_sounds_again_when_it_is_5_points_worse(bed):
    send(1, [86] * 10)
    care.acknowledge(bed.alarms.get(), "carer", START_S + 10)
    send(11, [84, 82, 81.1])
    assert bed.alarms.get().acknowledged_by == "carer"
    send(14, [81])
    alarm = bed.alarms.get(active=True, acknowledged_at=None)
    assert (alarm.again, alarm.acknowledged_before) == ("worse", [["carer", START_S + 10]])


@pytest.mark.parametrize(("spo2", "lasts_s"), [(86, 120), (None, 600)])
def test_an_acknowledged_alarm_sounds_again_after_its_time(bed, spo2, lasts_s):
    send(1, [spo2] * 30)
    care.acknowledge(bed.alarms.get(), "carer", START_S + 30)
    offline.Lookout().step(START_S + 29 + lasts_s)
    assert bed.alarms.get().acknowledged_by == "carer"
    offline.Lookout().step(START_S + 30 + lasts_s)
    assert (bed.alarms.get().acknowledged_at, bed.alarms.get().again) == (None, "time")


def test_two_boards_on_one_credential_are_judged_alone_and_reported_while_both_speak(bed):
    def both(first, last):
        for t in range(first, last):
            send(t, [85])
            send(t - 4, [98], boot=OTHER_BOOT, start_ms=START_MS + 4000)

    send(1, [85] * 4)
    both(5, 20)
    assert log(bed) == [(TWO_BOARDS, 6, None, None, False), (LOW_SPO2, 10, None, 85, False)]
    send(20, [85] * 31)
    assert log(bed) == [(TWO_BOARDS, 6, 50, None, False), (LOW_SPO2, 10, None, 85, False)]


def test_a_reboot_is_no_second_board_even_if_the_last_reading_before_it_comes_after(bed):
    send(1, [97] * 9)
    send(1, [97], boot=OTHER_BOOT, start_ms=START_MS + 12_000)
    send(10, [97], delay_ms=4000)
    for t in range(2, 6):
        send(t, [97], boot=OTHER_BOOT, start_ms=START_MS + 12_000)
    assert log(bed) == []


@pytest.mark.parametrize("step_s", [-3600, 3600])
def test_a_step_of_the_clock_neither_stops_the_offline_alarm_nor_stretches_a_silence(bed, step_s):
    lookout, cot = offline.Lookout(), Device.objects.create(name="cot")
    send(1, [85] * 10)
    care.acknowledge(bed.alarms.get(), "carer", START_S + 10)
    care.stand_by(cot, "carer", 900, START_S + 10)
    for t in [10, *range(11 + step_s, 43 + step_s)]:
        lookout.step(START_S + t)
    assert set(bed.alarms.filter(active=True, acknowledged_at=None).values_list("kind", flat=True)) == {
        LOW_SPO2,
        OFFLINE,
    }
    assert not cot.standbys.get().active


def test_a_client_whose_clock_is_a_minute_early_is_missed_too(bed):
    send(1, [97] * 3, delay_ms=60_000)
    offline.check(START_S + 95, listening_since=0)
    assert [alarm.kind for alarm in bed.alarms.all()] == [OFFLINE]


def test_and_its_alarms_sound(bed):
    for t in range(1, 31):
        send(t, [85], delay_ms=60_000)
    assert bed.alarms.get(kind=LOW_SPO2, active=True, late=False).notify_at


def test_standby_ends_the_alarms_and_raises_none_until_the_sensor_is_worn_again(bed):
    send(1, [85] * 10)
    care.stand_by(bed, "carer", 3600, START_S + 10)
    send(11, [85] * 5 + [None] * 60)
    offline.check(START_S + 500, listening_since=0)
    store([backlog(76, [None] * 45)])
    send(3, [70] * 5, boot=OTHER_BOOT, start_ms=START_MS + 600_000)
    assert log(bed) == [(LOW_SPO2, 10, 11, 85, False)]
    assert bed.alarms.get().acknowledged_by == "carer"
    send(8, [70], boot=OTHER_BOOT, start_ms=START_MS + 600_000)
    assert log(bed)[1:] == [(LOW_SPO2, 608, None, 70, False)]


def test_an_alarm_sounds_again_after_a_standby_that_was_ended_before_the_next_reading(bed):
    send(1, [85] * 10)
    care.stand_by(bed, "carer", 3600, START_S + 10)
    care.stand_by(bed, "carer", 0, START_S + 10)
    send(11, [85])
    assert [(alarm.active, alarm.acknowledged_at) for alarm in bed.alarms.all()] == [(True, None)]


def test_a_board_that_is_still_off_when_its_standby_runs_out_is_missed(bed):
    lookout = offline.Lookout()
    send(1, [97])
    care.stand_by(bed, "carer", 60, START_S + 1)
    for t in range(1, 62, 10):
        lookout.step(START_S + t)
    assert log(bed) == [(OFFLINE, 61, None, None, False)]


@pytest.mark.django_db(transaction=True)
def test_removing_a_device_lets_go_of_the_database_between_slices(bed, monkeypatch):
    store([backlog(t, [85] * 20 + [97] * 40) for t in range(0, 240, 60)])
    rests = []
    monkeypatch.setattr(erasure, "_ROWS_A_SLICE", 100)
    monkeypatch.setattr(
        registry.time, "sleep", lambda _: rests.append((connection.in_atomic_block, bed.readings.count()))
    )
    registry.remove("bed")
    assert rests == [(False, 140), (False, 40)]
    assert not Device.objects.exists()


def test_a_program_that_stores_readings_itself_can_have_them_judged(bed):
    boot, readings = bed.boots.create(first_seen=START_S, start_ms=START_MS), [reading(t, 85) for t in range(1, 21)]
    assert list(rules.troubled(bed, [reading(0), *readings])) == readings
    late.review(bed, boot, readings[:12])
    assert log(bed) == [(LOW_SPO2, 10, 13, 85, True)]
    assert Watch(bed).see(boot, readings[12], START_S + 13)
    assert bed.alarms.get().active
