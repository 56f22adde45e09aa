"""The bench test of docs/bench.md, simulated from `record` to report over pseudo-terminals."""

import pytest

from oxitel.simulation.scenario import Person
from oxitel.simulation.terminal import CMS50_LAG_S
from support.saved_files import run, run_json
from support.usb import simulated_board

INTERCEPT, SLOPE = 104, 17
DESATURATION = [(15, 97), (30, 93), (45, 93), (60, 88), (80, 88), (95, 97)]
PEOPLE = {
    "a": Person(DESATURATION, 62, 3.0, spo2_intercept=INTERCEPT - 0.3, spo2_slope=SLOPE),
    "b": Person(DESATURATION, 75, 2.0, spo2_intercept=INTERCEPT, spo2_slope=SLOPE),
    "c": Person(DESATURATION, 88, 1.0, spo2_intercept=INTERCEPT + 0.3, spo2_slope=SLOPE),
}


def record(board, path, seconds):
    run("record", path, "--port", board.port, "--reference", board.cms50_port, "--seconds", seconds)
    return path.with_suffix(".readings.csv"), path.with_suffix(".reference.csv")


def test_calibrate_recovers_the_true_curve_and_the_next_compare_shows_the_gain(tmp_path, umqtt):
    def plug_in(person):
        return simulated_board(tmp_path / "flash", starts=False, with_cms50=True, person=person)

    files = []
    for name, person in PEOPLE.items():
        with plug_in(person) as board:
            files += record(board, tmp_path / f"{name}.csv", 110)
    before = run_json("compare", *files, "--out", tmp_path / "report.html")
    assert "Bland" in (tmp_path / "report.html").read_text("utf-8")
    assert 0 <= before["lag_s"] <= CMS50_LAG_S  # the board's own averaging takes up part of it
    assert before["spo2"]["pairs"] > 250
    assert before["spo2"]["arms"] > 1.5  # 110 - 25 R is 2.7 high at 97 % and 1.5 low at 88 %
    assert abs(before["pulse_rate"]["bias"]) < 0.5

    with plug_in(Person([(15, 96), (35, 89)], 70, spo2_intercept=INTERCEPT, spo2_slope=SLOPE)) as board:
        fit = run_json("calibrate", *files, "--port", board.port)
        record(board, tmp_path / "d.csv", 55)
    assert fit["spo2_intercept"] == pytest.approx(INTERCEPT, abs=0.7)
    assert fit["spo2_slope"] == pytest.approx(SLOPE, abs=1)
    # A recording alone finds its reference, and the line that the board had.
    assert run_json("compare", tmp_path / "d.csv", "--lag", before["lag_s"])["spo2"]["arms"] < 0.6
