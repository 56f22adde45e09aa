import struct
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from oxitel.errors import UserError
from oxitel.files import table
from oxitel.files.traces import read_readings
from support.saved_files import SAVED_AS, write

START = datetime(2025, 3, 16, 23, 58)  # Four minutes from here cross midnight.
SPO2 = 90 + np.arange(120) * 3 % 10
PULSE = 60 + np.arange(120) % 50


def rows(layout, start=START, step_s=2):
    return "".join(
        layout.format(at=start + timedelta(seconds=step_s * n), t=step_s * n, spo2=spo2, pulse=pulse,
                      days=45732 + (86280 + step_s * n) / 86400, unix=1742169480 + step_s * n) + "\n"
        for n, (spo2, pulse) in enumerate(zip(SPO2, PULSE, strict=True))
    )  # fmt: skip


def assert_is_the_night(trace):
    np.testing.assert_allclose(trace.seconds - trace.seconds[0], 2 * np.arange(120), atol=0.01)
    np.testing.assert_array_equal([trace.spo2, trace.pulse_rate], [SPO2, PULSE])


@pytest.fixture
def read(tmp_path):
    return lambda content, **flags: read_readings(write(tmp_path / "night.csv", content), **flags)


DATED = {
    "ours": "t,spo2,pulse_rate,ratio,status,time\n" + rows("{t},{spo2}.0,{pulse}.0,0.612,ok,{at:%Y-%m-%dT%X}+01:00"),
    "Contec": "DATE,TIME,SPO2,PULSE\n" + rows("{at:%Y-%m-%d, %X}, {spo2}, {pulse}"),
    "O2Ring": "Time,Oxygen Level,Pulse Rate,Motion,O2 Reminder,PR Reminder\n"
    + rows("{at:%X %b %d %Y},{spo2},{pulse},0,0,0"),
    "O2Ring, translated": "Czas,Poziom tlenu,Tetno,Ruch,Przypomnienie O2,Przypomnienie PR\n"
    + rows("{at:%X} mar {at:%d %Y},{spo2},{pulse},0,0,0"),
    "O2Ring, half known": "时间,血氧,心跳,体动,血氧提醒,PR提醒\n" + rows("{at},{spo2},{pulse},0,0,0"),
    "O2 Insight": "Time,SpO2(%),Pulse Rate(bpm),Motion,SpO2 Reminder,PR Reminder,\n"
    + rows('"{at:%I:%M:%S%p %b %d, %Y}",{spo2},{pulse},0,0,0,'),
    "EMAY": "Date,Time,SpO2(%),PR(bpm)\n" + rows("{at.month}/{at.day}/{at:%Y,%I:%M:%S %p},{spo2},{pulse}"),
}


@pytest.mark.parametrize("layout", DATED)
def test_each_layout_however_saved(read, layout):
    for save in (str.encode, *SAVED_AS.values()):
        trace = read(save(DATED[layout]))
        assert_is_the_night(trace)
        assert trace.moment(trace.seconds[0]).replace(tzinfo=None) == START


@pytest.mark.parametrize(
    "spelling",
    ["%d/%m/%Y %X", "%m/%d/%y %I:%M:%S %p", "%d.%m.%Y %X", "%Y/%m/%d %X", "%d-%b-%y %X", "%a %d %B %Y %X",
     "%Y%m%d%H%M%S", "%Y-%m-%d %X.000", "%Y年%m月%d日 %X", "%Y-%m-%d %H:%M", "%d.%m.%Y %H.%M.%S"],
)  # fmt: skip
def test_date_spellings(read, spelling):
    trace = read("time,spo2,pulse\n" + rows("{at:" + spelling + "},{spo2},{pulse}"))
    assert_is_the_night(trace)
    assert trace.moment(trace.seconds[0]) == START


@pytest.mark.parametrize(
    ("header", "layout"),
    [("time", "{at:%X}"), ("time", "{at:%I:%M:%S}"), ("t", "{t}"), ("Time (ms)", "{t}000"), ("Timestamp", "{unix}"),
     ("Time", "{days:.8f}"), ("date,time", "2025-03-16,{at:%X}"), ("date,time", "{at:%Y-%m-%d} 00:00:00,{at:%X}")],
)  # fmt: skip
def test_other_clocks_run_on_past_midnight(read, header, layout):
    assert_is_the_night(read(f"{header},spo2,pulse\n" + rows(layout + ",{spo2},{pulse}")))


