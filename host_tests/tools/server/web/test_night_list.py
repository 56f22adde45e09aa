"""A device's nights. The readings are far apart, to be quick, and each stands for the time to the next."""

import re
from datetime import date, datetime, timedelta

import pytest
from django.db import connection
from django.db.backends.utils import CursorWrapper
from django.test.utils import CaptureQueriesContext

from oxitel.server import retention
from oxitel.server.ingest.store import store
from oxitel.server.web.nights import Nights
from support.arrivals import backlog, status
from support.nights import PARIS
from support.stored_readings import START_S, add_readings

HOUR_S, DAY_S = 3600, 86400
DATES = {"first": "2026-02-20", "last": "2026-06-30"}


def wear(device, start_s, hours, spo2=96.0, step_s=20):
    add_readings(device, dict.fromkeys(range(0, int(hours * HOUR_S), step_s), spo2), int(start_s))


def paris(day, hour, month=3):
    return int(datetime(2026, month, day, hour, tzinfo=PARIS).timestamp())


def table(client, **query):
    """The cells of each night, newest first."""
    answer = client.get("/devices/bed/nights", DATES | query)
    return [cells for _, cells in answer.context.get("nights") or []]


def send(first, spo2s, **options):
    store([backlog(first + t, spo2s[t : t + 60], **options) for t in range(0, len(spo2s), 60)])


def test_nights_are_found_from_wear_by_night_or_day(signed_in, bed):
    wear(bed, paris(2, 18), 3)
    wear(bed, paris(2, 23), 12)  # after a break of two hours, and until eleven
    wear(bed, paris(4, 15), 0.5)  # a spot check
    wear(bed, paris(5, 8), 6)  # after a night shift
    wear(bed, paris(6, 22), 8, spo2=None)  # switched on, and not worn
    wear(bed, paris(28, 23), 7)  # the clocks go forward
    assert [(cells[0], cells[1], cells[-1]) for cells in table(signed_in, zone="Europe/Paris")] == [
        ("Sat 28 Mar", "7 h 00 min", "23:00–07:00"),
        ("Wed 4 Mar", "6 h 00 min", "08:00–14:00"),
        ("Mon 2 Mar", "15 h 00 min", "18:00–11:00"),
    ]
    assert table(signed_in, first="2026-03-04", last="2026-03-04", zone="Europe/Paris")[0][-1] == "08:00–14:00"
    assert table(signed_in)[0][-1] == "22:00–05:00"  # the same kept figures, in UTC


def test_wear_that_never_ends_is_cut_at_each_zones_noon_and_leaves_last_night_to_the_clock(signed_in, bed):
    wear(bed, START_S, 9 * 24, step_s=60)
    for zone in ("Europe/Paris", "Asia/Kathmandu", "Europe/Paris"):
        rows = table(signed_in, first="2026-03-04", last="2026-03-05", zone=zone)
        assert [(cells[1], cells[-1]) for cells in rows] == [("24 h 00 min", "12:00–12:00")] * 2
    assert signed_in.get("/devices/bed/night?date=2026-03-04&zone=Europe/Paris").json() == {"night": None}


def test_the_night_of_a_date_is_its_longest(signed_in, bed):
    wear(bed, paris(2, 13), 1.5)
    wear(bed, paris(3, 1), 10)
    found = [signed_in.get(f"/devices/bed/night?date=2026-03-0{day}&zone=Europe/Paris").json() for day in (2, 3)]
    assert found == [{"night": {"from": paris(3, 1), "to": paris(3, 11)}}, {"night": None}]


def test_a_late_backlog_changes_its_night(signed_in, bed):
    send(0, [96.0] * 1800)
    send(1830, [96.0] * 1770)  # so that no minute is empty, and the night's period stays
    assert table(signed_in)[0][1:6] == ("59 min 30 s", "96.0", "96", "0.0", "0.0")
    send(1800, [84.0] * 30)
    assert table(signed_in)[0][1:6] == ("1 h 00 min", "95.9", "84", "0.8", "1.0")


def test_a_moved_clock_changes_its_night_even_if_no_hour_gains_or_loses_a_reading(signed_in, bed):
    add_readings(bed, {t: 96.0 for t in range(HOUR_S) if not 1200 <= t < 1240})

    def arrive(uptime_ms, delay_ms):
        received_ms = 1000 * (START_S + 1180) + uptime_ms + delay_ms
        store([backlog(55, [80.0] * 4, start_ms=None, uptime_ms=uptime_ms, received_ms=received_ms)])

    arrive(60_000, delay_ms=8000)  # so it is placed late, under the first boot's readings
    assert table(signed_in)[0][1:4] == ("59 min 20 s", "96.0", "96")
    counts = list(bed.summaries.filter(width_s=HOUR_S).values_list("count", "spo2_sum"))
    arrive(70_000, delay_ms=20)  # a quick copy moves it into the gap
    assert list(bed.summaries.filter(width_s=HOUR_S).values_list("count", "spo2_sum")) == counts
    assert table(signed_in)[0][1:4] == ("59 min 24 s", "96.0", "80")


