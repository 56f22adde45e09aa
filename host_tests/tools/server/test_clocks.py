"""A doubtful clock moves and deletes nothing, and teaches no board."""

import json
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lib import messages
from oxitel.server import clock, retention
from oxitel.server.hub import READING, Hub
from oxitel.server.ingest.intake import Message
from oxitel.server.ingest.relay import Relay
from oxitel.server.ingest.store import store
from oxitel.server.models import Device
from oxitel.server.parsing import Readings, parse
from oxitel.server.timeline import Timeline
from support.arrivals import BOOT, OTHER_BOOT, START_MS, START_S, backlog, live, reading

HOUR, DAY, YEAR = 3600, 86400, 365 * 86400


class Run:
    """A board that truly started at START_MS, and believes each acknowledgement that tells the time."""

    def __init__(self, taker=store):
        self.t, self.start_ms, self.taught_errors_s, self._taker = 0, None, set(), taker

    def go(self, seconds, error_s=0, every=1, steady_s=None, spo2=97.0):
        """With the server's clock `error_s` ahead. It has just stepped or started, unless `steady_s` says."""
        for passed in range(0, seconds, every):
            self.t += every
            payload = messages.encode_reading(BOOT, reading(self.t, spo2), 1000 * self.t, self.start_ms)
            received_ms, steady_ms = START_MS + 1000 * (self.t + error_s), 1000 * ((steady_s or 0) + passed)
            message = Message("bed", messages.READING, parse(messages.READING, payload), received_ms, steady_ms)
            for topic, ack in self._taker([message]) or ():
                if topic.endswith("/ack") and (ack := json.loads(ack))["uptime_ms"] is not None:
                    self.start_ms = ack["time_ms"] - ack["uptime_ms"]
                    self.taught_errors_s.add((self.start_ms - START_MS) // 1000)
        return self


def errors_s(device):
    """How wrong the stored times are, each with the seconds that are wrong by that much."""
    found = {}
    for t, stored in device.readings.order_by("t").values_list("t", "time"):
        found.setdefault(stored - START_S - t, []).append(t)
    counts = dict(device.summaries.filter(width_s=HOUR).values_list("start", "count"))
    assert sum(counts.values()) == device.readings.count()
    assert set(counts) == {stored - stored % HOUR for stored in device.readings.values_list("time", flat=True)}
    return {error: (seconds[0], seconds[-1]) for error, seconds in found.items()}


@pytest.mark.parametrize("error_s", [HOUR, -HOUR, 20, 10 * YEAR, -START_S])
@pytest.mark.parametrize("before_s", [580, 7200])
def test_35_s_of_a_wrong_clock_move_nothing_and_teach_nothing(bed, before_s, error_s):
    run = Run().go(before_s, every=before_s // 10).go(35, error_s, every=5)
    assert set(errors_s(bed)) == {0}
    run.go(10, every=5)
    assert set(errors_s(bed)) == run.taught_errors_s == {0}


@pytest.mark.parametrize("error_s", [HOUR, -HOUR])
def test_alarms_and_pages_stay_live_while_the_clock_is_in_doubt(bed, error_s):
    relay = Relay(hub := Hub())
    run = Run(lambda batch: relay.take(*batch) or store(batch)).go(600, every=20).go(25, error_s, spo2=85)
    assert bed.alarms.get(active=True).late is False
    shown = hub.latest(READING, "bed").data
    assert (shown["t"], shown["time"]) == (run.t, START_S + run.t + error_s)  # the page's charts go by the server


def test_a_boot_just_begun_is_safe_on_a_server_that_has_run_for_long(bed):
    Run().go(3, steady_s=DAY).go(35, HOUR, every=5)
    assert set(errors_s(bed)) == {0}


def test_a_young_boot_that_followed_the_wrong_clock_returns_with_it(bed):
    run = Run().go(10, every=2).go(36, HOUR, every=4).go(2)
    assert (set(errors_s(bed)), run.start_ms) == ({0}, START_MS)


@pytest.mark.parametrize("error_s", [-DAY, 10 * YEAR, -START_S])
@pytest.mark.parametrize("wrong_s", [30, 1800])
def test_a_server_that_started_wrong_corrects_the_boot_and_the_board(bed, wrong_s, error_s):
    run = Run().go(wrong_s, error_s, every=wrong_s // 10).go(wrong_s * 3 // 2, every=wrong_s // 10)
    assert (set(errors_s(bed)), run.start_ms) == ({0}, START_MS)
    assert -START_S not in run.taught_errors_s


def test_a_wrong_clock_that_lasts_is_followed_but_leaves_the_past_and_is_undone(bed):
    run = Run().go(7200, every=600).go(1800, HOUR, every=120)
    assert errors_s(bed) == {0: (600, 7200), HOUR: (7320, 9000)}
    run.go(10, every=5)
    assert (set(errors_s(bed)), run.start_ms) == ({0}, START_MS)


def test_a_backlog_that_remembers_a_wrong_time_takes_its_boots(bed):
    Run().go(600, every=60)
    store([backlog(1, [97] * 5, start_ms=START_MS - 1000 * HOUR)])
    assert set(errors_s(bed)) == {0}


def test_a_boot_stored_without_a_timeline_is_not_moved(bed):
    run = Run().go(600, every=60)
    bed.boots.update(clock={})
    run.go(35, -HOUR, every=5)
    assert set(errors_s(bed)) == {0}


def test_a_client_whose_start_stays_a_minute_early_is_soon_live_and_well_timed(bed):
    relay = Relay(hub := Hub())
    for t in range(1, 41):
        relay.take(message := live(t, 85, start_ms=START_MS - 60_000, delay_ms=60_000))
        store([message])
    assert errors_s(bed) == {0: (1, 40)}
    assert bed.alarms.filter(active=True).exists()
    assert hub.latest(READING, "bed").data["time"] == START_S + 40


def test_messages_that_were_held_up_are_not_taken_for_a_step(bed):
    Run().go(10)
    store([live(t, 85, delay_ms=1000 * (100 - t)) for t in range(11, 80)])
    assert set(errors_s(bed)) == {0}
    assert not bed.alarms.filter(active=True).exists()


def test_a_server_that_stays_behind_with_its_work_moves_nothing(bed):
    Run().go(20, every=2)
    store([live(t, delay_ms=8000)._replace(steady_ms=1000 * t + 8000) for t in range(21, 90)])
    assert set(errors_s(bed)) == {0}


def test_two_boards_on_one_login_each_show_only_their_newest():
    relay, shown = Relay(hub := Hub()), []
    for message in (live(5), live(6, boot=OTHER_BOOT), live(5), live(6)):
        relay.take(message)
        shown.append(tuple(hub.latest(READING, "bed").data[name] for name in ("boot", "t")))
    assert shown == [(BOOT, 5), (OTHER_BOOT, 6), (OTHER_BOOT, 6), (BOOT, 6)]


@given(st.lists(st.tuples(st.sampled_from([0, 0, HOUR, -HOUR, YEAR]), st.integers(1, 55)), max_size=5))
def test_whatever_the_clock_does_within_the_hour_the_boot_ends_well_timed(stretches):
    """Each stretch is an error and a number of steps of 10 s. Then the clock is right for an hour."""
    timeline, placed, t = Timeline(), {}, 0
    for error_s, steps in [*stretches, (0, 360)]:
        for step in range(steps):
            t += 10
            message = Readings(BOOT, 1000 * t, None, [])
            moved_from = timeline.hear(message, START_MS + 1000 * (t + error_s), 10_000 * step, live=True)
            moved = [] if moved_from is None else [each for each in placed if each >= moved_from]
            placed |= dict.fromkeys([*moved, t], timeline.start_ms)
    assert set(placed.values()) == {START_MS}


class Calendar:
    """The server's clocks, with its history and its retention of 30 days."""

    def __init__(self, monkeypatch):
        self.now, self.running = START_S + 100, 1.0
        monkeypatch.setattr(time, "time", lambda: self.now)
        monkeypatch.setattr(time, "time_ns", lambda: self.now * 10**9)
        monkeypatch.setattr(time, "monotonic", lambda: self.running)

    def start(self, jump_s=0, trust=False):
        self.now += jump_s
        clock.begin(trust)
        self._chores = clock.Recorder(), retention.Retention(days=30)
        return self.run(2, every=1)

    def run(self, seconds, jump_s=0, every=240):
        """Returns the first seconds of the readings that are left."""
        self.now += jump_s
        for _ in range(0, seconds, every):
            self.now, self.running = self.now + every, self.running + every
            for chore in self._chores:
                chore.step()
        return sorted(Device.objects.get().readings.values_list("t", flat=True))


@pytest.fixture
def calendar(bed, monkeypatch):
    """Reading 1 is 40 days old, 2 is 29.5 days old, and 3 is new."""
    for t, age_s in ((1, 40 * DAY), (2, 29 * DAY + 12 * HOUR), (3, 0)):
        store([live(t, boot=f"{t:012x}", start_ms=START_MS - 1000 * age_s)])
    return Calendar(monkeypatch)


def test_a_start_in_the_wrong_year_deletes_only_what_is_old_and_so_does_the_next(calendar, caplog):
    assert calendar.start(10 * YEAR) == [2, 3]
    assert "--trust-clock" in caplog.text
    assert calendar.run(2 * HOUR) == calendar.start(60) == calendar.start(-10 * YEAR) == [2, 3]
    assert calendar.run(14 * HOUR) == [3]


@pytest.mark.parametrize("jump_s", [20 * HOUR, YEAR])
def test_a_step_ahead_while_it_runs_deletes_nothing(calendar, jump_s):
    calendar.start()
    calendar.run(HOUR - 240)
    assert calendar.run(720, jump_s) == calendar.run(2 * HOUR, -jump_s) == [2, 3]


def test_what_was_stored_while_the_clock_was_behind_is_kept_and_the_old_still_goes(calendar):
    calendar.start(-YEAR)
    store([live(4, boot="4" * 12, start_ms=1000 * calendar.now)])
    assert calendar.run(2 * HOUR, YEAR) == [2, 3, 4]


def test_a_night_off_is_believed_after_an_hour(calendar):
    calendar.start()
    assert calendar.start(16 * HOUR) == [2, 3]
    assert calendar.run(2 * HOUR) == [3]


def test_a_long_time_off_is_believed_when_the_user_says_so(calendar):
    assert calendar.start(60 * DAY) == [2, 3]
    assert calendar.start(trust=True) == []


def test_a_long_jump_is_believed_once_the_days_to_keep_have_passed():
    history = clock.History(START_S).at(START_S + YEAR)
    for day in range(1, 32):
        for _ in range(DAY // 240):
            history = history.at(history.now + 240)
        assert history.expired(30 * DAY)[1] == START_S + (day - 30) * DAY + (YEAR if day >= 30 else 0)


def test_a_new_board_is_not_taught_a_wild_time(calendar):
    calendar.start(YEAR)
    assert Run().go(2, YEAR).start_ms is None
    calendar.start(-YEAR)
    assert Run().go(20, every=2).taught_errors_s == {0}


def test_the_steady_clock_counts_from_its_last_step(monkeypatch):
    calendar, steady, counted = Calendar(monkeypatch), clock.SteadyClock(), []
    for step_s in (0, 0, 0, -HOUR, 0):
        calendar.now, calendar.running = calendar.now + 10 + step_s, calendar.running + 10
        counted.append(steady.read())
    assert [steady_ms for _, steady_ms in counted] == [0, 10_000, 20_000, 0, 10_000]
    assert counted[-1][0] == 1000 * calendar.now
