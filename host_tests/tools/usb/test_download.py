"""`oxitel download`, from nights that the whole firmware recorded."""

import contextlib
import csv
import json
import shutil
import struct
import time
from datetime import UTC, datetime

import pyedflib
import pytest
import serial

from lib import records
from lib.reading import FIELDS, Reading
from oxitel.errors import UserError
from oxitel.simulation.scenario import Person
from oxitel.usb.recordings import BoardRecordings
from oxitel.usb.repl import connect
from support.simulated import simulate
from support.usb import oxitel, simulated_board

BEDTIME_S = 1_790_000_000  # 2026-09-21 14:13:20 UTC
ALONE = {"wifi_ssid": ""}
BARE = Person(finger_off=[(0, 1e9)])


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """A flash with a dated recording that has a short break in it, and then an undated one. And their readings."""
    flash = tmp_path_factory.mktemp("flash")
    person = Person([(60, 97), (70, 88), (90, 88), (100, 97)], finger_off=[(0, 20), (120, 230), (300, 999)])
    options = {"settings": ALONE, "flash": flash, "watch_oled": False}
    plan = {"start_unix_ms": 1000 * BEDTIME_S}
    runs = (
        simulate(person=person, seconds=305, clock_is_set=True, plan=plan, **options),
        simulate(seconds=90, **options),
    )
    return flash, [run.of("reading") for run in runs]


@pytest.fixture
def board(recorded, tmp_path, umqtt):
    with simulated_board(shutil.copytree(recorded[0], tmp_path / "flash"), starts=False, person=BARE) as board:
        yield board


def download(board, out, *arguments, **options):
    return oxitel("download", "--port", board.port, "--out", out, "--zone", "UTC", *arguments, **options)


def worn(readings):
    seconds = [row["t"] for row in readings if row["status"] not in ("no_finger", "settling")]
    return [row for row in readings if seconds[0] <= row["t"] <= seconds[-1]]


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_each_recording_comes_whole_and_only_once(board, recorded, tmp_path):
    out = tmp_path / "nights"
    done = download(board, out)
    dated, undated = sorted(out.iterdir())
    assert (dated.name[:23], undated.name[:17]) == ("simulated-20260921-1413", "simulated-undated")
    assert "--start" in done.stderr
    for path, readings in zip((dated, undated), recorded[1], strict=True):
        copied = {int(row["t"]): row for row in rows_of(path)}
        assert (min(copied), max(copied)) == (worn(readings)[0]["t"], worn(readings)[-1]["t"])
        for made in worn(readings):
            row = copied.get(made["t"])
            if row or made["status"] not in ("no_finger", "settling"):
                assert [float(row[name]) if row[name] else None for name in FIELDS] == [made[name] for name in FIELDS]
                assert row["status"] == made["status"]
    first = rows_of(dated)[0]
    assert datetime.fromisoformat(first["time"]).timestamp() == pytest.approx(BEDTIME_S + int(first["t"]), abs=1)
    assert not rows_of(undated)[0].get("time")

    dated.write_text("mine")
    assert download(board, out).stdout.count("there already") == 2
    assert dated.read_text() == "mine"


def test_an_undated_night_is_dated_by_hand_and_the_board_remembers(board, tmp_path):
    assert "OSCAR needs a date" in download(board, tmp_path / "a", "--format", "oscar").stdout
    download(board, tmp_path / "a", "--format", "oscar", "--start", "2026-09-22T23:10")
    [path] = (tmp_path / "a").glob("*_20260922231000")
    assert struct.unpack_from("<HH5B", path.read_bytes()) == (5, 2026, 9, 22, 23, 10, 0)
    download(board, tmp_path / "b", "--format", "edf", "--only", "2")
    [path] = (tmp_path / "b").iterdir()
    with pyedflib.EdfReader(str(path)) as edf:
        assert edf.getStartdatetime() == datetime(2026, 9, 22, 23, 10)
    assert "--only N" in download(board, tmp_path, "--start", "2026-09-22T23:10", succeeds=False).stderr


