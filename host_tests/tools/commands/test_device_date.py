import pytest
from typer.testing import CliRunner

from oxitel.cli import build_app
from oxitel.errors import UserError
from oxitel.server import startup
from support.stored_readings import START_S, add_device, add_readings


@pytest.fixture
def device(db, monkeypatch):
    monkeypatch.setattr(startup, "open_data", lambda *_, **__: None)
    device = add_device("bed")
    add_readings(device, {0: 97.0})
    add_undated(device, "aaaaaaaaaaaa")
    return device


def add_undated(device, identifier):
    boot = device.boots.create(identifier=identifier, first_seen=START_S)
    for t in (5, 6):
        boot.readings.create(device=device, t=t, status="ok", spo2=90.0)


def date(*arguments):
    words = ["device", "date", "bed", "--data", ".", *map(str, arguments)]
    return CliRunner().invoke(build_app(["device"]), words, catch_exceptions=False)


def times(device, identifier="aaaaaaaaaaaa"):
    return list(device.readings.filter(boot__identifier=identifier).order_by("t").values_list("time", flat=True))


def test_an_undated_boot_is_listed_dated_and_can_be_corrected(device):
    assert date().stdout.splitlines()[1].split()[:2] == ["aaaaaaaaaaaa", "2"]
    date("--start", "2026-02-01T23:00", "--zone", "+01:00")
    assert times(device) == [1_769_983_200, 1_769_983_201]
    assert "every reading" in date().stderr
    date("--start", START_S - 100, "--boot", "aaaaaaaaaaaa")
    assert times(device) == [START_S - 100, START_S - 99]


def test_nothing_is_guessed_and_no_known_time_is_moved(device):
    add_undated(device, "bbbbbbbbbbbb")
    known = device.boots.exclude(start_ms=None).get().identifier
    for arguments, cause in (
        (["--start", START_S], "2 boots"),
        (["--start", "2099-01-01", "--boot", "bbbbbbbbbbbb"], "future"),
        (["--start", START_S, "--boot", known], "from the server"),
    ):
        with pytest.raises(UserError, match=cause):
            date(*arguments)
    assert times(device) == times(device, "bbbbbbbbbbbb") == [None, None]