def test_newest_row_first(read):
    lines = rows("{at:%X},{spo2},{pulse}").splitlines(keepends=True)
    assert_is_the_night(read("time,spo2,pulse\n" + "".join(reversed(lines))))


def test_day_or_month_first(read):
    def text(start):
        return "time,spo2,pulse\n" + rows("{at:%d/%m/%Y %X},{spo2},{pulse}", start)

    noon, midnight = datetime(2025, 4, 3, 12), datetime(2025, 4, 3, 23, 58)
    with pytest.raises(UserError, match="day or the month first.*--date-order"):
        read(text(noon))
    assert (trace := read(text(noon), date_order="mdy")).moment(trace.seconds[0]) == datetime(2025, 3, 4, 12)
    assert (trace := read(text(midnight))).moment(trace.seconds[0]) == midnight


def test_the_end_of_summer_time_loses_no_hour(read, capsys):
    lines = rows("{at},{spo2},{pulse}", datetime(2025, 10, 26, 2, 58)).replace(" 03:", " 02:")
    assert_is_the_night(read("time,spo2,pulse\n" + lines))
    assert "summer time" in capsys.readouterr().err


def test_a_restarted_count_is_not_shuffled(read, capsys):
    lines = [f"{2 * (n % 70)},{spo2},{pulse}\n" for n, (spo2, pulse) in enumerate(zip(SPO2, PULSE, strict=True))]
    assert_is_the_night(read("t,spo2,pulse\n" + "".join(lines)))
    assert "starts again" in capsys.readouterr().err


def test_blanks_are_quiet_and_nonsense_is_counted(read, capsys):
    cells = ["97,70", "127,255", "--,--", "255,65535", "0,0", ",", "970,70", "low,70", "96 %,71 bpm"]
    trace = read("t,spo2,pulse\n" + "".join(f"{t},{cell}\n" for t, cell in enumerate(cells)))
    np.testing.assert_array_equal(trace.spo2, [97, *[np.nan] * 7, 96])
    np.testing.assert_array_equal(trace.pulse_rate, [70, *[np.nan] * 5, 70, 70, 71])
    assert "2 cells that are no possible SpO2, such as '970'" in capsys.readouterr().err


def test_an_exports_rows_with_no_time_are_not_called_damaged(read, capsys):
    timed = "".join(f"{t},97,2026-03-01T22:00:{t:02}+01:00\n" for t in range(1, 30))
    assert len(read(f"t,spo2,time\n{timed}1,96,\n2,,\n").spo2) == 29
    assert capsys.readouterr().err.endswith("skipped 2 of its rows, for having no time\n")


def test_skipped_rows_are_counted(read, capsys):
    lines = DATED["Contec"].splitlines(keepends=True)
    extra = [lines[0], "Collection Halted,,,\n", "#REF!,#REF!,95,70\n", "2025-03-16, 23:58:19, 9\n", lines[10]]
    assert_is_the_night(read("".join(lines[:11] + extra + lines[11:])))
    warnings = capsys.readouterr().err
    assert "skipped 4 rows" in warnings and "skipped 1 of its rows, for repeating" in warnings


@pytest.mark.parametrize("layout", ["ours", "Contec"])
def test_a_file_cut_anywhere_in_its_last_line_is_never_misread(read, layout):
    text = DATED[layout]
    for cut in range(2, len(text.splitlines()[-1]) + 1):
        trace = read(text[:-cut])
        np.testing.assert_array_equal(trace.seconds - trace.seconds[0], 2 * np.arange(119))
        np.testing.assert_array_equal(trace.pulse_rate, PULSE[:119])


def test_a_note_with_a_line_break_loses_no_row(read):
    text = "t,note,spo2,pulse\n" + rows("{t},,{spo2},{pulse}")
    assert_is_the_night(read(text.replace("\n8,,", '\n8,"turned over,\nthen slept",')))


def test_a_column_of_several_brings_its_own_pulse(read):
    text = "Time,SpO2 1,SpO2 2,Pulse 1,Pulse 2\n" + rows("{at:%X},99,{spo2},55,{pulse}")
    for column in ("SpO2 2", "spo2_2", "3", "Pulse 2", "3,5"):
        assert_is_the_night(read(text, column=column))


