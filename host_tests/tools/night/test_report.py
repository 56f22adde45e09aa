import re
from datetime import timedelta, timezone

import numpy as np
import pytest

from oxitel.errors import UserError
from oxitel.night.page import night_report_html
from support.saved_files import run, run_json, write

REAL = {
    ("contec_night.csv", "contec_night.SpO2"): {
        "valid_s": 10425, "mean_spo2": 93.523, "min_spo2": 90, "t90_percent": 0,
    },
    ("O2Ring _20250306222056.csv", "20250306222056"): {
        "valid_s": 4 * 7815, "duration_s": 4 * 7818, "mean_spo2": 94.052, "min_spo2": 87, "t90_percent": 1.267,
    },
}  # fmt: skip


def readings(tmp_path, spo2_at):
    return write(tmp_path / "night.csv", "t,spo2\n" + "".join(f"{t},{spo2}\n" for t, spo2 in spo2_at.items()))


@pytest.mark.parametrize("names", REAL)
def test_binary_and_csv_give_the_same_report(data_folder, tmp_path, names):
    reports = []
    for name in names:
        path, page = write(tmp_path / "night", (data_folder / "oximeters" / name).read_bytes()), tmp_path / "page.html"
        figures = run_json("report", path, "--out", page) | {"own_falls": "only in a ring's own file"}
        reports.append((figures, re.sub(rb"; the oximeter counted \d+", b"", page.read_bytes())))
    assert reports[0] == reports[1]
    assert {name: reports[0][0][name] for name in REAL[names]} == pytest.approx(REAL[names], abs=5e-4)


@pytest.mark.parametrize("step_s", [1, 2, 4])
def test_figures_count_valid_time_only(tmp_path, step_s):
    """An hour with 20 s dips to 94 and 89 by turns, an hour of blank rows, an hour of no rows, an hour at 90."""
    spo2_at = {t: {8: 94, 17: 89}.get(t % 360 // 20, 97) for t in range(0, 3600, step_s)}
    spo2_at |= dict.fromkeys(range(3600, 7200, step_s), "") | dict.fromkeys(range(10800, 14400, step_s), 90)
    figures = run_json("report", readings(tmp_path, spo2_at))
    expected = {"valid_s": 7200, "duration_s": 14400, "min_spo2": 89, "t90_percent": 100 * 200 / 7200, "odi3": 10}
    expected |= {"odi4": 5, "mean_spo2": (3200 * 97 + 200 * 94 + 200 * 89 + 3600 * 90) / 7200}
    assert {name: figures[name] for name in expected} == pytest.approx(expected)


def test_a_clock_that_runs_slow_leaves_no_holes(tmp_path):
    figures = run_json("report", readings(tmp_path, {round(1.004 * n, 3): 96 for n in range(1000)}))
    assert figures["valid_s"] == figures["duration_s"] == 1004


def test_the_page_goes_to_the_current_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = run("report", readings(tmp_path, {0: 65}))
    assert "Lowest SpO2  65 %" in result.stdout and "too little" in result.stderr
    assert "Definitions" in (tmp_path / "night.night.html").read_text("utf-8")


def test_the_lowest_is_the_same_wherever_the_page_gives_it(tmp_path):
    path = readings(tmp_path, {t: 89.6 if 200 < t < 230 else 96 for t in range(300)})
    page = run("report", path, "--out", "-").stdout
    assert all(text in page for text in ("<b>89.6</b>", "<td>Lowest</td><td>89.6</td>", "<td>96</td><td>89.6</td>"))


def test_simulated_readings_are_marked():
    pages = [night_report_html(np.arange(9.0), np.full(9, 96), np.full(9, 60), "a", simulated=s) for s in (False, True)]
    assert ["Simulated readings" in page for page in pages] == [False, True]


def test_mistakes(tmp_path):
    path = readings(tmp_path, {0: "", 1: 127})
    for arguments, message in [
        ([path], "no SpO2 reading"),
        ([path, "--out", path], "is an input"),
        ([path, "--out", tmp_path / "no" / "page.html"], "folder that exists"),
        ([tmp_path / "missing.csv"], "cannot read"),
        ([tmp_path], "no file in .* has SpO2 readings"),
    ]:
        with pytest.raises(UserError, match=message):
            run_json("report", *arguments)


def test_stored_readings_are_shown_in_the_viewers_zone():
    times_s = 1742169480 + np.arange(600.0)  # from 23:58 UTC on 16 March 2025
    spo2 = np.where(np.arange(600) // 20 == 15, 91.0, 96.0)
    page = night_report_html(times_s, spo2, np.full(600, np.nan), "<b>bed</b>", timezone(timedelta(hours=2)))
    assert "Monday 17 March 2025, 01:58 to 02:08" in page
    assert "<td>17 Mar 02:03:00</td><td>20 s</td>" in page
    assert "<b>bed" not in page and "&lt;b&gt;bed" in page
