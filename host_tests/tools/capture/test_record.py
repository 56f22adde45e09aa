"""`oxitel record`, against the firmware on real MicroPython."""

import csv
import gzip
import signal
import subprocess
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

from oxitel.analysis.options import Options
from oxitel.capture.recorder import Paths, Recorder
from oxitel.capture.sources import STREAM_PROGRAM
from oxitel.capture.stream import StreamDecoder
from oxitel.device import DEVICE_ROOT
from oxitel.errors import UserError
from oxitel.files.recordings import Block, open_recording
from oxitel.simulation.scenario import Person, Scenario
from oxitel.simulation.terminal import TerminalBoard
from oxitel.usb.repl import connect
from support.services import wait_until
from support.usb import DEADLINE_S, command_line, mpremote, oxitel, simulated_board

pytestmark = pytest.mark.usefixtures("umqtt")

FALLING = Person(spo2=[(10, 97), (30, 90)], pulse_rate=[(0, 60), (40, 90)], finger_off=[(32, 35)])


@pytest.fixture
def plug_in(tmp_path):
    return lambda **options: simulated_board(tmp_path / "flash", starts=False, **options)


def rows_of(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def column(rows, name):
    return np.array([float(row[name] or "nan") for row in rows])


def seconds_in(recording):
    return sum(len(block.ir) + block.lost for block in open_recording(recording).blocks()) / 200


def start_recording(path, board, *flags):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command_line("record", path, "--port", board.port, *flags), text=True, **pipes)


def has_rows(path, count):
    return lambda: path.exists() and len(rows_of(path)) >= count


def test_the_stream_takes_under_half_of_115200_baud_with_an_accelerometer(tmp_path, plug_in):
    """The firmware leaves an accelerometer alone on a port without ulab, so it is told here that it has ulab."""
    (tmp_path / "still.csv").write_text("# rate=200\nred,ir,ax,ay,az\n" + "110000,130000,0,0,1\n" * 400)
    with plug_in(replay=tmp_path / "still.csv") as board, connect(board.port) as repl:
        repl.run("from firmware import processor, wiring\nwiring.BACKEND = 'ulab'")
        repl.run("processor.Chain.use_motion = lambda chain: None")
        repl.start(STREAM_PROGRAM)
        decoder, sizes, blocks = StreamDecoder(), [], []

        def twenty_seconds_are_in():
            data = repl.read()
            sizes.append(len(data))
            blocks.extend(item for item in decoder.feed(data) if isinstance(item, Block))
            return sum(len(block.ir) for block in blocks) >= 20 * 200

        wait_until(twenty_seconds_are_in)
    assert all(block.accel is not None and not block.lost for block in blocks)
    bits_per_s = 10 * sum(sizes) / (sum(len(block.ir) for block in blocks) / 200)  # with start and stop bits
    print(f"{bits_per_s:.0f} bits a second")
    assert bits_per_s < 115200 / 2


def test_a_replay_gives_the_boards_own_readings_through_led_steps_and_a_gap(tmp_path, plug_in):
    stall = {"wifi_ssid": "home", "broker": "mqtt://broker.invalid", "spo2_intercept": 108.0, "averaging_s": 3}
    with plug_in(person=FALLING, settings=stall, faults=["slow-flash@0+99999"]) as board:
        done = oxitel("record", tmp_path / "a.csv", "--port", board.port, "--seconds", 90)
    blocks = list(open_recording(tmp_path / "a.csv").blocks())
    assert len({block.led_ir_ma for block in blocks}) > 1
    assert f" {sum(block.lost for block in blocks)} lost" in done.stdout and " 0 lost" not in done.stdout
    assert "broker" not in (tmp_path / "a.settings.json").read_text()
    oxitel("analyze", tmp_path / "a.csv", "--settings", tmp_path / "a.settings.json", "--out", tmp_path / "again.csv")
    own, again = rows_of(tmp_path / "a.readings.csv"), rows_of(tmp_path / "again.csv")
    assert [row["t"] for row in own] == [str(t) for t in range(1, 91)]
    assert {"ok", "no_finger"} <= {row["status"] for row in own}
    assert [(row["status"], row["time"]) for row in again] == [(row["status"], row["time"]) for row in own]
    for name, last_digit in ("spo2", 0.1), ("pulse_rate", 0.1), ("ratio", 0.001):
        np.testing.assert_allclose(column(again, name), column(own, name), atol=1.01 * last_digit)


