"""Columns under headings that we do not know: each is taken by its values or named in a warning, never just dropped."""

import numpy as np
import pytest

from oxitel.errors import UserError
from oxitel.files.pair_tables import read_pair_table
from oxitel.files.recordings import is_recording, open_recording
from oxitel.files.traces import read_readings
from support.saved_files import write

ROWS = np.arange(200)
RED, IR = 118_000 + ROWS * 7 % 500, 131_000 + ROWS * 11 % 900
TILT = 0.3 * np.sin(ROWS / 5)
IN_G = np.array([np.sin(TILT), 0 * TILT, np.cos(TILT)])
SPO2, PULSE = 91 + ROWS % 8, 55 + ROWS % 20
CLOCK = [f"23:{row // 60:02}:{row % 60:02}" for row in ROWS]


@pytest.fixture
def table(tmp_path):
    def save(header, *columns, layout=None):
        rows = zip(*(np.broadcast_to(column, len(ROWS)).tolist() for column in columns), strict=True)
        lines = (layout.format(*row) if layout else ",".join(map(str, row)) for row in rows)
        return write(tmp_path / "file.csv", "\n".join([header, *lines, ""]))

    return save


def only_block(path, **flags):
    (block,) = open_recording(path, 200, **flags).blocks()
    np.testing.assert_array_equal([block.red, block.ir], [RED, IR])
    return block


@pytest.mark.parametrize(
    ("heading", "per_g"),
    [("a{}", 1), ("{} Axis Acceleration (g)", 1), ("Accel_{} [m/s²]", 9.80665), ("acc {} (mg)", 1000), ("a{}", 9.80665),
     ("accel_{}_raw", 16384), ("Aceleración {}", 256), ("{}", 1), ("Przyspieszenie {}", 9.80665)],
)  # fmt: skip
def test_acceleration_under_any_heading_and_in_any_unit(table, heading, per_g):
    path = table("red,ir," + ",".join(map(heading.format, "XYZ")), RED, IR, *IN_G * per_g)
    np.testing.assert_allclose(only_block(path).accel.T, IN_G, atol=1e-6)


def test_a_gyroscope_is_no_accelerometer(table):
    assert only_block(table("red,ir,gyro_x,gyro_y,gyro_z", RED, IR, *IN_G * 50)).accel is None


@pytest.mark.parametrize(
    ("header", "columns", "said"),
    [
        ("u,v,w", IN_G, "--columns red=1,ir=2,ax=3,ay=4,az=5"),
        ("ax,ay", IN_G[:2], "must be three columns"),
        ("ax,ay,az", (IN_G - IN_G.mean(axis=1, keepdims=True)) * 16384, "shows no gravity"),
        ("IR filtered", [IR], "leaving out 'IR filtered'"),
        ("Red current (mA)", [12], "--columns led_red=3"),
    ],
    ids=range(5),
)
def test_what_a_recording_leaves_out_is_said(table, capsys, header, columns, said):
    assert only_block(table(f"red,ir,{header}", RED, IR, *columns)).accel is None
    assert said in capsys.readouterr().err


def test_columns_that_are_not_ours_need_no_word(table, capsys):
    only_block(table("Green Count,IR Count,Red Count,R Value,SpO2,Temperature", 90_000, IR, RED, 0.52, "--", 31.5))
    assert capsys.readouterr().err == ""


def test_acceleration_beyond_the_columns_that_were_named_is_pointed_out(table, capsys):
    path = table("", RED, IR, *IN_G)
    assert only_block(path, columns="red,ir,_,_,_").accel is None and capsys.readouterr().err == ""
    assert only_block(path, columns="red,ir").accel is None
    np.testing.assert_allclose(only_block(path, columns=capsys.readouterr().err.split()[-1]).accel.T, IN_G)


def test_a_counter_in_another_language_shows_a_gap(table):
    recording = open_recording(table("Nr.,red,ir", ROWS + 7 * (ROWS > 50), RED, IR), 200)
    assert [block.lost for block in recording.blocks()] == [0, 7]


def test_a_recordings_clock_in_another_language(table):
    recording = open_recording(table("Czas,Rojo,Infrarrojo", ROWS * 10, RED, IR))
    assert (recording.rate_hz, recording.has_red) == (100, True)


@pytest.mark.parametrize(
    ("header", "layout"),
    [("red,ir", "{1:x},{2:x}"), ("red,ir", "0x{1:06X},0x{2:06X}"), ("", "{0} $PPG 0 {1:x} {2:x} *00")],
)
def test_hexadecimal_counts_are_named_as_such(table, header, layout):
    with pytest.raises(UserError, match="hexadecimal"):
        open_recording(table(header, ROWS, RED, IR, layout=layout), 200)


