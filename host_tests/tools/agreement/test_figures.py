"""The files for a thesis, and the settings that lie beside a recording."""

import csv

import numpy as np
import pytest

from oxitel.agreement.spectra import mean_spectra
from oxitel.analysis.options import Options
from oxitel.errors import UserError
from oxitel.files.recordings import Block, RecordingWriter, open_recording
from oxitel.files.trace import Trace
from oxitel.reports.output import SIMULATED
from support.saved_files import run, run_json, write

PULSE_HZ, RATIO = 1.25, 0.6
TABLE = "Proband,device,reference,ratio\n=1+1,97,96,0.52\n=1+1,91,92,0.76\n$\\x$ 睡,88,88,0.88\n$\\x$ 睡,95,,0.6\n"
MAGIC = {"png": b"\x89PNG", "svg": b"<?xml", "pdf": b"%PDF"}

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


@pytest.fixture
def recording(tmp_path):
    """30 s of a pulse with an amplitude of 1 % in IR. The LEDs step up after 10 s."""
    phase = 2 * np.pi * PULSE_HZ * np.arange(6000) / 200
    wave = 0.01 * (np.sin(phase) + 0.4 * np.sin(2 * phase))
    with RecordingWriter(tmp_path / "a.csv", 200, with_accel=False) as writer:
        for part, current in (slice(0, 2000), 20), (slice(2000, None), 24):
            level = 6000 * current
            writer.write(Block(level * (1 - wave[part]), level * (1 - RATIO * wave[part]), None, current, current))
    return tmp_path / "a.csv"


def test_the_psd_holds_the_power_of_each_colour(recording):
    seconds = np.arange(1.0, 31)
    spectra = mean_spectra(open_recording(recording), Trace("a", seconds, 0 * seconds, 0 * seconds + 75, lead_s=1))
    assert spectra.hertz[spectra.ir.argmax()] == PULSE_HZ and spectra.windows == 1 + 4
    powers = [np.trapezoid(colour, spectra.hertz) for colour in (spectra.ir, spectra.red)]
    assert powers == pytest.approx(np.array([1, RATIO**2]) * (1 + 0.4**2) / 2, rel=0.01)
    assert mean_spectra(open_recording(recording), Trace("a", seconds, seconds, np.nan * seconds)) is None


def test_a_recording_is_analyzed_with_the_settings_beside_it(recording, readings, tmp_path):
    write(tmp_path / "a.settings.json", '{"spo2_intercept": 104, "spo2_slope": 17}')
    reference = readings("r.csv", range(20, 30), "{t}", spo2=np.full(10, 104 - 17 * RATIO))
    assert run_json("compare", recording, reference)["spo2"]["arms"] < 0.3
    assert run_json("report", recording)["mean_spo2"] == pytest.approx(104 - 17 * RATIO, abs=0.3)
    fit = run_json("calibrate", recording, reference, "--offset-only")
    assert "(as recorded)" in run("calibrate", recording, reference, "--offset-only").stdout
    assert (fit["old_line"], fit["spo2_slope"]) == ({"spo2_intercept": 104, "spo2_slope": 17}, 17)
    default_line = write(tmp_path / "other.json", "{}")
    assert run_json("report", recording, "--settings", default_line)["mean_spo2"] == pytest.approx(95, abs=0.3)


def test_another_line_leaves_the_rest_of_the_recorded_settings(recording, tmp_path, monkeypatch):
    used = []
    monkeypatch.setattr("oxitel.analysis.run.analyze_recording", lambda _, options: used.append(options) or [])
    write(tmp_path / "a.settings.json", '{"spo2_intercept": 104, "averaging_s": 3}')
    with pytest.raises(UserError, match="shorter than a second"):
        run("report", recording, "--json", "--settings", write(tmp_path / "line.json", '{"spo2_slope": 20}'))
    assert used == [Options(spo2_slope=20, averaging_s=3)]


