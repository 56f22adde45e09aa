"""The scope, offscreen."""

import itertools
import os
import signal
import subprocess

import numpy as np
import pytest

from oxitel.analysis.options import Options
from oxitel.capture.sources import BoardSource, FileSource
from oxitel.files.recordings import Block, RecordingWriter, open_recording
from oxitel.usb.repl import connect
from support.services import wait_until
from support.usb import DEADLINE_S, command_line, oxitel, simulated_board

os.environ["QT_QPA_PLATFORM"] = "offscreen"
pytest.importorskip("PySide6.QtWidgets", reason="Qt does not load", exc_type=ImportError)

PULSE_HZ, RATIO = 1.25, 0.6


@pytest.fixture
def show(tmp_path):
    import pyqtgraph

    from oxitel.scope.window import Window

    pyqtgraph.mkQApp()
    windows = []

    def open_window(source, folder=tmp_path):
        windows.append(Window(source, folder))
        windows[-1].show()
        return windows[-1]

    yield open_window
    for window in windows:
        window.close()


@pytest.fixture
def recording(tmp_path):
    """20 s of a 1 % sine, with half a second missing after 15 s."""
    wave = 0.01 * np.sin(2 * np.pi * PULSE_HZ * np.arange(4000) / 200)
    ir, red, accel = 130_000 * (1 - wave), 110_000 * (1 - RATIO * wave), np.tile([0.25, 0, 1], (4000, 1))
    with RecordingWriter(tmp_path / "sine.csv", 200, with_accel=True) as writer:
        for part, lost in (slice(0, 3000), 0), (slice(3100, None), 100):
            writer.write(Block(ir[part], red[part], accel[part], 20, 30, lost))
    return tmp_path / "sine.csv"


def played(path):
    """Half a second at each frame."""
    return FileSource(path.name, open_recording(path), Options(), clock=itertools.count(0, 0.5).__next__)


def run_until(window, condition):
    wait_until(lambda: window.advance() or condition())


def drawn(window, name, index=0):
    return window.plots.curves[name][index].getOriginalDataset()


def test_every_stage_of_a_file_is_drawn(show, recording):
    window = show(played(recording))
    run_until(window, lambda: window.traces.now_s >= 14)
    assert [drawn(window, "raw", colour)[1].max() for colour in (0, 1)] == pytest.approx([110_660, 131_300], abs=1)
    for panel, curve in zip(("raw", "raw_ir"), window.plots.curves["raw"], strict=True):  # neither is a flat line
        view = window.plots.panels[panel].getViewBox()
        view.updateAutoRange()
        assert np.ptp(curve.getOriginalDataset()[1]) > 0.6 * np.ptp(view.viewRange()[1])
    assert [drawn(window, "filtered", colour)[1].max() for colour in (0, 1)] == pytest.approx([RATIO, 1], rel=0.05)
    beats_s = drawn(window, "filtered", 2)[0]
    assert len(beats_s) >= 8 and np.diff(beats_s) == pytest.approx(1 / PULSE_HZ, abs=0.02)
    (hertz, red), (_, ir) = drawn(window, "psd", 0), drawn(window, "psd", 1)
    assert hertz[ir.argmax()] == pytest.approx(PULSE_HZ, abs=0.2)
    assert red.max() / ir.max() == pytest.approx(RATIO**2, rel=0.02)
    assert np.ptp(window.traces.bands.values, axis=1).argmax() in (0, 1)  # 1.25 Hz lies near their border
    assert [round(drawn(window, "bands", band)[1].mean()) for band in range(5)] == [0, -1, -2, -3, -4]
    assert [drawn(window, "acceleration", axis)[1][-1] for axis in range(3)] == [0.25, 0, 1]
    assert [drawn(window, "led_ma", colour)[1][-1] for colour in (0, 1)] == [20, 30]
    assert drawn(window, "ratio")[1][-1] == pytest.approx(RATIO, abs=0.01)
    assert f">{110 - 25 * RATIO:.0f} %<" in window.numbers.text() and ">75<" in window.numbers.text()
    assert not window.record.isEnabled()
    picture = window.grab().toImage()
    middle = [picture.pixelColor(x, y) for x in range(150, 700, 3) for y in range(100, 300, 3)]
    assert sum(colour.blue() > colour.red() + 60 for colour in middle) > 50  # IR's line


