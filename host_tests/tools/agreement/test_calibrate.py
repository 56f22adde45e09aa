import json
import re

import numpy as np
import pytest

from firmware import settings
from oxitel.benchmarks.calibration import hypoxia_pairs
from oxitel.errors import UserError
from support.saved_files import run, run_json, write

RATIO = np.linspace(0.5, 0.9, 9)
T = np.arange(600)


@pytest.fixture
def table(tmp_path):
    def make(ratio, spo2):
        rows = "".join(f"{r:.4f},{value:.4f}\n" for r, value in zip(ratio, spo2, strict=True))
        return write(tmp_path / "pairs.csv", "ratio,spo2\n" + rows)

    return make


def person(readings, name, offset=0.0, with_ratio=True):
    """Readings by 110 - 25 R of someone whose true line is 112 - 32 R, and a reference that is 12 s late."""

    def ratio(t):
        return np.round(0.62 + 0.13 * np.sin(t / 50), 3)

    columns = {"spo2": 110 - 25 * ratio(T)} | ({"ratio": ratio(T)} if with_ratio else {})
    return readings(f"{name}.csv", T, **columns), readings(f"{name}.ref", T, spo2=112 + offset - 32 * ratio(T - 12))


def test_least_squares_and_the_left_out_error(table):
    spo2 = np.round(112 - 30 * RATIO + np.random.default_rng(0).normal(0, 1, 9), 4)
    result = run_json("calibrate", table(RATIO, spo2))
    slope, intercept = np.polyfit(RATIO, spo2, 1)
    residuals = spo2 - intercept - slope * RATIO
    leverage = 1 / 9 + (RATIO - RATIO.mean()) ** 2 / np.sum((RATIO - RATIO.mean()) ** 2)
    assert (result["spo2_intercept"], result["spo2_slope"]) == pytest.approx((intercept, -slope), abs=1e-3)
    assert result["arms_left_out"] == pytest.approx(np.sqrt(np.mean((residuals / (1 - leverage)) ** 2)), abs=1e-3)
    assert result["arms_before"] == pytest.approx(np.sqrt(np.mean((110 - 25 * RATIO - spo2) ** 2)), abs=0.05)


def test_the_real_hypoxia_clips(data_folder, table):
    result = run_json("calibrate", table(*zip(*hypoxia_pairs(), strict=True)))
    assert result["pairs"] == 27 and result["arms_before"] > 5.5 and result["arms_left_out"] < 4


def test_whole_people_are_left_out_and_the_next_compare_gains(readings, tmp_path):
    files = [path for name, offset in zip("abc", (-1, 0, 1), strict=True) for path in person(readings, name, offset)]
    path = tmp_path / "settings.json"
    result = run_json("calibrate", *files, "--settings", path)
    assert (result["spo2_intercept"], result["spo2_slope"], result["lag_s"]) == pytest.approx((112, 32, 12), abs=0.01)
    # The two others are off by 1.5, 0 and 1.5 for the one left out.
    assert (result["arms_fitted"], result["arms_left_out"]) == pytest.approx((np.sqrt(2 / 3), np.sqrt(1.5)), abs=0.01)
    assert run_json("compare", *files)["spo2"]["arms"] > 2
    assert run_json("compare", *files, "--settings", path)["spo2"]["arms"] == pytest.approx(np.sqrt(2 / 3), abs=0.01)


def test_readings_with_no_ratio_are_undone_with_the_line_in_use(readings):
    result = run("calibrate", *person(readings, "a", with_ratio=False))
    assert "SpO2 = 112 - 32 * R" in result.stdout and "each fifth" in result.stdout
    assert "working R out from SpO2 = 110 - 25 * R" in result.stderr and "Nothing was written" in result.stderr


def test_a_ratio_whose_spo2_was_withheld_is_not_used(readings):
    ratio = np.where(T < 100, 3, 0.5 + T / 2000)
    device = readings("d.csv", T, spo2=np.where(T < 100, np.nan, 110 - 25 * ratio), ratio=ratio)
    result = run_json("calibrate", device, readings("r.csv", T, spo2=97 - 0.015 * T), "--lag", 0)
    assert (result["pairs"], result["spo2_intercept"], result["spo2_slope"]) == (500, 112, 30)


def test_a_narrow_range_gets_an_offset_alone(table, tmp_path):
    ratio = np.linspace(0.45, 0.55, 9)
    pairs, path = table(ratio, 108 - 24 * ratio), tmp_path / "settings.json"
    with pytest.raises(UserError, match=r"(?s)too narrow.*--offset-only.*108.5 - 25 \* R"):
        run("calibrate", pairs, "--settings", path)
    assert not path.exists()
    run("calibrate", pairs, "--settings", write(path, '{"spo2_slope": 30}'), "--offset-only")
    assert json.loads(path.read_text()) == {"version": 1, "spo2_intercept": 111, "spo2_slope": 30}