@pytest.mark.parametrize("kind", MAGIC)
def test_each_figure_is_a_file_of_the_kind_asked_for(tmp_path, kind):
    flags = "--figures", tmp_path / "figures", "--figure-format", kind, "--out", tmp_path / f"fig.{kind}"
    run("compare", write(tmp_path / "table.csv", TABLE), "--person-column", "Proband", *flags)
    written = {path.stem: path.read_bytes() for path in tmp_path.rglob(f"*.{kind}")}
    assert set(written) == {"fig", "scatter", "bland-altman", "ratio"}
    assert all(content.startswith(MAGIC[kind]) for content in written.values())
    if kind == "svg":  # through (0.52, 96), (0.76, 92) and (0.88, 88)
        assert "SpO₂ = 107.4 − 21.4·R" in written["ratio"].decode()


def test_the_pairs_read_back_with_the_same_figures(readings, tmp_path):
    t = np.arange(300)
    spo2 = np.round(92 + 4 * np.sin(t / 20), 1)
    device = readings("=a.csv", t, spo2=np.where(t < 20, np.nan, spo2 + 1), pulse=np.where(t < 20, np.nan, t / 10 + 60))
    reference = readings("r.csv", t[::15] + 5, spo2=spo2[::15], pulse=t[::15] / 10 + 62)
    first = run_json("compare", device, reference, "--pairs", tmp_path / "pairs.csv")
    rows = list(csv.reader((tmp_path / "pairs.csv").read_text().splitlines()))
    assert rows[1] == ["'=a", "2025-03-16T23:55:30", "", "97", "96", "63", "65"] and len(rows) == 1 + 18
    again = run_json("compare", tmp_path / "pairs.csv")
    for result in first, again:
        assert [(result[name]["pairs"], result[name]["bias"]) for name in ("spo2", "pulse_rate")] == [(18, 1), (18, -2)]


def test_mistakes_are_refused_before_the_work(tmp_path):
    table = write(tmp_path / "table.csv", TABLE)
    for arguments, message in [
        (["compare", table, "--out", tmp_path / "fig.jpg"], "would hold a web page"),
        (["report", table, "--out", tmp_path / "night.pdf"], "print that from a browser"),
        (["compare", table, "--pairs", table], "is an input"),
        (["calibrate", table, "--figures", tmp_path / "fig.pdf"], "takes a folder"),
        (["compare", table, table, "--person-column", 1], "for one table"),
    ]:
        with pytest.raises(UserError, match=message):
            run(*arguments)
    assert list(tmp_path.iterdir()) == [table]


def test_simulated_pairs_stay_marked_when_read_back(readings, tmp_path):
    t = np.arange(0, 300, 30)
    device = readings("d.csv", t, spo2=90 + t / 50, test_data=np.ones(len(t)))
    run_json("compare", device, readings("r.csv", t, spo2=91 + t / 50), "--pairs", tmp_path / "pairs.csv")
    assert SIMULATED in run_json("compare", tmp_path / "pairs.csv")["cautions"]


def test_a_figure_says_which_line_gave_its_spo2(tmp_path):
    table = write(tmp_path / "table.csv", "ratio,spo2\n0.5,96\n0.6,94\n0.7,92\n0.8,90\n0.9,88\n")
    flags = "--settings", tmp_path / "line.json", "--figure-format", "svg", "--figures", tmp_path
    assert "(the default)" in run("calibrate", table, *flags).stdout
    assert "Before calibration" in (tmp_path / "scatter.svg").read_text("utf-8")
    printed = run("compare", table, *flags, "--out", tmp_path / "after.html").stdout
    assert all("SpO2 = 106 - 20 * R" in text for text in (printed, (tmp_path / "after.html").read_text("utf-8")))
    assert "With SpO₂ = 106.0 − 20.0·R" in (tmp_path / "bland-altman.svg").read_text("utf-8")