@pytest.mark.parametrize(
    ("text", "flags", "message", "cure"),
    [
        ("spo2,pulse\n" + rows("{spo2},{pulse}"), {}, "no column of times.*--interval", {"interval_s": 2}),
        (rows("{at},{spo2},{pulse}"), {}, "which column is SpO2.*--column 2,3", {"column": "2,3"}),
        ("t,SpO2 a,SpO2 b,PR b\n" + rows("{t},99,{spo2},{pulse}"), {}, "several SpO2.*--column", {"column": "SpO2 b"}),
        (DATED["Contec"], {"column": "oxygen"}, "no single column 'oxygen'.*'SPO2'", {}),
    ],
    ids=range(4),
)
def test_the_flag_that_a_message_names_settles_the_file(read, text, flags, message, cure):
    with pytest.raises(UserError, match=message):
        read(text, **flags)
    assert_is_the_night(read(text, **cure))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t,spo2\n0,97\n1e9,97\n2,97\n", "over the limit of 92"),
        (f"{'0':168}16.03.2523.58.00768", "EDF file"),
        (struct.pack("<HH5BII", 5, 2025, 3, 16, 23, 58, 0, 640, 240).ljust(640, b"\0"), "version 5"),
    ],
    ids=range(3),
)
def test_what_cannot_be_read_is_named(read, content, message):
    with pytest.raises(UserError, match=message):
        read(content)


def test_an_interval_is_only_for_a_file_with_no_times(read):
    assert_is_the_night(read(DATED["Contec"], interval_s=30))


def test_minutes_and_seconds(read, capsys):
    text = "time,spo2\n0:30,97\n1:00,96\n1:30,95\n"
    assert read(text).step_s == 1800 and "head it mm:ss" in capsys.readouterr().err
    assert read(text.replace("time", "mm:ss")).seconds.tolist() == [30, 60, 90]


def test_too_many_rows_are_refused(read, monkeypatch):
    monkeypatch.setattr(table, "MAX_ROWS", 100)
    with pytest.raises(UserError, match="limit of 100 rows"):
        read(DATED["ours"])


def viatom():
    records = b"".join(bytes([spo2, pulse, 0, 0, 0]) for spo2, pulse in zip(SPO2, PULSE, strict=True))
    return struct.pack("<HH5BII", 3, 2025, 3, 16, 23, 58, 0, 640, 240).ljust(40, b"\0") + records


def contec():
    records = np.column_stack((SPO2, PULSE)).astype(np.uint8).tobytes()
    return struct.pack("<H", 856).ljust(1056, b"\0") + struct.pack("<7I", 2025, 3, 16, 23, 58, 0, 120) + records


@pytest.mark.parametrize(("content", "missing"), [(viatom(), 3), (contec(), 6)], ids=["O2Ring", "Contec"])
def test_a_cut_binary_file_gives_what_it_has(read, capsys, content, missing):
    trace = read(content[:-11])
    assert trace.moment(trace.seconds[0]) == START
    np.testing.assert_array_equal([trace.spo2, trace.pulse_rate], [SPO2[:-missing], PULSE[:-missing]])
    assert f"{missing} of its 120 rows are missing" in capsys.readouterr().err


def test_a_capture_of_the_five_byte_stream(read):
    trace = read(bytes([0x80, 40, 0x40, 2, 96]) * 150)  # Bit 6 of the third byte is the pulse's bit 7.
    assert (trace.spo2.tolist(), trace.pulse_rate.tolist()) == ([96] * 3, [130] * 3)


def test_a_real_capture_of_the_live_stream(data_folder):
    trace = read_readings(data_folder / "oximeters" / "contec_live_9byte.bin")
    assert (trace.spo2.tolist(), trace.pulse_rate.tolist()) == ([99, 99], [60, 60])


