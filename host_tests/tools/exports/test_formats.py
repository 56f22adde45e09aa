import copy
import csv
import io
import itertools
import json
import subprocess
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import pyedflib
import pytest

from lib.reading import STATUSES, Reading
from oxitel.errors import UserError
from oxitel.exports.formats import FORMATS, files
from oxitel.exports.source import Row, Source
from oxitel.files.traces import read_readings
from oxitel.runtimes.packages import NODE_MODULES
from oxitel.runtimes.webassembly import NODE

START_S = 1_772_323_200  # 2026-03-01T00:00:00Z
BOOT = "0123456789ab"
ROWS = [
    Row(BOOT, START_S, Reading(0, "settling")),
    Row(BOOT, START_S + 1, Reading(1, "ok", 97.3, 71.5, 0.508, 2.35, 14.2, 41.0)),
    Row(BOOT, START_S + 2, Reading(2, "motion", None, 140.0)),
    Row("ba9876543210", START_S + 6, Reading(0, "below_70", 64.2, 239.9, 1.832, 0.07), simulated=True),
    Row("00000000000c", None, Reading(5, "ok", 95.0, 60.0)),
]


def exported(name, rows=ROWS, span_s=(START_S, START_S + 6)):
    return b"".join(FORMATS[name].write(Source("bed-1", rows, span_s, ZoneInfo("Asia/Kolkata"))))


def read_edf(tmp_path, content):
    (tmp_path / "out.edf").write_bytes(content)
    return pyedflib.EdfReader(str(tmp_path / "out.edf"))


def resources():
    return [entry["resource"] for entry in json.loads(exported("fhir"))["entry"]]


def observations(loinc):
    return [each for each in resources() if "code" in each and each["code"]["coding"][0]["code"] == loinc]


def test_csv_has_every_reading_with_blanks_empty():
    rows = list(csv.DictReader(io.StringIO(exported("csv").decode())))
    assert [row["spo2"] for row in rows] == ["", "97.3", "", "64.2", "95.0"]
    assert [row["t"] for row in rows] == ["0", "1", "2", "0", "5"]
    assert (rows[1]["time"], rows[1]["boot"]) == ("2026-03-01T05:30:01+05:30", BOOT)
    assert rows[-1]["time"] == ""


@pytest.mark.parametrize("name", FORMATS)
def test_a_format_starts_before_it_has_read_all_rows(name):
    endless = (Row(BOOT, START_S + t, Reading(t, "ok", 97.0, 70.0)) for t in itertools.count())
    pieces = FORMATS[name].write(Source("bed-1", endless, (START_S, START_S + 36_000)))
    assert all(itertools.islice(pieces, 10))
    assert next(endless).reading.t <= 20


def test_edf_reads_back_in_pyedflib(tmp_path):
    with read_edf(tmp_path, exported("edf")) as edf:
        assert edf.filetype == pyedflib.FILETYPE_EDFPLUS
        assert edf.getStartdatetime() == datetime(2026, 3, 1, 5, 30)
        assert edf.getPatientCode() == "bed-1"
        assert edf.getSignalLabels() == ["SpO2", "Pulse", "Perfusion", "RespRate", "RMSSD"]
        assert [edf.getPhysicalDimension(index) for index in (0, 1)] == ["%", "bpm"]
        assert set(edf.getSampleFrequencies()) == {1}
        assert edf.readSignal(0) == pytest.approx([0, 97.3, 0, 0, 0, 0, 64.2])
        assert edf.readSignal(1) == pytest.approx([0, 71.5, 140, 0, 0, 0, 239.9])
        assert [edf.readSignal(index)[1] for index in (2, 3, 4)] == pytest.approx([2.35, 14.2, 41.0])
        onsets, _, words = edf.readAnnotations()
    assert dict(zip(onsets, words, strict=True)) == {0: "settling", 1: "ok", 2: "motion", 3: "no_data", 6: "below_70"}


