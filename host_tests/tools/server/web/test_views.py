import csv
import io

import pytest
from asgiref.sync import async_to_sync
from django.test import Client
from django.views.defaults import server_error

from oxitel.server.models import Device
from oxitel.server.web import stored, tokens
from oxitel.server.web.forms import DeviceForm
from support.stored_readings import START_S, add_readings

LIMITS = {"alarm_spo2_low": 88, "alarm_pulse_low": 45, "alarm_pulse_high": 130, "alarm_delay_s": 5}


@pytest.fixture
def program(carer):
    return Client(headers={"Authorization": f"Bearer {tokens.create(carer, 'test')}"})


@pytest.fixture
def three_boots(bed, monkeypatch):
    """Stored out of order, with two readings in one second, and read in pages that split them every way."""
    monkeypatch.setattr(stored, "PAGE_ROWS", 2)
    add_readings(bed, {0: 96.0, 1: 97.0, 2: 98.0}, start_s=None)
    add_readings(bed, {0: 90.0, 1: 91.0, 2: 92.0, 3: 93.0})
    add_readings(bed, {0: 94.0, 1: 95.0}, start_s=START_S + 3)


def download_csv(client, **query):
    async def gather(answer):
        return b"".join([chunk async for chunk in answer])

    answer = client.get("/devices/bed/export/csv", query)
    assert answer.is_async  # or Django would gather it all before sending
    return list(csv.DictReader(io.StringIO(async_to_sync(gather)(answer).decode())))


def test_the_export_has_each_reading_once_in_time_order_and_the_unplaced_last(signed_in, three_boots):
    rows = download_csv(signed_in)
    assert [float(row["spo2"]) for row in rows] == list(range(90, 99))
    assert [bool(row["time"]) for row in rows] == [True] * 6 + [False] * 3


def test_a_period_includes_its_start_and_not_its_end(signed_in, three_boots):
    rows = download_csv(signed_in, **{"from": "2026-03-01T01:00:01", "to": START_S + 3, "zone": "Europe/Paris"})
    assert [row["time"] for row in rows] == ["2026-03-01T01:00:01+01:00", "2026-03-01T01:00:02+01:00"]


@pytest.mark.parametrize("limit", [1, 2, 4, 9, 10])
def test_the_api_pages_through_the_same_readings_as_the_export(signed_in, program, three_boots, limit):
    readings, url = [], f"/api/v1/devices/bed/readings?limit={limit}"
    while url:
        answer = program.get(url).json()
        assert 0 < len(answer["readings"]) <= limit
        readings += answer["readings"]
        url = answer["next"]
    exported = [
        (row["time"] or None, row["boot"], int(row["t"]), float(row["spo2"])) for row in download_csv(signed_in)
    ]
    assert [(row["time"], row["boot"], row["t"], row["spo2"]) for row in readings] == exported


def test_the_api_marks_simulated_readings(program, bed):
    add_readings(bed, {0: 96.0})
    add_readings(bed, {1: 96.0})
    bed.boots.filter(readings__t=1).update(test_data=True)
    readings = program.get("/api/v1/devices/bed/readings").json()["readings"]
    assert [reading["test_data"] for reading in readings] == [False, True]


def test_reports_and_exports_mark_a_period_with_simulated_readings(signed_in, bed):
    add_readings(bed, {0: 96.0})
    add_readings(bed, {1: 96.0})
    bed.boots.filter(readings__t=1).update(test_data=True)
    for end_s, marks in (START_S + 1, [None]), (START_S + 2, ["0", "1"]):
        period = {"from": START_S, "to": end_s}
        assert [row.get("test_data") for row in download_csv(signed_in, **period)] == marks
        assert ("Simulated readings" in signed_in.get("/devices/bed/report", period).text) == ("1" in marks)


def test_the_page_offers_a_file_under_a_name_that_oscar_lists(signed_in, bed):
    add_readings(bed, {0: 96.0})
    assert "/devices/bed/export/oscar" in signed_in.get("/devices/bed", follow=True).text
    answer = signed_in.get("/devices/bed/export/oscar", {"zone": "Europe/Paris"})
    assert answer["Content-Disposition"] == 'attachment; filename="bed_20260301010000"'