def test_a_night_that_is_dated_or_dated_again_is_in_the_folder_once(board, tmp_path):
    out = tmp_path / "nights"
    (board.flash / "settings.json").write_text('{"name": "bed-1"}')
    for arguments in [], ["--start", "2026-09-22T23:10"], ["--start", "2026-09-22T23:40", "--only", "2"]:
        download(board, out, *arguments)
    assert [path.name[6:19] for path in sorted(out.glob("*.csv"))] == ["20260921-1413", "20260922-2340"]
    assert [path.name.split("-")[2] for path in sorted((out / "replaced").iterdir())] == ["20260922", "undated"]


@pytest.mark.parametrize(("rtc_year", "is_dated"), [(2000, True), (2026, False)])
def test_an_rtc_that_another_program_has_set_dates_nothing(board, recorded, rtc_year, is_dated):
    """The night began as the power came, when the RTC said 2000. Its count since then would put it 26 years back."""
    note = f"{recorded[1][1][0]['boot']}:0".encode()
    with connect(board.port) as repl:
        repl.run(f"from firmware import rtc_note; rtc_note.write(clock={note})")
        repl.run(f"import machine; machine.RTC().datetime(({rtc_year}, 1, 1, 0, 8, 0, 0, 0))")
        start_s = BoardRecordings(repl).recordings[1].start_s
    assert start_s == (pytest.approx(time.time() - 8 * 3600, abs=120) if is_dated else None)


def test_a_date_is_found_behind_those_of_years_and_they_are_tidied_away(board, recorded, tmp_path):
    dates, boot = board.flash / "recordings/dates", recorded[1][1][0]["boot"]
    years = "".join(f"{number:012x} {BEDTIME_S}\n" for number in range(1000))
    dates.write_bytes(f"{boot} 1\n{years}".encode() + b"\xff\xfe 7\n" + f"{boot} {BEDTIME_S + 86_400}\n".encode())
    assert "2026-09-22 14:13" in download(board, tmp_path, "--list").stdout
    assert dates.read_text() == f"{boot} {BEDTIME_S + 86_400}\n"


def test_it_erases_only_when_asked_and_only_what_it_has(board, tmp_path):
    assert "not copied" in download(board, tmp_path / "out", "--only", "1", "--erase").stderr
    assert len(download(board, tmp_path / "none", "--list").stdout.splitlines()) == 3
    assert not (tmp_path / "none").exists()
    assert "Erased 2 of 2" in download(board, tmp_path / "out", "--erase").stderr
    assert "no recordings" in download(board, tmp_path / "out").stderr
    assert len(list((tmp_path / "out").iterdir())) == 2


def test_what_the_server_lacks_is_not_erased(tmp_path, umqtt):
    simulate(seconds=100, faults=["wifi-lost@0+999"], flash=tmp_path / "flash", watch_oled=False)
    with simulated_board(tmp_path / "flash", starts=False, person=BARE) as board:
        assert "the server lacks" in download(board, tmp_path / "out", "--erase").stderr
    assert (tmp_path / "flash/recordings/0").exists()


def test_a_board_that_is_still_running_is_dated_and_left_running(tmp_path, umqtt):
    (tmp_path / "flash").mkdir()
    with simulated_board(tmp_path / "flash", person=Person(), speed=1) as board, board_output(board) as lines:
        began_s = time.time() - next(line for line in lines if line["status"] == "ok")["t"]
        lines.close()
        download(board, tmp_path / "out")
        with board_output(board) as later:
            assert next(later)["t"] < 10
    first = rows_of(next((tmp_path / "out").iterdir()))[0]
    # The simulated board's time stands still at the prompt, so the wait there counts as an error.
    assert datetime.fromisoformat(first["time"]).timestamp() - int(first["t"]) == pytest.approx(began_s, abs=60)
    assert datetime.fromisoformat(first["time"]).tzinfo == UTC


@contextlib.contextmanager
def board_output(board):
    def readings():
        with serial.Serial(board.port, timeout=60) as port:
            while line := port.readline():
                if line.startswith(b"reading {") and line.rstrip().endswith(b"}"):
                    yield json.loads(line[8:])

    with contextlib.closing(readings()) as lines:
        yield lines