def test_a_sensor_with_a_fast_clock_replays_at_its_true_rate(tmp_path, plug_in):
    with plug_in(faults=["clock-fast"]) as board:
        oxitel("record", tmp_path / "a.csv.gz", "--port", board.port, "--seconds", 30)
    assert open_recording(tmp_path / "a.csv.gz").rate_hz == pytest.approx(203, abs=0.2)
    oxitel("analyze", tmp_path / "a.csv.gz", "--out", tmp_path / "again.csv")
    own, again = rows_of(tmp_path / "a.readings.csv")[15:28], rows_of(tmp_path / "again.csv")[15:28]
    for name in "spo2", "pulse_rate":
        assert np.abs(column(again, name) - column(own, name)).max() <= 0.5


@pytest.mark.parametrize("ending", ["Ctrl-C", "kill", "pulled cable"])
def test_however_it_ends_the_files_are_whole(tmp_path, plug_in, ending):
    with plug_in() as board, start_recording(tmp_path / "a.csv.gz", board) as recording:
        try:
            wait_until(has_rows(tmp_path / "a.readings.csv", 5))
        finally:
            if ending == "pulled cable":
                board.unplug()
            else:
                recording.send_signal(signal.SIGINT if ending == "Ctrl-C" else signal.SIGTERM)
        summary, complaints = recording.communicate(timeout=DEADLINE_S)
    assert "Traceback" not in complaints
    assert (recording.returncode, "check the cable" in complaints) == (
        (1, True) if ending == "pulled cable" else (0, False)
    )
    text = gzip.decompress((tmp_path / "a.csv.gz").read_bytes()).decode()
    samples = [line for line in text.split("\n")[3:-1] if line.count(",") == 4]
    assert text.endswith(",0\n") and f"{len(samples):,} samples" in summary
    assert 0 <= len(samples) / 200 - len(rows_of(tmp_path / "a.readings.csv")) < 1.5


def test_a_board_that_resets_is_recorded_on_after_a_gap(tmp_path, plug_in):
    with plug_in(faults=["power-cut@10"]) as board:
        mpremote(board.port, "cp", DEVICE_ROOT / "main.py", ":")
        done = oxitel("record", tmp_path / "a.csv", "--port", board.port, "--seconds", 25)
    assert "starting it again" in done.stderr
    assert seconds_in(tmp_path / "a.csv") == pytest.approx(int(rows_of(tmp_path / "a.readings.csv")[-1]["t"]), abs=0.3)


def test_typed_values_are_logged_on_the_boards_clock_and_a_lost_finger_is_told(tmp_path, plug_in):
    with plug_in(person=Person(finger_off=[(8, 99)])) as board:
        done = oxitel(
            "record", tmp_path / "a.csv", "--port", board.port, "--typed", "--seconds", 21, typed="97 72\n9\n96\n"
        )
    reference = rows_of(tmp_path / "a.reference.csv")
    assert [(row["spo2"], row["pulse_rate"]) for row in reference] == [("97", "72"), ("96", "")]
    assert {row["time"] for row in reference} < {row["time"] for row in rows_of(tmp_path / "a.readings.csv")}
    assert datetime.fromisoformat(reference[0]["time"]).tzinfo
    assert "not logged" in done.stderr and "showed SpO2 for only" in done.stderr


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="this system has no /dev/full")
def test_a_full_disk_is_not_taken_for_the_cable(tmp_path, monkeypatch):
    monkeypatch.setattr(Path, "open", lambda path, mode: open("/dev/full", mode))  # noqa: SIM115
    with (
        pytest.raises(UserError, match="No space left"),
        Recorder(Paths.beside(tmp_path / "a.csv"), Options()) as recorder,
    ):
        recorder.add(Block(np.ones(10), np.ones(10)))


def test_an_earlier_recording_is_replaced_only_when_asked_and_then_wholly(tmp_path, plug_in):
    (tmp_path / "a.reference.csv").write_text("precious")
    arguments = "record", tmp_path / "a.csv", "--seconds", 2, "--port"
    with TerminalBoard(Scenario(), speed=0) as blank:
        assert "--overwrite" in oxitel(*arguments, blank.port, succeeds=False).stderr
        assert "run `oxitel deploy`" in oxitel(*arguments, blank.port, "--overwrite", succeeds=False).stderr
    assert (tmp_path / "a.reference.csv").read_text() == "precious"
    with plug_in() as board:
        oxitel(*arguments, board.port, "--overwrite")
    assert not (tmp_path / "a.reference.csv").exists()