def assert_is_the_night(trace, pulse=PULSE):
    np.testing.assert_array_equal([trace.seconds - trace.seconds[0], trace.spo2, trace.pulse_rate], [ROWS, SPO2, pulse])


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("Time,O2 Saturation,Beats / min,Pleth Variability,Breaths / min", (CLOCK, SPO2, PULSE, 40, 14)),
        ("Aika,Happitaso,Syke,Liike", (CLOCK, SPO2, PULSE, 0)),
        ("Час,ЧСС,Кисень", (CLOCK, PULSE, SPO2)),
        ("Timp (s),SpO2,FC,Battery", (ROWS, SPO2, PULSE, 80)),
        ("Idő,SpO2,Szívverés", (1_770_000_000 + ROWS, SPO2, PULSE)),
    ],
    ids=range(5),
)
def test_readings_are_known_by_their_values(table, header, columns):
    assert_is_the_night(read_readings(table(header, *columns)))


@pytest.mark.parametrize(
    ("header", "columns"),
    [("Aika,Happitaso,Syke", (SPO2, SPO2 - 3)), ("Aika,Syke", (SPO2,)), ("Time,Battery (%),HR", (SPO2, PULSE))],
    ids=["a fast pulse beside it", "perhaps a pulse", "something else"],
)
def test_spo2_is_not_guessed_where_it_is_in_doubt(table, header, columns):
    with pytest.raises(UserError, match="--column"):
        read_readings(table(header, CLOCK, *columns))


@pytest.mark.parametrize("header", ["Time,SpO2,Syke,Akku", "Time,SpO2,Pulse,HR"])
def test_a_pulse_in_doubt_is_pointed_out(table, capsys, header):
    path = table(header, CLOCK, SPO2, PULSE, 70)
    assert_is_the_night(read_readings(path), np.nan * PULSE)
    assert "give --column 2,3" in capsys.readouterr().err
    assert_is_the_night(read_readings(path, "2,3"))


def test_a_pair_tables_lone_pulse_is_pointed_out(table, capsys):
    read_pair_table(table("Device SpO2,Reference SpO2,Pulse", SPO2, SPO2, PULSE))
    assert "leaving out 'Pulse'" in capsys.readouterr().err


def test_a_signal_that_is_named_only_above_its_rows(table):
    notes = "Signal Type: SPO2_Type\nStart Time: 1/17/2026 11:00:00 PM\nUnit: %\n\nData:"
    assert_is_the_night(read_readings(table(notes, CLOCK, SPO2, layout="17.01.2026 {},000; {}")), np.nan * PULSE)
    with pytest.raises(UserError, match="--column"):
        read_readings(table(notes.replace("SPO2", "HeartRate"), CLOCK, SPO2, layout="17.01.2026 {},000; {}"))


@pytest.mark.parametrize(
    "layout",
    ["01/17/26 {} SN=0012 SPO2={:03}% BPM={:03} SPCO=--.-% PIDELTA=+--", "[2026-01-17 {}] SpO2: {}, HR: {}",
     "2026-01-17T{}Z,spo2={},pulse={}"],
)  # fmt: skip
def test_a_monitors_lines_of_labelled_values(table, layout):
    path = table("", CLOCK, SPO2, PULSE, layout=layout)
    assert not is_recording(path)
    assert_is_the_night(trace := read_readings(path))
    assert trace.moment(trace.seconds[0]).day == 17


def stopwatch(second):
    minutes, seconds = divmod(second, 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}" if minutes >= 60 else f"{minutes:02}:{seconds:02}"


@pytest.mark.parametrize(
    ("heading", "first", "step_s"),
    [("Time", 0, 1), ("Time", 1, 1), ("Time", 1400, 1), ("Time", 3500, 1), ("hh:mm", 0, 60), ("Time", 1200, 60)],
    ids=["from zero", "from one", "past 24", "past the hour", "headed", "an evening"],
)
def test_minutes_are_told_from_hours(table, heading, first, step_s):
    trace = read_readings(table(f"{heading},SpO2", [stopwatch(first + row) for row in ROWS], SPO2))
    np.testing.assert_array_equal(trace.seconds, (first + ROWS) * step_s)


@pytest.mark.parametrize("layout", ["{}", "{}.0"])
def test_a_clock_without_its_hours_runs_on(table, layout):
    times = [layout.format(stopwatch((3500 + row) % 3600)) for row in ROWS]
    assert_is_the_night(read_readings(table("Time,SpO2,PR", times, SPO2, PULSE)))


@pytest.mark.parametrize(
    ("content", "form"),
    [('<?xml version="1.0"?>\n<!DOCTYPE HealthData [', "Apple Health"), ("<?xml version='1.0'?><a/>", "is XML"),
     ('[\n {"spo2": 97}]', "is JSON")],
)  # fmt: skip
def test_other_forms_are_named(tmp_path, content, form):
    with pytest.raises(UserError, match=form):
        read_readings(write(tmp_path / "export", content))
