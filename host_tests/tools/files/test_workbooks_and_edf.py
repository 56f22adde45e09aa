"""Files that other libraries wrote: openpyxl's workbooks and pyedflib's EDF."""

import io
import zipfile
from datetime import datetime, timedelta, timezone

import numpy as np
import openpyxl
import pyedflib
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lib.reading import Reading
from oxitel.errors import UserError
from oxitel.exports.edf import write as write_edf
from oxitel.exports.source import Source
from oxitel.files.pair_tables import read_pair_table
from oxitel.files.recordings import open_recording
from oxitel.files.traces import read_readings
from oxitel.reports.inputs import Hints, load_trace
from support.saved_files import write

START = datetime(2026, 1, 17, 23, 59, 30)
SECONDS = np.arange(60)
SPO2, PULSE = 88 + SECONDS % 10, 60 + SECONDS % 7
IR = 30_000 + np.arange(6000) * 11 % 900


def workbook(**sheets):
    book = openpyxl.Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def night(header, times):
    rows = ([*times(START + timedelta(seconds=t)), int(SPO2[t]), int(PULSE[t])] for t in SECONDS.tolist())
    return [["A night"], [], [*header, "SpO2", "Pulse"], *rows]


def edf(path, **signals):
    """Each signal is its values over a minute, and the top of its range."""
    headers = [
        pyedflib.highlevel.make_signal_header(label, "", len(values) / 60, 0, top)
        for label, (values, top) in signals.items()
    ]
    values = [np.array(values, float) for values, _ in signals.values()]
    pyedflib.highlevel.write_edf(str(path), values, headers, pyedflib.highlevel.make_header(startdate=START))
    return path


def assert_is_the_night(trace):
    np.testing.assert_array_equal(
        [trace.seconds - trace.seconds[0], trace.spo2, trace.pulse_rate], [SECONDS, SPO2, PULSE]
    )


@pytest.mark.parametrize(
    ("header", "times", "start"),
    [
        (["When"], lambda at: [at], START),
        (["Date", "Time"], lambda at: [at.date(), at.time()], START),
        (["Time"], lambda at: [at.time()], None),
        (["Elapsed"], lambda at: [at - START], None),
    ],
)
def test_a_workbooks_times(tmp_path, header, times, start):
    trace = read_readings(write(tmp_path / "night.xlsx", workbook(Night=night(header, times))))
    assert_is_the_night(trace)
    assert trace.moment(trace.seconds[0]) == start


def test_of_several_sheets_the_longest_is_read_and_named(tmp_path, capsys):
    content = workbook(Notes=[["Ada", 1]], Empty=[], Data=night(["Time"], lambda at: [at]))
    assert_is_the_night(load_trace(write(tmp_path / "night.xlsx", content), None, "--column", Hints(), None))
    assert capsys.readouterr().err.count("reading 'Data', the longest of its 2 sheets") == 1


def test_a_workbook_of_counts_and_one_of_pairs(tmp_path):
    counts = workbook(Log=[["# rate=200"], ["red", "ir"], *([count - 900, count] for count in IR[:300].tolist())])
    (block,) = open_recording(write(tmp_path / "log.xlsx", counts)).blocks()
    np.testing.assert_array_equal([block.red, block.ir], [IR[:300] - 900, IR[:300]])
    pairs = workbook(Pairs=[["Name", "Device", "Reference"], ["Zoë, 23", 96.5, 97], [None, 91.25, 92]])
    table = read_pair_table(write(tmp_path / "pairs.xlsx", pairs))
    assert (table.people, table.device_spo2.tolist()) == (["Zoë, 23"] * 2, [96.5, 91.25])


def test_a_stray_cell_far_out_and_a_plain_archive_are_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(UserError, match="reaches cell XFD1048576"):
        read_readings(tmp_path / "far.xlsx")
    with zipfile.ZipFile(tmp_path / "night.zip", "w") as archive:
        archive.writestr("night.csv", "t,spo2\n1,97\n")
    with pytest.raises(UserError, match="zip archive"):
        read_readings(tmp_path / "night.zip")


