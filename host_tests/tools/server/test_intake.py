"""From a broker's message to the writer: limits, turns, the pages' share, and failures."""

import time

import pytest
from django.db import OperationalError

from lib import messages
from oxitel.server import summaries
from oxitel.server.accounts import Roster
from oxitel.server.alarms.offline import Lookout
from oxitel.server.alarms.rules import SILENT_S
from oxitel.server.hub import READING, Hub
from oxitel.server.ingest.inbox import Inbox
from oxitel.server.ingest.intake import Intake
from oxitel.server.ingest.relay import Relay
from oxitel.server.ingest.writer import Writer
from oxitel.server.limits import Allowance, Drops
from oxitel.server.models import OFFLINE, Device, Reading
from support.arrivals import BOOT, OTHER_BOOT, START_S, backlog, live, reading

GOOD = messages.encode_reading(BOOT, reading(1), 1000, None)


@pytest.fixture
def clock(monkeypatch):
    """It stands still until `clock[0]` is changed."""
    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    return now


@pytest.fixture
def intake(bed, clock):
    Device.objects.create(name="cot")
    Device.objects.create(name="gone", revoked=True)
    drops, taken = Drops(), []
    return Intake(Roster(), drops, [taken.append]).receive, drops, taken


def test_an_allowance_refills_at_its_rate_up_to_its_burst(clock):
    allowance, granted = Allowance(per_second=2, burst=5), []
    for clock[0] in (0, 1, 100):
        granted.append(sum(allowance.take("bed") for _ in range(10)))
    assert granted == [5, 2, 5]


def test_bad_messages_are_counted_against_their_own_device(intake):
    receive, drops, taken = intake
    receive("oxitel/bed/reading", b"{")
    receive("oxitel/bed/reading", GOOD.ljust(8193))
    for _ in range(250):
        receive("oxitel/bed/wave", messages.encode_wave(BOOT, 0, []))
    for topic in ("oxitel/gone/reading", "oxitel/nobody/reading", "oxitel/bed/reading", "oxitel/cot/reading"):
        receive(topic, GOOD.ljust(8192))
    assert drops.take() == {("bed", "malformed"): 1, ("bed", "oversized"): 1, ("bed", "flooding"): 50}
    assert [message.device for message in taken if message.kind == "reading"] == ["bed", "cot"]


def test_twelve_hours_of_backlog_at_once_are_no_flood(intake):
    receive, drops, taken = intake
    batch = messages.encode_backlog(BOOT, [reading(0)], None, None)
    for _ in range(12 * 3600 // 45):
        receive("oxitel/bed/backlog", batch)
    assert (len(taken), drops.take()) == (960, {})


def test_a_long_backlog_holds_up_neither_live_readings_nor_another_backlog():
    inbox = Inbox(drops := Drops())
    for message in [backlog(0, [97])] * 1003 + [backlog(0, [97], device="cot"), live(1)]:
        inbox.put(message)
    batch = [(message.device, message.kind) for message in inbox.take(0)]
    assert batch[:3] == [("bed", "reading"), ("bed", "backlog"), ("cot", "backlog")]
    assert len(batch) == 21
    assert drops.take() == {("bed", "flooding"): 3}


def test_pages_get_neither_copies_nor_overtaken_nor_old_readings():
    relay, shown = Relay(hub := Hub()), []
    for message in (live(5), live(5, 80), live(4, 81), live(6, 82, delay_ms=60_000), live(1, 96, boot=OTHER_BOOT)):
        relay.take(message)
        shown.append((hub.latest(READING, "bed").data["time"] - START_S, hub.latest(READING, "bed").data["spo2"]))
    assert shown == [(5, 97)] * 4 + [(1, 96)]


def test_a_page_is_told_how_old_a_reading_already_is():
    Relay(hub := Hub()).take(live(5, delay_ms=4000))
    assert hub.latest(READING, "bed").age_s >= 4


def test_nothing_is_acknowledged_unless_it_is_committed(bed, monkeypatch):
    def fail(points):
        raise OperationalError("database or disk is full")

    acknowledged = []
    writer = Writer(Inbox(Drops()), Drops(), acknowledged.extend, [])
    with monkeypatch.context() as patch:
        patch.setattr(summaries, "add", fail)
        writer.write([live(1)])
    assert (acknowledged, Reading.objects.count()) == ([], 0)
    writer.write([live(1)])
    assert (len(acknowledged), Reading.objects.count()) == (1, 1)


def test_a_board_whose_readings_a_full_disk_refused_is_not_taken_for_silent(bed, monkeypatch):
    def fail(_):
        raise OperationalError("database or disk is full")

    lookout = Lookout()
    writer = Writer(Inbox(Drops()), Drops(), lambda _: None, [], lambda: lookout.missed(START_S + t))
    writer.write([live(1)])
    monkeypatch.setattr(summaries, "add", fail)
    for t in range(2, 80):
        if t <= 40:
            writer.write([live(t)])
        lookout.step(START_S + t)
    assert list(bed.alarms.values_list("kind", "started")) == [(OFFLINE, START_S + 40 + SILENT_S + 1)]


def test_a_message_that_breaks_the_store_keeps_out_no_other_device(bed):
    Device.objects.create(name="cot")
    acknowledged = []
    Writer(Inbox(Drops()), Drops(), acknowledged.extend, []).write(
        [live(1)._replace(content=None), live(1, device="cot")]
    )
    assert [topic for topic, _ in acknowledged] == ["oxitel/cot/ack"]


def test_a_backlog_with_a_refused_value_is_stored_counted_reported_and_acknowledged(intake, caplog):
    receive, drops, taken = intake
    rows = [reading(1), reading(2, 96.0, 400.1), reading(3)]
    receive("oxitel/bed/backlog", messages.encode_backlog(BOOT, rows, None, None))
    acknowledged = []
    Writer(Inbox(drops), drops, acknowledged.extend, []).write(taken)
    assert list(Reading.objects.order_by("t").values_list("spo2", "pulse_rate")) == [(97, 70), (96, None), (97, 70)]
    assert [messages.decode_ack(payload)[1:3] for _, payload in acknowledged] == [(1, 3)]
    assert drops.take() == {("bed", "malformed"): 1}
    assert "from bed is malformed (pulse_rate is not a number in range); the rest is kept" in caplog.text