@pytest.mark.parametrize("name", ["contec_night.csv", "O2Ring _20250306222056.csv", "hypoxia_study_1.csv"])
def test_real_files_however_saved(data_folder, read, name):
    text = "".join(f"{line}\n" for line in (data_folder / "oximeters" / name).read_text("utf-8-sig").splitlines()[:150])
    column = "SpO2 5" if "hypoxia" in name else None
    clean = vars(read(text, column=column))
    assert len(clean["seconds"]) == 149
    for saved_as, save in SAVED_AS.items():
        np.testing.assert_equal(vars(read(save(text), column=column)), clean, saved_as)


@given(
    st.sampled_from([viatom(), contec(), *(text[:500].encode() for text in DATED.values())]),
    st.lists(st.tuples(st.integers(0, 1100), st.integers(0, 30), st.binary(max_size=9)), max_size=6),
)
def test_damage_gives_possible_readings_or_a_message(tmp_path_factory, content, damage):
    content = bytearray(content)
    for place, length, junk in damage:
        content[place : place + length] = junk
    try:
        trace = read_readings(write(tmp_path_factory.getbasetemp() / "damaged.csv", bytes(content)))
    except UserError as error:
        assert "\n" not in str(error)
    else:
        assert (np.diff(trace.seconds) > 0).all()
        assert not ((trace.spo2 <= 0) | (trace.spo2 > 100)).any()


def test_the_rings_own_count_of_falls(data_folder):
    assert read_readings(data_folder / "oximeters" / "20250306222056").own_falls == {3: 53, 4: 22}


def test_a_ring_file_of_version_5_has_no_count_of_its_own(read):
    trace = read(b"\x05" + viatom()[1:])
    assert_is_the_night(trace)
    assert trace.own_falls == {}


def ring_s():
    records = np.column_stack((SPO2, PULSE, 0 * SPO2)).astype(np.uint8).tobytes()
    trailer = bytes.fromhex("00000000 48125ada 00000000 7800").ljust(36, b"\0") + bytes([7, 2]).ljust(12, b"\0")
    return bytes.fromhex("01030000000000000400") + records + trailer


@pytest.mark.parametrize(("cut", "falls"), [(0, {3: 7, 4: 2}), (20, {}), (48, {})], ids=["whole", "cut", "unfinished"])
def test_an_o2ring_s_file(tmp_path, cut, falls):
    trace = read_readings(write(tmp_path / "ring_20250316235800.dat", ring_s()[: -cut or None]))
    np.testing.assert_array_equal([trace.spo2, trace.pulse_rate], [SPO2, PULSE])
    assert (trace.moment(trace.seconds[-1]), trace.own_falls) == (START + timedelta(seconds=119), falls)


def test_a_renamed_o2ring_s_file_has_no_date(read, capsys):
    assert read(ring_s()).seconds.tolist() == list(range(120))
    assert "only in its name" in capsys.readouterr().err


@pytest.mark.parametrize(("last", "simulated"), [("0", False), ("", False), ("1", True), ("TRUE", True)])
def test_one_simulated_row_marks_the_file(read, last, simulated):
    assert read(f"t,spo2,test_data\n1,97,0\n2,97,0\n3,96,{last}\n").simulated is simulated


def test_the_zone_follows_a_change_of_offset(read):
    times = ["2025-10-26T02:59:58+02:00", "2025-10-26T02:59:59+02:00", "2025-10-26T02:00:00+01:00"]
    trace = read("time,spo2\n" + "".join(f"{time},97\n" for time in times))
    assert [trace.moment(second).isoformat() for second in trace.seconds] == times
    noons = [datetime(2025, 10, day, 12, tzinfo=trace.zone).isoformat()[-6:] for day in (25, 26)]
    assert noons == ["+02:00", "+01:00"]


def test_nights_after_the_end_of_summer_time_show_the_clocks_own_time(read):
    times = ["2025-10-26 02:59:59", "2025-10-26 02:00:00", "2025-10-26 02:00:01", "2025-10-27 23:00:00"]
    trace = read("time,spo2\n" + "".join(f"{time},97\n" for time in times))
    assert trace.seconds[1] - trace.seconds[0] == 1
    assert [str(trace.moment(second)) for second in trace.seconds] == times


def test_a_bare_date_is_midnight_only_next_to_it(read):
    text = "time,spo2,pulse\n" + rows("{at},{spo2},{pulse} beats/min").replace(" 00:00:00", "")
    assert_is_the_night(read(text))
    assert len(read(text.replace(" 00:01:30", "")).seconds) == 119