def test_a_gap_breaks_the_line_and_the_end_is_told(show, recording):
    window = show(played(recording))
    run_until(window, lambda: window.traces.now_s >= 17)
    times_s, counts = drawn(window, "raw", 1)
    assert times_s[np.isnan(counts)] == pytest.approx([15], abs=0.01)
    assert "100 samples lost" in window.status.text()
    run_until(window, lambda: window.status.text() == "End of the file")


def test_space_holds_a_file_where_it_is(show, recording):
    from PySide6.QtTest import QTest

    window = show(played(recording))
    window.advance()
    assert QTest.qWaitForWindowActive(window)
    for label, now_s in ("Resume", 0.5), ("Pause", 1):
        QTest.keyClick(window, " ")
        window.advance()
        assert (window.pause.text(), window.traces.now_s) == (label, now_s)


def test_one_colour_is_drawn_without_spo2(show, tmp_path):
    counts = 130_000 - 1300 * np.sin(2 * np.pi * PULSE_HZ * np.arange(2000) / 200)
    np.savetxt(tmp_path / "ir.csv", counts, "%d", header="# rate=200\nir", comments="")
    window = show(played(tmp_path / "ir.csv"))
    run_until(window, lambda: window.traces.now_s >= 9)
    assert drawn(window, "raw", 0)[1] is None
    assert window.plots.no_accelerometer.isVisible()
    assert ">--<" in window.numbers.text() and ">75<" in window.numbers.text()


def test_a_board_is_recorded_through_a_pause_and_blanked_when_unplugged(show, tmp_path, umqtt):
    with (
        simulated_board(tmp_path / "flash", {"spo2_intercept": 105.0}, starts=False) as board,
        connect(board.port) as repl,
    ):
        window = show(BoardSource(repl))
        run_until(window, lambda: window.traces.reading.t >= 6)
        assert ">92 %<" in window.numbers.text()  # the wearer has 97 on the default line, and this one is 5 lower
        window.record.click()
        window.pause.click()
        started_s = window.traces.now_s
        run_until(window, lambda: window.traces.now_s >= started_s + 4)
        assert drawn(window, "raw")[0][-1] <= started_s
        board.unplug()
        run_until(window, lambda: "check the cable" in window.status.text())
    assert window.numbers.text().count(">--<") == 3
    (saved,) = tmp_path.glob("oxitel-*[0-9].csv")
    assert str(saved) in window.notice.text()
    samples = sum(len(block.ir) for block in open_recording(saved).blocks())
    assert samples / 200 == pytest.approx(window.traces.now_s - started_s)


def test_a_folder_that_cannot_be_written_stops_the_recording_and_not_the_scope(show, recording, tmp_path):
    source = played(recording)
    source.has_readings = True
    window = show(source, tmp_path / "gone")
    window.record.click()
    window.advance()
    assert "Recording stopped" in window.notice.text()
    assert not window.record.isChecked()
    assert window.traces.now_s == 0.5


def test_the_command_shows_the_simulated_board_until_ctrl_c(umqtt):
    with subprocess.Popen(command_line("scope", "--simulated"), stderr=subprocess.PIPE, text=True) as scope:
        try:
            assert any(line.startswith("Showing the simulated board") for line in scope.stderr)
        finally:
            scope.send_signal(signal.SIGINT)
        assert "Traceback" not in scope.communicate(timeout=DEADLINE_S)[1]
    assert scope.returncode == 0


def test_the_wrong_file_opens_no_window(tmp_path):
    (tmp_path / "notes.csv").write_text("milk,eggs\n")
    assert "notes.csv" in oxitel("scope", tmp_path / "notes.csv", succeeds=False).stderr
