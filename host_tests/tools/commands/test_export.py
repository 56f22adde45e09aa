import csv
import gzip
import io
import json

import pyedflib
import pytest
from typer.testing import CliRunner

from oxitel.cli import build_app
from oxitel.errors import UserError
from oxitel.server import startup
from support.stored_readings import START_S, add_device, add_readings


@pytest.fixture
def export(db, monkeypatch, tmp_path):
    """Runs the command on the test database, which has a device with three readings."""
    monkeypatch.setattr(startup, "open_data", lambda data: None)
    monkeypatch.chdir(tmp_path)
    add_readings(add_device("bed", label="=1+1", notes="=1+1"), {0: 97.0, 1: None, 2: 95.0})

    def run(*arguments, name="bed"):
        words = ["export", name, "--data", ".", *map(str, arguments)]
        return CliRunner().invoke(build_app(["export"]), words, catch_exceptions=False)

    return run


def column(result, name):
    return [row[name] for row in csv.DictReader(io.StringIO(result.stdout))]


def test_csv_goes_to_standard_output_without_anything_that_a_user_typed(export):
    result = export()
    assert column(result, "spo2") == ["97.0", "", "95.0"]
    assert "=1+1" not in result.stdout and result.stderr == ""


@pytest.mark.parametrize("zone", ["Asia/Tokyo", "+09:00"])
def test_the_zone_serves_the_period_and_the_times(export, zone):
    result = export("--from", "2026-03-01T09:00:01", "--to", START_S + 2, "--zone", zone)
    assert column(result, "time") == ["2026-03-01T09:00:01+09:00"]


def test_the_files_name_implies_its_format(export, tmp_path):
    export("--out", "night.EDF")
    export("--out", "night.json.gz")
    with pyedflib.EdfReader("night.EDF") as edf:
        assert edf.readSignal(0) == pytest.approx([97, 0, 95])
    assert json.loads(gzip.decompress((tmp_path / "night.json.gz").read_bytes()))["resourceType"] == "Bundle"
    assert export("--format", "edf").stdout_bytes == (tmp_path / "night.EDF").read_bytes()


def test_a_folder_gets_a_file_that_oscar_lists(export, tmp_path):
    result = export("--format", "oscar", "--out", ".", "--zone", "+01:00")
    assert (result.stdout, result.stderr) == ("bed_20260301010000\n", "")
    assert (tmp_path / "bed_20260301010000").read_bytes()[40:50] == bytes([97, 70, 0, 0, 0, 95, 70, 0, 0, 0])
    assert "a name like bed_20260301000000" in export("--format", "oscar", "--out", "night", "--zone", "UTC").stderr


def test_a_slash_asks_for_a_new_folder(export, tmp_path):
    export("--zone", "UTC", "--out", "new/")
    assert [path.name for path in (tmp_path / "new").iterdir()] == ["bed-20260301-0000.csv"]


def test_readings_with_no_time_are_never_left_out_silently(export):
    add_readings(add_device("lost"), {0: 91.0}, start_s=None)
    whole = export(name="lost")
    assert column(whole, "time") == [""] and "never knew the time" in whole.stderr
    for arguments in (("--format", "fhir"), ("--from", START_S)):
        assert "left out" in export(*arguments, name="lost").stderr


def test_an_empty_period_is_said_aloud(export):
    assert "no readings in that period" in export("--from", START_S + 3).stderr


@pytest.mark.parametrize(
    ("name", "arguments", "words"),
    [
        ("bad", ("--out", "kept.edf"), "oxitel device list"),
        ("bed", ("--out", "kept.edf", "--from", START_S + 3), "try CSV"),
        ("bed", ("--out", startup.DATABASE_FILE), "choose another name"),
    ],
)
def test_a_refused_export_harms_no_file(export, tmp_path, name, arguments, words):
    file = tmp_path / arguments[1]
    file.write_text("precious")
    with pytest.raises(UserError, match=words):
        export(*arguments, name=name)
    assert file.read_text() == "precious"
