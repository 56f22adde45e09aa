import csv
import json
import signal
import statistics
import subprocess
import sys

import numpy as np
import pytest

from support.services import OXITEL
from support.simulated import glass_of, line_on, numbers_on


def oxitel(*arguments):
    return subprocess.run([*OXITEL, *map(str, arguments)], capture_output=True, text=True, timeout=300)


def column(text, name):
    return {int(row["t"]): float(row[name]) for row in csv.DictReader(text.splitlines()) if row[name]}


@pytest.mark.parametrize("runtime", ["cpython", "micropython"])
def test_a_real_recording_reads_as_its_ecg_and_as_analyze_does(runtime, data_folder, umqtt, tmp_path):
    recording = data_folder / "recordings/finger/max86150_3.csv.gz"
    ecg_beats_s = json.loads(recording.with_name("max86150_3.json").read_text())["beats"]
    done = oxitel("simulate", "--replay", recording, "--out", tmp_path / "out.csv", "--json", "--runtime", runtime)
    counts, simulated = json.loads(done.stdout), (tmp_path / "out.csv").read_text()
    assert (counts["readings"], counts["samples_lost"]) == (45, 0)
    assert counts["samples_taken"] == pytest.approx(45 * 200, abs=200)

    pulse_rate, spo2 = column(simulated, "pulse_rate"), column(simulated, "spo2")
    for t in range(24, 46):  # until 16 s the ECG has false beats
        last_beats_s = [beat_s for beat_s in ecg_beats_s if t - 8 < beat_s <= t]
        assert pulse_rate[t] == pytest.approx(60 / np.mean(np.diff(last_beats_s)), abs=2)
    assert statistics.median(spo2.values()) == pytest.approx(98.3, abs=1.5)
    analyzed = oxitel("analyze", recording).stdout
    for name, ours, limit in (("pulse_rate", pulse_rate, 0.5), ("spo2", spo2, 0.2)):
        theirs = column(analyzed, name)
        assert len(ours.keys() & theirs.keys()) >= 38
        assert statistics.median(abs(ours[t] - theirs[t]) for t in ours.keys() & theirs.keys()) <= limit


def test_a_recording_with_one_colour_gives_a_pulse_and_no_spo2(tmp_path):
    wave = 120_000 + 1200 * np.sin(2 * np.pi * 1.25 * np.arange(1500) / 100)
    (tmp_path / "ir.csv").write_text("# rate=100\nir\n" + "\n".join(f"{counts:.0f}" for counts in wave))
    readings = oxitel("simulate", "--replay", tmp_path / "ir.csv").stdout
    assert column(readings, "pulse_rate")[14] == pytest.approx(75, abs=0.5)
    assert not column(readings, "spo2")


def test_readings_go_to_standard_output_and_news_to_standard_error():
    done = oxitel("simulate", "--spo2", 88, "--pulse", 110, "--seconds", 20, "--fault", "power-cut@5")
    assert column(done.stdout, "spo2")[20] == pytest.approx(88, abs=1)
    assert column(done.stdout, "pulse_rate")[20] == pytest.approx(110, abs=1)
    assert "The board restarts (power)" in done.stderr


def test_alarms_presses_and_the_screen_are_shown():
    done = oxitel("simulate", "--spo2", 75, "--seconds", 15, "--press", 7, "--press", "9+3", "--screen", 14.5)
    news = [line.partition(" s  ")[2] for line in done.stderr.splitlines() if " s  " in line]
    assert news[:2] == ["Alarm: LOW SpO2", "Pause, by the button"]
    assert news[2:] == ["Alarm over: LOW SpO2", "Pause over", "Standby, by the button", "The OLED:"]
    glass = glass_of(done.stderr)
    assert (numbers_on(glass), line_on(glass, 0).split()[2]) == (("75", "72"), "standby")


def test_a_kept_flash_runs_as_it_was_deployed_and_keeps_its_settings(tmp_path):
    deployed = '{"spo2_intercept": 105}'
    (tmp_path / "settings.json").write_text(deployed)
    done = oxitel("simulate", "--flash", tmp_path, "--seconds", 6, "--set", "averaging_s=2", "--screen", 6)
    assert column(done.stdout, "spo2")[6] == pytest.approx(97 - 5, abs=0.5)
    assert "local" in line_on(glass_of(done.stderr), 0)
    assert (tmp_path / "settings.json").read_text() == deployed
    oxitel("simulate", "--flash", tmp_path / "new", "--seconds", 1)
    assert [path.name for path in (tmp_path / "new").iterdir()] == ["recordings"]


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_ctrl_c_leaves_whole_output():
    command = [*OXITEL, "simulate", "--seconds", "600000"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        lines = [process.stdout.readline() for _ in range(3)]
        process.send_signal(signal.SIGINT)
        lines += process.stdout.readlines()
        assert process.stderr.read().startswith(f"{len(lines) - 1} readings")
    assert process.returncode == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--fault", "wifi"], "--list-faults"),
        (["--replay", "missing.csv"], "missing.csv"),
        (["--broker", "http://127.0.0.1"], "must look like mqtt://"),
        (["--broker", "mqtts://127.0.0.1"], "--certificate"),
        (["--set", "swap_ir_red=true"], "did you mean swap_red_ir"),
        (["--screen", "61"], "--seconds"),
        (["--set", "averaging_s=0"], "from 1 to 16"),
    ],
)
def test_a_mistake_gets_one_line(arguments, message):
    done = oxitel("simulate", *arguments)
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (1, "", 1)
    assert message in done.stderr
