"""The administrators' pages for lending boards."""

import pytest

from oxitel.server import records, unplaced
from oxitel.server.models import Device, Reading, Wearer
from support.stored_readings import START_S, add_device, add_readings

ONE_IN_PARIS = {"at": "2026-03-01T01:01", "zone": "Europe/Paris"}  # a minute after START_S


@pytest.fixture
def cot(carer):
    device = add_device("cot", carer, label="Ann")
    add_readings(device, dict.fromkeys(range(100), 97.0))
    return device


@pytest.fixture
def lender(client, django_user_model):
    client.force_login(django_user_model.objects.create(username="lender", is_superuser=True))
    return client


def test_an_earlier_handover_is_read_in_the_browsers_zone(lender, cot):
    lender.post("/devices/cot/handover", {"label": "Ben"} | ONE_IN_PARIS)
    assert Device.objects.get().since == START_S + 60
    assert [records.count_readings(Wearer.objects.get(label=label)) for label in ("Ann", "Ben")] == [60, 40]


def test_a_board_that_is_put_away_is_no_longer_the_familys(lender, carer, cot):
    lender.post("/devices/cot/handover", {"nobody": "on"} | ONE_IN_PARIS)
    assert (Device.objects.get().label, records.visible_devices(carer).count()) == ("", 0)
    assert [wearer.label for wearer in records.visible_wearers(carer)] == ["Ann"]


@pytest.mark.parametrize(
    ("form", "words"),
    [
        ({}, "Choose one of the three"),
        ({"label": "Ben", "nobody": "on"}, "Choose one of the three"),
        ({"label": "Ben", "at": "teatime"}, "Cannot read the time"),
        ({"label": "Ben", "at": "2026-03-01T01:01", "zone": "Mars/Olympus"}, "Mars/Olympus"),
        ({"label": "Ben", "at": "2099-01-01T00:00"}, "cannot lie in the future"),
    ],
)
def test_a_mistaken_handover_keeps_the_form_and_changes_nothing(lender, cot, form, words):
    answer = lender.post("/devices/cot/handover", form)
    assert answer.status_code == 400 and words in answer.text
    assert ('value="Ben"' in answer.text) == bool(form)
    assert [wearer.label for wearer in Wearer.objects.all()] == ["Ann"]


def test_nobody_has_no_users(lender, carer, cot):
    assert "has no users" in lender.post("/devices/cot/handover", {"nobody": "on", "users": carer.pk}).text


def test_the_handover_warns_of_a_red_alarm_that_it_would_end(lender, cot):
    cot.alarms.create(kind="offline", active=True)
    assert "red alarm" not in lender.get("/devices/cot/handover").text
    cot.alarms.create(kind="low_spo2", active=True)
    assert "red alarm" in lender.get("/devices/cot/handover").text


def test_only_administrators_are_told_who_else_sees_a_wearer(lender, carer, cot):
    assert "Seen by carer." in lender.get("/devices/cot").text
    lender.force_login(carer)
    text = lender.get("/devices/cot").text
    assert "Had cot until now." in text and "Seen by" not in text


def test_unplaced_readings_name_who_had_the_board_and_can_be_deleted(lender, cot):
    lender.post("/devices/cot/handover", {"label": "Ben"} | ONE_IN_PARIS)
    add_readings(cot, dict.fromkeys(range(30), 91.0), start_s=None)
    cot.boots.filter(start_ms=None).update(wearer=None)
    text, (lot,) = lender.get("/unplaced").text, unplaced.lots()
    assert f'Ann had the board until <span data-time="{START_S + 60}">' in text
    assert f'Ben had the board from <span data-time="{START_S + 60}"></span> until now.' in text
    assert lender.post(f"/unplaced/{lot.name}").status_code == 400
    assert Reading.objects.count() == 130
    lender.post(f"/unplaced/{lot.name}", {"discard": ""})
    assert list(Reading.objects.values_list("spo2", flat=True)) == [97.0] * 100
