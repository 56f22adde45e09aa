"""`oxitel device` and `oxitel user`, in this process and on the test database."""

import pytest
from django.contrib.auth import authenticate
from django.contrib.auth.models import User
from typer.testing import CliRunner

from oxitel.cli import build_app
from oxitel.errors import UserError
from oxitel.server import accounts, credentials, startup, unplaced
from oxitel.server.addresses import BrokerUrl
from oxitel.server.ingest.store import store
from oxitel.server.models import Device, Reading, Site
from support.arrivals import live
from support.stored_readings import add_readings


@pytest.fixture
def oxitel(db, settings, monkeypatch):
    """Returns standard output. There is already a device, bed, and a user, carer."""
    monkeypatch.setattr(startup, "open_data", lambda *_: None)
    settings.PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
    Site.objects.create(pk=1, broker_address="mqtt://ward.invalid:1883")
    Device.objects.create(name="bed")
    User.objects.create(username="carer")

    def run(*arguments, typed=None):
        app = build_app(["device", "user", "wearer"])
        return CliRunner().invoke(app, list(map(str, arguments)), typed, catch_exceptions=False).stdout

    return run


def test_adding_a_device_prints_a_url_whose_password_is_not_stored(oxitel):
    url = BrokerUrl.parse(oxitel("device", "add", "cot", "--label", "Zoë's <cot>", "--user", "carer").strip())
    assert (url.user, url.host, url.port) == ("cot", "ward.invalid", 1883)
    assert credentials.matches(url.password, accounts.load()["cot"].password_hash)
    assert url.password not in str(list(Device.objects.values()))
    assert " ".join(oxitel("device", "list").split()).endswith("cot not seen yet carer - Zoë's <cot>")


def test_assigning_and_unassigning(oxitel):
    oxitel("device", "assign", "bed", "carer")
    assert oxitel("user", "list").splitlines()[1].split() == ["carer", "bed"]
    oxitel("device", "unassign", "bed", "carer")
    assert oxitel("user", "list").splitlines()[1].split() == ["carer", "-"]


def test_limits_change_only_as_given(oxitel):
    oxitel("device", "limits", "bed", "--spo2-low", 88, "--delay-s", 0)
    assert "after 0 s of SpO2 under 88 %, or of a pulse outside 50 to 120" in oxitel("device", "limits", "bed")


def test_removing_a_device_asks_first(oxitel):
    store([live(1)])
    oxitel("device", "remove", "bed", typed="n\n")
    assert Reading.objects.count() == 1
    oxitel("device", "remove", "bed", typed="y\n")
    assert (Device.objects.count(), Reading.objects.count()) == (0, 0)


def test_a_watcher_reads_only_its_devices_until_it_is_revoked(oxitel):
    oxitel("device", "add", "cot")
    oxitel("device", "watcher", "home", "cot")
    watcher = accounts.load()["home"]
    assert ("oxitel/cot/reading" in watcher.reads, "oxitel/bed/reading" in watcher.reads) == (True, False)
    assert watcher.writes == {"homeassistant/status"}
    oxitel("device", "revoke", "home")
    assert set(accounts.load()) == {"bed", "cot"}


def test_a_users_password_is_drawn_or_typed(oxitel):
    drawn = oxitel("user", "add", "nurse", "--admin").strip()
    assert authenticate(username="nurse", password=drawn).is_superuser
    assert oxitel("user", "password", "nurse", "--ask", typed="a walk by the sea\r\n") == ""
    assert authenticate(username="nurse", password="a walk by the sea")
    assert not authenticate(username="nurse", password=drawn)
    oxitel("user", "remove", "nurse")
    assert User.objects.count() == 1


def test_writing_mosquittos_files_again_keeps_the_servers_login_and_the_configuration(oxitel, tmp_path):
    url = BrokerUrl.parse(oxitel("device", "mosquitto", tmp_path, "--address", "mqtt://broker.invalid").strip())
    (tmp_path / "oxitel.conf").write_text("edited")
    assert oxitel("device", "add", "cot").strip().endswith("@broker.invalid:1883")
    assert oxitel("device", "mosquitto", tmp_path) == ""
    logins = dict(line.split(":") for line in (tmp_path / "passwords").read_text().splitlines())
    assert list(logins) == ["oxitel.server", "bed", "cot"]
    assert credentials.matches(url.password, logins[url.user])
    assert (tmp_path / "oxitel.conf").read_text() == "edited"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["device", "add", "bed"], "renew"),
        (["device", "add", "a/#"], "letters, digits"),
        (["device", "add", "x" * 33], "1 to 32"),
        (["device", "add", "cot", "--label", "x" * 81], "80 characters"),
        (["device", "add", "cot", "--label", "a\0b"], "one line"),
        (["device", "add", "cot", "--user", "nobody"], "no user"),
        (["device", "add", "cot", "--address", "http://x"], "must look like"),
        (["device", "add", "cot", "--address", "mqtt://x:99999"], "must look like"),
        (["device", "revoke", "cot"], "no device"),
        (["device", "watcher", "bed", "bed"], "exists"),
        (["device", "watcher", "home", "cot"], "no device"),
        (["device", "limits", "bed", "--spo2-low", 100], "spo2-low.* 99"),
        (["device", "limits", "bed", "--pulse-low", 95, "--pulse-high", 90], "under the high"),
        (["device", "mosquitto", "nowhere"], "--address"),
        (["device", "mosquitto", "nowhere", "--address", "mqtts://x"], "--certificate"),
        (["user", "add", "carer"], "exists"),
        (["user", "add", "two words"], "valid username"),
        (["user", "add", "nurse", "--ask"], "too short"),
    ],
    ids=lambda value: " ".join(map(str, value))[:40].replace("\0", "") if isinstance(value, list) else "",
)
def test_a_mistake_is_named_and_changes_nothing(oxitel, arguments, words):
    before = oxitel("device", "list"), oxitel("device", "limits", "bed"), oxitel("user", "list")
    with pytest.raises(UserError, match=words):
        oxitel(*arguments, typed="short\n")
    assert (oxitel("device", "list"), oxitel("device", "limits", "bed"), oxitel("user", "list")) == before


def test_a_board_is_put_away_with_nobody(oxitel):
    oxitel("device", "assign", "bed", "carer")
    for mistake in (["--nobody", "--label", "Ben"], ["--nobody", "--user", "carer"], []):
        with pytest.raises(UserError):
            oxitel("device", "handover", "bed", *mistake)
    oxitel("device", "handover", "bed", "--nobody", "--at", "2026-03-01T12:00")
    assert " ".join(oxitel("device", "list").split()).endswith("bed not seen since its handover - - -")
    assert oxitel("wearer", "list").splitlines()[1].split()[1:] == ["bed", "2026-03-01", "12:00", "carer", "-"]


@pytest.mark.parametrize(("options", "typed", "left"), [([], "n\n", 1), ([], "y\n", 0), (["--yes"], None, 0)])
def test_discarding_unplaced_readings_asks_first(oxitel, options, typed, left):
    add_readings(bed := Device.objects.get(), {0: 97.0}, start_s=None)
    bed.boots.update(wearer=None)
    oxitel("wearer", "unplaced", unplaced.lots()[0].name, "--discard", *options, typed=typed)
    assert Reading.objects.count() == left