def test_a_laboratorys_edf(tmp_path, capsys):
    wave = (IR[: 64 * 60], 65535)
    path = edf(tmp_path / "psg.edf", Pulse=wave, HR=(PULSE + 9, 250), SaO2=(SPO2.repeat(4), 100), PR=(PULSE, 250))
    assert_is_the_night(trace := read_readings(path))
    assert trace.moment(trace.seconds[0]) == START
    assert "leaving out 'Pulse', 'HR'" in capsys.readouterr().err
    np.testing.assert_array_equal(read_readings(path, "SaO2,HR").pulse_rate, PULSE + 9)


def test_an_edf_with_two_oximeters_asks_which(tmp_path):
    path = edf(tmp_path / "two.edf", SpO2_a=(SPO2 - 1, 100), SpO2_b=(SPO2, 100), Pulse=(PULSE, 250))
    with pytest.raises(UserError, match="several SpO2 signals; give --column one of 'SpO2_a', 'SpO2_b'"):
        read_readings(path)
    assert_is_the_night(read_readings(path, "SpO2_b"))
    with pytest.raises(UserError, match="no signal named IR"):
        open_recording(path)


def test_a_cut_edf_gives_what_it_has(tmp_path, capsys):
    content = edf(tmp_path / "whole.edf", SpO2=(SPO2, 100)).read_bytes()
    np.testing.assert_array_equal(read_readings(write(tmp_path / "cut.edf", content[:-5])).spo2, SPO2[:-1])
    assert "1 s are missing" in capsys.readouterr().err


def test_an_edf_with_a_gap_keeps_its_times(tmp_path):
    content = edf(tmp_path / "whole.edf", SpO2=(SPO2, 100)).read_bytes().replace(b"EDF+C", b"EDF+D")
    trace = read_readings(write(tmp_path / "gap.edf", content.replace(b"+59\x14", b"+90\x14")))
    assert (trace.seconds - trace.seconds[0]).tolist() == [*range(59), 90]


def test_raw_light_in_an_edf(tmp_path):
    recording = open_recording(edf(tmp_path / "raw.edf", ECG=(IR, 65535), IR=(IR.repeat(2), 65535)))
    assert (recording.rate_hz, recording.start) == (200, START)
    np.testing.assert_array_equal(np.concatenate([block.ir for block in recording.blocks()]), IR.repeat(2))


@pytest.mark.parametrize("start", [START.replace(tzinfo=timezone(timedelta(hours=-5))), None])
@pytest.mark.parametrize("simulated", [False, True])
def test_our_own_edf_export(tmp_path, start, simulated):
    readings = [Reading(t, "ok", SPO2[t], PULSE[t]) for t in SECONDS.tolist()]
    source = Source.of_boot("bed-1", "1", readings, start and int(start.timestamp()), start and start.tzinfo, simulated)
    assert_is_the_night(trace := read_readings(write(tmp_path / "ours.edf", b"".join(write_edf(source)))))
    assert (str(trace.moment(trace.seconds[0])), trace.simulated) == (str(start), simulated)


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    path = edf(tmp_path_factory.mktemp("edf") / "night.edf", SpO2=(SPO2, 100), Pulse=(PULSE, 250))
    return [path.read_bytes(), workbook(Night=night(["When"], lambda at: [at]))]


@given(st.integers(0, 1), st.lists(st.tuples(st.integers(0, 1100), st.sampled_from(b"0-9 e.\xff")), max_size=8))
def test_damage_gives_possible_readings_or_a_message(tmp_path_factory, samples, which, damage):
    content = bytearray(samples[which])
    for place, byte in damage:
        content[place] = byte
    try:
        trace = read_readings(write(tmp_path_factory.getbasetemp() / "damaged", bytes(content)))
    except UserError as error:
        assert "\n" not in str(error)
    else:
        assert not ((trace.spo2 <= 0) | (trace.spo2 > 100)).any()