def test_a_recording_whose_start_is_unknown_gets_no_date(tmp_path):
    readings = [Reading(5, "ok", 95.0, 60.0), Reading(7, "ok", 91.0, 62.0)]
    source = Source.of_boot("bed", BOOT, readings, start_s=None, simulated=True)
    (name, pieces), (_, edf_pieces) = *files("csv", source), *files("edf", source)
    (tmp_path / name).write_bytes(b"".join(pieces))
    trace = read_readings(tmp_path / "bed.csv")
    assert (trace.seconds.tolist(), trace.moment(5), trace.simulated) == ([5, 7], None, True)
    content = b"".join(edf_pieces)
    assert (content[88:168].strip(), content[168:184]) == (b"Startdate X X X Oxitel test_data", b"01.01.8500.00.00")
    with read_edf(tmp_path, content) as edf:
        assert edf.readSignal(0) == pytest.approx([95, 0, 91])
    assert b"Observation" not in b"".join(FORMATS["fhir"].write(source))


def test_edf_keeps_its_length_when_rows_change_during_the_export(tmp_path):
    times = (START_S - 1, START_S + 1, START_S + 1, START_S + 9)
    rows = [Row(BOOT, time_s, Reading(t, "ok", 90.0 + t)) for t, time_s in enumerate(times)]
    with read_edf(tmp_path, exported("edf", rows, (START_S, START_S + 3))) as edf:
        assert edf.readSignal(0) == pytest.approx([0, 91, 0, 0])


def test_edf_has_room_for_every_status_and_clips_what_it_cannot_hold(tmp_path):
    rows = [Row(BOOT, START_S + t, Reading(t, status, perfusion_index=1e9)) for t, status in enumerate(STATUSES)]
    with read_edf(tmp_path, exported("edf", rows, (START_S, START_S + len(rows) - 1))) as edf:
        assert tuple(edf.readAnnotations()[2]) == STATUSES
        assert set(edf.readSignal(2)) == {edf.getPhysicalMaximum(2)}


@pytest.mark.parametrize(("span_s", "cure"), [(None, "try CSV"), ((START_S, START_S + 63 * 86400), "shorter period")])
def test_edf_refuses_before_it_writes(span_s, cure):
    with pytest.raises(UserError, match=cure):
        FORMATS["edf"].write(Source("bed-1", [], span_s))


def test_fhir_passes_a_profile_validator_that_can_fail():
    if not (NODE_MODULES / "@medplum/core").is_dir():
        pytest.skip("Medplum is missing; run: python -m oxitel.runtimes")
    spoilt = copy.deepcopy(observations("2708-6")[1])
    del spoilt["code"]["coding"][0]
    good = [json.loads(exported("fhir")), *resources()]
    command = [*NODE, str(Path(__file__).with_name("validate_fhir.cjs")), str(NODE_MODULES)]
    done = subprocess.run(command, input=json.dumps([*good, spoilt]), capture_output=True, text=True, check=True)
    *complaints, about_the_spoilt = json.loads(done.stdout)
    assert complaints == [None] * len(good)
    assert "coding" in about_the_spoilt


@pytest.mark.parametrize(
    ("loinc", "profile", "mdc", "unit", "values"),
    [
        ("2708-6", "oxygensat", "150456", "%", [None, 97.3, None, 64.2]),
        ("8867-4", "heartrate", "149530", "/min", [None, 71.5, 140.0, 239.9]),
        ("9279-1", "resprate", "151562", "/min", [14.2]),
    ],
)
def test_fhir_codes_units_and_values(loinc, profile, mdc, unit, values):
    """The validator checks neither units nor the status."""
    found = observations(loinc)
    assert [each.get("valueQuantity", {}).get("value") for each in found] == values
    for each in found:
        assert each["meta"]["profile"] == [f"http://hl7.org/fhir/StructureDefinition/{profile}"]
        assert {"system": "urn:iso:std:iso:11073:10101", "code": mdc} in each["code"]["coding"]
        assert each["status"] == "final"
        assert "dataAbsentReason" in each or each["valueQuantity"]["code"] == unit


def test_fhir_references_resolve_and_only_simulated_readings_are_test_data():
    urls = [entry["fullUrl"].partition("/fhir/")[2] for entry in json.loads(exported("fhir"))["entry"]]
    found = observations("2708-6")
    assert len(set(urls)) == len(urls)
    assert {each[link]["reference"] for each in found for link in ("subject", "device")} == set(urls[:2])
    assert ["security" in each["meta"] for each in found] == [False, False, False, True]
    assert found[1]["effectiveDateTime"] == "2026-03-01T05:30:01+05:30"
