"""Notifications through the real Apprise, to a web hook on loopback."""

import sqlite3
from contextlib import closing
from types import SimpleNamespace

import pytest

from oxitel.errors import UserError
from oxitel.pictures._boards import Sender
from oxitel.server.alarms import outage
from oxitel.server.alarms.notify import Notifier
from support.arrivals import START_S, live, status
from support.scripted import scripted_board, web_hook
from support.services import Server, wait_until

NOW = START_S


@pytest.fixture
def hook(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    with web_hook() as server:
        server.notifier = Notifier([server.url])
        yield server


def raise_alarm(device, kind="low_spo2", **fields):
    device.alarms.create(kind=kind, active=True, **{"started": NOW, "notify_at": NOW, "worst": 84.5} | fields)


def test_an_alarm_is_sent_once(bed, hook):
    raise_alarm(bed)
    for later_s in (0, 1, 600):
        hook.notifier.send_due(NOW + later_s)
    assert [(post["title"], post["message"]) for post in hook.posts] == [("Oxitel: LOW SpO2", "bed: LOW SpO2 84.5 %")]


def test_a_failure_is_tried_again_after_a_minute_with_what_has_come_since(bed, hook):
    raise_alarm(bed)
    hook.status = 500
    hook.notifier.send_due(NOW)
    hook.notifier.send_due(NOW + 59)
    hook.status = 200
    raise_alarm(bed, "high_pulse", worst=130)
    hook.notifier.send_due(NOW + 60)
    assert [post["message"] for post in hook.posts[1:]] == ["bed: LOW SpO2 84.5 %\nbed: HIGH PULSE 130 bpm"]


def test_an_acknowledged_or_stale_alarm_is_not_sent(bed, hook):
    raise_alarm(bed, acknowledged_at=NOW)
    raise_alarm(bed, "low_pulse", started=NOW - 3600)
    hook.notifier.send_due(NOW)
    assert hook.posts == []
    assert not bed.alarms.exclude(notify_at=None).exists()


def test_a_bad_url_is_refused_without_being_quoted():
    with pytest.raises(UserError, match="URL 1") as refusal:
        Notifier(["nonsense://secret"])
    assert "secret" not in str(refusal.value)


def test_a_failing_service_makes_no_other_repeat(bed, hook):
    with web_hook() as failing:
        failing.status = 500
        notifier = Notifier([failing.url, hook.url])
        raise_alarm(bed)
        for later_s in (0, 60, 120):
            notifier.send_due(NOW + later_s)
    assert (len(failing.posts), len(hook.posts)) == (3, 1)


def test_a_clock_that_is_put_back_holds_up_no_notification(bed, hook):
    raise_alarm(bed)
    hook.notifier.send_due(NOW - 7200)
    assert len(hook.posts) == 1


def test_an_outage_is_told_once_with_what_the_boards_raise_in_it_and_so_is_its_end(monkeypatch):
    clock, watch, told = SimpleNamespace(s=0), outage.Outage(), {}
    monkeypatch.setattr(outage, "time", SimpleNamespace(monotonic=lambda: clock.s))
    for clock.s in range(150):
        watch.take(live(clock.s))
        watch.take(status(received_ms=1000 * (NOW + clock.s), alarms=["high_pulse"] + ["low_spo2"] * (clock.s >= 50)))
        watch.checked()
        if not 10 <= clock.s < 100:
            watch.stored()
        if clock.s == 105:  # the server has just raised it too, having no readings from before
            assert watch.passed_on("bed", "low_spo2", NOW + 100) and not watch.passed_on("bed", "high_pulse", NOW + 100)
        told |= {(clock.s, title): text for title, text in watch.news()}
    assert list(told) == [(26, "ALARMS ARE OFF"), (50, "LOW SpO2"), (130, "alarms are back on")]
    assert watch.passed_on("bed", "low_spo2", NOW + 49) and not watch.passed_on("bed", "low_spo2", NOW + 120)


def test_a_real_server_is_held_up_by_no_slow_service_and_says_when_its_database_is_locked(tmp_path, hook):
    def titles():
        return [post["title"].removeprefix("Oxitel: ") for post in hook.posts]

    with (
        web_hook() as slow,
        Server(tmp_path, "--notify", slow.url + "?rto=600", "--notify", hook.url) as server,
        Sender(server.add_device("bed")) as sender,
        scripted_board(sender) as board,
    ):
        slow.answering.clear()
        board.spo2 = 70.0
        wait_until(lambda: slow.posts and hook.posts, "both services to be asked")
        with closing(sqlite3.connect(tmp_path / "oxitel.sqlite3", timeout=60)) as intruder:
            intruder.execute("BEGIN IMMEDIATE")
            wait_until(lambda: len(hook.posts) == 2, "word of the outage")
            board.alarms = ["pulse_lost"]
            wait_until(lambda: len(hook.posts) == 3, "the board's alarm")
        assert titles() == ["LOW SpO2", "ALARMS ARE OFF", "PULSE LOST"]
        slow.answering.set()  # Apprise lets no process end while it waits for an answer