@pytest.mark.parametrize(
    ("ratio", "spo2", "message"),
    [
        (RATIO[:4], 112 - 30 * RATIO[:4], "needs 5 pairs"),
        (RATIO, 70 + 30 * RATIO, "swapped"),
        (RATIO, 90 + 7 * (np.arange(9) % 2), "hardly follows"),
        (0 * RATIO + 0.5, 112 - 30 * RATIO, "hardly follows"),
        (RATIO / 10, 112 - 30 * RATIO, "no believable line"),
        (np.linspace(0.5, 0.6, 200), np.r_[np.full(199, 97), 80], "too narrow"),
    ],
)
def test_pairs_that_fix_no_line_are_refused(table, ratio, spo2, message):
    with pytest.raises(UserError, match=message):
        run("calibrate", table(ratio, spo2))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_settings_file_keeps_its_other_entries(table, tmp_path, encoding):
    entries = {"wifi_ssid": "Café", "spo2_slope": 20, "from_a_later_version": [1]}
    path = write(tmp_path / "settings.json", json.dumps(entries, ensure_ascii=False).encode(encoding))
    run("calibrate", table(RATIO, 112 - 30 * RATIO), "--settings", path)
    assert json.loads(path.read_bytes()) == entries | {"version": 1, "spo2_intercept": 112, "spo2_slope": 30}
    assert settings.load(str(path))[0]["spo2_slope"] == 30


@pytest.mark.parametrize("content", ['{"wifi_password": "secret",}', "[1]"])
def test_a_damaged_settings_file_is_left_alone(table, tmp_path, content):
    path = write(tmp_path / "settings.json", content)
    with pytest.raises(UserError, match="JSON"):
        run("calibrate", table(RATIO, 112 - 30 * RATIO), "--settings", path)
    assert path.read_text() == content


@pytest.fixture
def board(monkeypatch):
    """A board whose line is 112 - 30 R. Gives the list of what is written to it."""
    calls = []
    in_force = settings.defaults() | {"spo2_intercept": 112, "spo2_slope": 30}
    monkeypatch.setattr("oxitel.usb.settings.read_board_settings", lambda port: in_force)
    monkeypatch.setattr("oxitel.usb.settings.update_board_settings", lambda *arguments: calls.append(arguments))
    return calls


@pytest.mark.parametrize(("flags", "port"), [(["--board"], None), (["--port", "COM7"], "COM7")])
def test_the_line_goes_to_a_board(table, board, flags, port):
    result = run("calibrate", table(RATIO, 110 - 30 * RATIO), *flags, "--offset-only")
    assert board == [(port, {"spo2_intercept": 110, "spo2_slope": 30})]
    assert "The old line: SpO2 = 112 - 30 * R (the board's)" in result.stdout
    assert re.search(r"Arms before +2\.00", result.stdout)


def test_a_worse_line_is_written_only_when_asked(table, board, tmp_path):
    pairs = table(RATIO, 112 - 30 * RATIO + np.resize([1, -1], 9))
    path = write(tmp_path / "settings.json", old := '{"spo2_intercept": 112, "spo2_slope": 30}')
    for flags in ["--board"], ["--settings", path]:
        assert "add --force" in run("calibrate", pairs, *flags).stderr
        assert run_json("calibrate", pairs, *flags)["written"] is False
    assert (board, path.read_text()) == ([], old)
    run("calibrate", pairs, "--board", "--force")
    assert board == [(None, {"spo2_intercept": pytest.approx(112 + 1 / 9, abs=1e-3), "spo2_slope": 30})]


def test_it_says_why_rows_were_not_used(readings):
    ratio = 0.5 + T / 2000
    shown = np.where(T < 100, np.nan, 110 - 25 * ratio)
    device = readings("d.csv", T, spo2=shown, ratio=np.where(T >= 590, np.nan, ratio))
    reference = readings("r.csv", T + 70, spo2=np.where(T // 20 == 10, np.nan, 97 - 0.015 * T))
    assert (
        "Rows not used: 70 outside the other file's time, 20 where the reference had no SpO2, "
        "30 where the device showed no SpO2, 10 with no R."
    ) in run("calibrate", device, reference, "--lag", 0).stdout
    with pytest.raises(UserError, match="there are 0; left out: 500 outside.*100 where the device showed no SpO2"):
        run("calibrate", device, reference, "--lag", 570)