@pytest.mark.parametrize("query", ["limit=0", "limit=10001", "limit=²", "after=1", "from=soon"])
def test_the_api_names_a_bad_parameter(program, bed, query):
    answer = program.get(f"/api/v1/devices/bed/readings?{query}")
    assert answer.status_code == 400 and answer.json()["error"]


@pytest.mark.parametrize(
    ("path", "words"),
    [("export/edf", "no readings"), ("report", "at most 7 days"), ("report?from=1&to=9", "no SpO₂ reading")],
)
def test_a_download_that_cannot_be_made_says_why(signed_in, bed, path, words):
    answer = signed_in.get(f"/devices/bed/{path}")
    assert answer.status_code == 400 and words in answer.text


def test_the_night_report_covers_the_period(signed_in, bed):
    bed.label = "<i>Ann</i>"
    bed.save()
    add_readings(bed, {t: None if t < 20 else 93.0 if t < 900 else 71.0 for t in range(1000)})
    answer = signed_in.get("/devices/bed/report", {"from": START_S, "to": START_S + 900})
    assert "93.0" in answer.text and "&lt;i&gt;Ann" in answer.text and "<i>Ann" not in answer.text
    assert "script-src" not in answer["Content-Security-Policy"]


def test_limits_and_notes_are_saved_and_stay_text(signed_in, bed):
    words = "<script>alert(1)</script>"
    assert signed_in.post("/devices/bed", LIMITS | {"label": words, "notes": words}).status_code == 302
    assert Device.objects.values(*LIMITS, "notes").get() == LIMITS | {"notes": words}
    for path in ("/", "/devices/bed"):
        assert words not in signed_in.get(path).text and "&lt;script&gt;" in signed_in.get(path).text


def test_saving_leaves_what_ingest_wrote_meanwhile(bed):
    form = DeviceForm(LIMITS, instance=bed)
    Device.objects.update(last_seen=START_S)
    assert form.is_valid()
    form.save()
    assert Device.objects.get().last_seen == START_S


@pytest.mark.parametrize(
    "change",
    [{"alarm_spo2_low": 101}, {"alarm_spo2_low": ""}, {"alarm_pulse_low": 95, "alarm_pulse_high": 90}, {"notes": "\0"}],
)
def test_senseless_limits_are_refused(signed_in, bed, change):
    answer = signed_in.post("/devices/bed", LIMITS | change)
    assert answer.status_code == 400 and "Nothing was saved" in answer.text
    assert Device.objects.get().alarm_spo2_low == 90


def test_the_first_acknowledgement_stays_on_record(signed_in, bed, django_user_model):
    alarm = bed.alarms.create(kind="low_spo2", active=True)
    second = Client()
    second.force_login(django_user_model.objects.create_superuser("second"))
    for client in (signed_in, second):
        assert client.post(f"/alarms/{alarm.pk}/acknowledge").json() == {"acknowledged_by": "carer"}


def test_the_log_has_active_alarms_first_then_the_newest(signed_in, bed):
    for started, active in ((None, False), (10, True), (20, False), (30, False)):
        bed.alarms.create(kind="low_spo2", started=started, active=active)
    log = signed_in.get("/devices/bed/alarms?limit=3").json()
    assert ([alarm["started"] for alarm in log["alarms"]], log["more"]) == ([10, 30, 20], True)


@pytest.mark.parametrize("seconds", ["", "-1", "1.5", "²", str(8 * 86400)])
def test_a_senseless_standby_is_refused(signed_in, bed, seconds):
    assert signed_in.post("/devices/bed/standby", {"seconds": seconds}).status_code == 400
    assert not bed.standbys.exists()


def test_the_page_of_a_failure_shows_alarms_too(rf):
    assert 'id="alarms"' in server_error(rf.get("/")).text