def test_the_time_of_getting_up_is_not_taken_for_bedtime(tmp_path, umqtt):
    draft, night = records.Draft("0123456789ab"), b""
    for t in range(1, 8 * 3600, 1500):
        draft.clear()
        draft.add(Reading(t, "ok", 97.0, 60.0))
        night += draft.pack(None)
    (tmp_path / "recordings").mkdir()
    (tmp_path / "recordings/0").write_bytes(night)
    with simulated_board(tmp_path, starts=False, person=BARE) as board:
        refusal = download(board, tmp_path / "out", "--start", int(time.time()) - 600, succeeds=False).stderr
    assert "would end in the future" in refusal


def test_nights_of_one_boot_are_apart_and_one_whose_start_has_gone_is_not_copied_again(tmp_path, umqtt):
    draft, files = records.Draft("0123456789ab"), []
    for nights_t in (1, 3601, 3601 + 45):  # an hour's break, and then a night in two files
        draft.clear()
        for t in range(nights_t, nights_t + 45):
            draft.add(Reading(t, "ok", 97.0, 60.0))
        files.append(draft.pack(1000 * BEDTIME_S))
    (tmp_path / "flash/recordings").mkdir(parents=True)
    (tmp_path / "flash/recordings/0").write_bytes(files[0] + files[1])
    (tmp_path / "flash/recordings/1").write_bytes(files[2])
    with simulated_board(tmp_path / "flash", starts=False, person=BARE) as board:
        download(board, tmp_path / "out")
        (tmp_path / "flash/recordings/0").unlink()
        assert "there already" in download(board, tmp_path / "out").stdout
    assert [len(rows_of(path)) for path in sorted((tmp_path / "out").iterdir())] == [45, 90]


@pytest.mark.parametrize("position", [0, 30], ids=["in the header", "in a row"])
def test_damage_in_the_flash_costs_only_its_own_record(board, tmp_path, position):
    download(board, tmp_path / "sound", "--only", "1")
    path = board.flash / "recordings/0"
    content = bytearray(path.read_bytes())
    content[content[1] + position] ^= 1  # in the second record
    path.write_bytes(content)
    assert "damaged" in download(board, tmp_path / "damaged", "--only", "1").stderr
    sound, damaged = (rows_of(next((tmp_path / name).iterdir())) for name in ("sound", "damaged"))
    assert damaged == [row for row in sound if not 46 <= int(row["t"]) <= 90]


@pytest.mark.parametrize(("garbled", "is_copied"), [(1, True), (3, False)])
def test_damage_on_the_cable_is_tried_again_and_never_saved(board, garbled, is_copied):
    with connect(board.port) as repl:
        recordings = BoardRecordings(repl)
        sound, run, places = recordings.read(recordings.recordings[1]), repl.run, [50, 60, 70][:garbled]

        def garble(source):
            text, place = run(source), places.pop() if places else None
            return text if place is None else text[:place] + "AB"[text[place] == "A"] + text[place + 1 :]

        repl.run = garble
        with contextlib.nullcontext() if is_copied else pytest.raises(UserError, match="another cable"):
            copied = recordings.read(recordings.recordings[1])
            assert [vars(row) for row in copied] == [vars(row) for row in sound]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--start", "tonight"], "cannot read the time"),
        (["--start", "2099-01-01"], "future"),
        (["--start", "2025-01-02T23:00"], "before there was a recorder"),
        (["--start", "2026-09-22T23:10", "--list"], "leave one out"),
    ],
)
def test_a_mistake_is_named_before_the_port_is_opened(tmp_path, arguments, cause):
    assert cause in oxitel("download", "--port", tmp_path / "no-port", *arguments, succeeds=False).stderr


def test_a_number_that_is_not_on_the_list_is_named(board, tmp_path):
    assert "no recording 9" in download(board, tmp_path, "--only", "9", succeeds=False).stderr