def test_retention_shortens_a_night_and_leaves_no_figure_of_what_it_deleted(signed_in, bed):
    wear(bed, START_S, 2, spo2=85.0)
    wear(bed, START_S + DAY_S, 2, spo2=88.0)
    wear(bed, START_S + DAY_S + 2 * HOUR_S, 2)
    assert [cells[1:3] for cells in table(signed_in)] == [("4 h 00 min", "92.0"), ("2 h 00 min", "85.0")]
    for _ in retention.sweep(START_S + DAY_S + 2 * HOUR_S):
        pass
    assert not bed.kept.exists()
    assert [cells[1:3] for cells in table(signed_in)] == [("2 h 00 min", "96.0")]


def test_a_night_that_retention_is_in_the_middle_of_is_not_waited_for(signed_in, bed):
    wear(bed, START_S, 2)
    bed.readings.all().delete()
    answer = signed_in.get("/devices/bed/nights", DATES)
    assert answer.context["waiting"] == 0 and "No night was found" in answer.text


def test_a_night_is_marked_once_its_boot_is_known_to_be_simulated(signed_in, bed):
    wear(bed, START_S - DAY_S, 1)
    bed.boots.update(test_data=False)
    send(0, [96.0] * HOUR_S)
    assert "imulated" not in signed_in.get("/devices/bed/nights", DATES).text
    store([status(test_data=True)])
    assert [cells[0] for cells in table(signed_in)] == ["Sat 28 Feb (simulated)", "Fri 27 Feb"]
    for path in ("nights", "nights/summary"):
        assert "Simulated readings" in signed_in.get(f"/devices/bed/{path}", DATES).text


def cost(client, monkeypatch, **query):
    """The queries of one opening, the rows that they gave, and the nights that it leaves waiting."""
    fetched = []

    def fetchmany(cursor, size):
        fetched.extend(rows := cursor.cursor.fetchmany(size))
        return rows

    with monkeypatch.context() as patch, CaptureQueriesContext(connection) as queries:
        patch.setattr(CursorWrapper, "fetchmany", fetchmany, raising=False)
        waiting = client.get("/devices/bed/nights", query).context["waiting"]
    return [query["sql"] for query in queries], len(fetched), waiting


def test_ninety_nights_take_the_queries_of_seven_and_read_no_reading(signed_in, bed, monkeypatch):
    for night in range(90):
        wear(bed, START_S + night * DAY_S, 1, step_s=60)
    first_of_seven, _, _ = cost(signed_in, monkeypatch, days=7)
    bed.kept.all().delete()
    first_of_ninety, _, waiting = cost(signed_in, monkeypatch, days=90)
    assert (len(first_of_ninety), waiting) == (len(first_of_seven), 83)

    Nights(bed, date(2026, 2, 1), date(2026, 6, 1), PARIS).rows()
    seven, rows_of_seven, _ = cost(signed_in, monkeypatch, days=7)
    ninety, rows_of_ninety, waiting = cost(signed_in, monkeypatch, days=90)
    assert (len(ninety), waiting) == (len(seven), 0)
    assert not [sql for sql in ninety if "server_reading" in sql or not sql.startswith("SELECT")]
    assert 83 <= rows_of_ninety - rows_of_seven <= 83 * 3  # a night's one hour, its day's wear and its figures

    wear(bed, START_S + 40 * DAY_S + HOUR_S, 0.5, step_s=60)
    changed, _, _ = cost(signed_in, monkeypatch, days=90)
    assert sum('"server_reading"."spo2"' in sql for sql in changed) == 1


def test_the_list_ends_at_the_latest_night_and_each_link_opens_that_nights_report(signed_in, bed):
    bed.label = "<i>Ann</i>"
    bed.save()
    add_readings(bed, {t: 89.6 if 600 <= t < 640 else 96.0 for t in range(0, 2 * HOUR_S, 4)}, START_S - 400 * DAY_S)
    answer = signed_in.get("/devices/bed/nights", {"zone": "+01:00"})
    assert answer.context["last"] == date(2026, 2, 28) - timedelta(400)
    assert "&lt;i&gt;Ann" in answer.text and "<i>Ann" not in answer.text
    (link,) = re.findall(r'href="(/devices/bed/report[^"]*)"', answer.text)
    report = signed_in.get(link.replace("&amp;", "&")).text
    assert all(words in report for words in ("<b>2 h 00 min</b>", "<b>89.6</b>", "at 01:10:00"))


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ("nights?first=yesterday", "must be a date"),
        ("nights?last=0001-01-01", "must be a date"),
        ("nights?first=2026-03-02&last=2026-03-01", "not before the first"),
        ("nights?first=2020-01-01&last=2026-03-01", "at most 366 days"),
        ("nights?days=0", "from 1 to 366"),
        ("nights?zone=Mars", "nknown time zone"),
        ("nights/summary?first=1970-01-01&last=1970-01-09", "There is no night"),
        ("night", "`date`"),
    ],
)
def test_a_bad_request_says_why(signed_in, bed, path, words):
    answer = signed_in.get(f"/devices/bed/{path}")
    assert answer.status_code == 400 and words in answer.text
