import csv
import json
import subprocess
import sys
import tracemalloc
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from PIL import Image

from lib.ppg.chain import Chain
from oxitel.analysis.run import Analyzer, swapped
from oxitel.files.recordings import RecordingWriter
from support.waves import RATE_HZ, cut, person, read


def analyze(*arguments):
    command = [sys.executable, "-m", "oxitel", "analyze", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300)


def rows(*arguments):
    done = analyze(*arguments)
    assert done.returncode == 0, done.stderr
    return list(csv.DictReader(done.stdout.splitlines()))


def write_log(path, light, rate_hz=RATE_HZ):
    columns = {"ir": light.ir} if light.red is None else {"red": light.red, "ir": light.ir}
    header = f"# rate={rate_hz}\n{','.join(columns)}"
    np.savetxt(path, np.transpose(list(columns.values())), "%d", ",", header=header, comments="")
    return path


def write_capture(path, blocks):
    with RecordingWriter(path, RATE_HZ, with_accel=False) as writer:
        for block in blocks:
            writer.write(block)
    return path


def test_readings_beats_and_plot(tmp_path):
    log = write_log(tmp_path / "log.csv", person(20, rate_hz=25, spo2=93, pulse_rate=60), 25)
    readings = rows(log, "--beats", tmp_path / "beats.csv", "--plot", tmp_path / "plot.png")
    assert [int(row["t"]) for row in readings] == list(range(1, 21))
    assert (readings[0]["status"], readings[0]["spo2"], readings[-1]["status"]) == ("settling", "", "ok")
    assert (float(readings[-1]["spo2"]), float(readings[-1]["pulse_rate"])) == pytest.approx((93, 60), abs=0.5)
    # The person's upstrokes start just after each whole second, and resampling must not delay them.
    beats_s = np.loadtxt(tmp_path / "beats.csv", skiprows=1)
    assert beats_s[beats_s > 1] == pytest.approx(np.arange(1, 20) + 0.02, abs=0.06)
    colours = {colour for _, colour in Image.open(tmp_path / "plot.png").convert("RGB").getcolors(10**6)}
    assert {(0x00, 0x72, 0xB2), (0x00, 0x87, 0x5F)} <= colours  # SpO2; pulse and beats


def test_the_plot_of_test_data_says_so(tmp_path):
    log = write_log(tmp_path / "log.csv", person(6, rate_hz=25), 25)
    log.write_text("# test_data=1\n" + log.read_text())
    rows(log, "--plot", tmp_path / "plot.svg")
    assert "log.csv: simulated readings" in (tmp_path / "plot.svg").read_text()


def test_cutting_a_recording_short_changes_no_earlier_row(tmp_path):
    light = person(45, rate_hz=125, spo2=[(10, 97), (40, 85)])
    short = replace(light, ir=light.ir[:4690], red=light.red[:4690])
    whole, part = (rows(write_log(tmp_path / "log.csv", each, 125)) for each in (light, short))
    assert len(part) == 37
    assert part == whole[:37]


def test_a_capture_with_led_steps_and_gaps_gives_the_readings_of_a_chain_fed_in_bursts(tmp_path):
    light, random = person(20, spo2=[(5, 97), (20, 88)]), np.random.default_rng(0)
    chain, blocks, expected, lost = Chain(), [], [], 0
    for start, end in pairwise(np.unique(np.r_[0:4001:200, random.integers(0, 4000, 400)])):
        if 1500 < start < 1800 or 2900 < start < 2930:
            lost += end - start
            chain.skip(end - start)
        else:
            current_ma = 25 + start // 450
            red, ir = (np.round(counts[start:end] * current_ma / 25) for counts in (light.red, light.ir))
            blocks.append(replace(light, red=red, ir=ir, led_red_ma=current_ma, led_ir_ma=current_ma, lost=lost))
            lost = 0
            chain.feed(red, ir, current_ma, current_ma)
        if end % RATE_HZ == 0:
            list(chain.update(end // RATE_HZ))
            expected.append([f"{value:.1f}" if value else "" for value in chain.reading.values()[:2]])
    readings = rows(write_capture(tmp_path / "capture.csv", blocks))
    assert [[row["spo2"], row["pulse_rate"]] for row in readings] == expected
    assert all(all(values) for values in expected[4:])


def test_a_settings_file_and_the_flags_over_it(tmp_path):
    light = person(15, spo2=[(8, 97), (12, 88)])
    options = {"spo2_intercept": 105.0, "ratio_method": "rms", "beat_detector": "derivative", "averaging_s": 2}
    (settings := tmp_path / "settings.json").write_text(json.dumps(options | {"spo2_slope": 30, "swap_red_ir": True}))
    expected = [f"{row.spo2:.1f}" if row.spo2 else "" for row in read(light, **options, spo2_slope=20)]
    # A raw log needs the swap; the board has already made it in a capture of its own.
    for file in write_log(tmp_path / "log.csv", swapped(light)), write_capture(tmp_path / "capture.csv", [light]):
        assert [row["spo2"] for row in rows(file, "--settings", settings, "--spo2-slope", 20)] == expected


def test_swapped_colours_get_advice_that_works(tmp_path):
    log = write_log(tmp_path / "log.csv", swapped(person(10)))
    assert "--swap-red-ir" in analyze(log).stderr
    assert float(rows(log, "--swap-red-ir")[-1]["spo2"]) == pytest.approx(97, abs=0.3)


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [
        (["--beat-detector", "best"], "auto or filter_bank or derivative"),
        (["--averaging-s", "0"], "from 1 to 16"),
        (["--spo2-slope", "nan"], "from 5.0 to 80.0"),
        (["--swap-red-ir"], "one colour"),
        (["--plot", "{folder}/plot.doc"], ".png"),
        (["--out", "{folder}/log.csv"], "is an input"),
        (["--out", "{folder}/x.csv", "--beats", "{folder}/x.csv"], "a file each"),
        (["--settings", "{folder}/none.json"], "settings.json"),
    ],
)
def test_a_mistake_gets_its_cure_and_harms_no_file(tmp_path, arguments, cure):
    log = write_log(tmp_path / "log.csv", cut(person(2), 0, red=None))
    before = log.read_bytes()
    done = analyze(log, *(argument.format(folder=tmp_path) for argument in arguments))
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (1, "", 1)
    assert cure in done.stderr
    assert (list(tmp_path.iterdir()), log.read_bytes()) == ([log], before)


def test_memory_stays_flat():
    light, analyzer, used = person(20, pulse_rate=60), Analyzer(), []
    tracemalloc.start()
    for _ in range(12):
        analyzer.feed(replace(light, lost=7))
        used.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert used[-1] - used[3] < 4096
