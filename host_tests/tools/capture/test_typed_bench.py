"""The published bench test, from `record --typed` to figures: three people, 12 values each, 14 s apart, 6 s late."""

import csv
import os
import sys

import numpy as np
import pytest

from oxitel.capture.references import TypedReference
from oxitel.commands import record
from oxitel.simulation.scenario import Person
from support.saved_files import run, run_json
from support.usb import simulated_board

INTERCEPT, SLOPE, LAG_S = 104, 17, 6
TYPED_AT_S = range(20, 175, 14)
COURSES = {  # SpO2, then the pulse
    "a": ([(30, 97), (60, 92), (80, 92), (110, 88), (125, 88), (160, 96)], [(30, 62), (110, 74), (160, 64)]),
    "b": ([(25, 96), (75, 89), (95, 89), (125, 95), (140, 95), (170, 91)], [(25, 75), (80, 86), (130, 76)]),
    "c": ([(40, 97), (85, 88), (105, 88), (130, 97)], [(40, 88), (90, 97), (135, 85)]),
}


def at(course, seconds):
    return np.interp(seconds, *zip(*course, strict=True))


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.fixture
def record_typed(tmp_path, monkeypatch, umqtt):
    """The typist goes by the board's seconds, so the machine's speed does not matter."""

    def run_command(name, seconds, lines_at):
        person = Person(*COURSES[name], spo2_intercept=INTERCEPT, spo2_slope=SLOPE)
        readings = tmp_path / f"{name}.readings.csv"
        monkeypatch.setattr(TypedReference, "next_line", lambda _: lines_at.pop(len(rows_of(readings)), None))
        with simulated_board(tmp_path / "flash", {"test_data": True}, starts=False, person=person) as board:
            record.command(tmp_path / f"{name}.csv", board.port, typed=True, seconds=seconds, overwrite=True)
        return rows_of(readings)

    with open(os.devnull) as keyboard:
        monkeypatch.setattr(sys, "stdin", keyboard)
        yield run_command


def test_it_finds_the_lag_and_the_true_line(record_typed, tmp_path):
    # The board is late itself, by its averaging. The reference is to be 6 s later still.
    shown = np.array([INTERCEPT - SLOPE * float(row["ratio"]) for row in record_typed("a", 55, {})[44:]])
    board_late_s = np.mean(np.arange(45, 56) - np.interp(-shown, (-97, -92), (30, 60)))
    files = []
    for name, (spo2, pulse_rate) in COURSES.items():
        seen_s = {t: t - board_late_s - LAG_S for t in TYPED_AT_S}
        lines_at = {t: f"{at(spo2, then):.0f} {at(pulse_rate, then):.0f}" for t, then in seen_s.items()}
        lines_at |= {10: "62 91", 11: "n", 12: "# hand warm", 50: "99", 51: "u"}
        record_typed(name, 176, lines_at)
        files += [tmp_path / f"{name}.readings.csv", tmp_path / f"{name}.reference.csv"]
    assert [row["note"] for row in rows_of(tmp_path / "c.notes.csv")] == ["hand warm"]

    settings, figures = tmp_path / "settings.json", tmp_path / "figures"
    fit = run_json("calibrate", *files, "--settings", settings)
    assert (fit["pairs"], fit["people"], fit["written"]) == (36, 3, True)
    assert fit["lag_s"] == pytest.approx(LAG_S, abs=1)
    assert (fit["spo2_intercept"], fit["spo2_slope"]) == pytest.approx((INTERCEPT, SLOPE), abs=0.7)
    assert fit["arms_before"] > 1.2 and fit["arms_left_out"] < 0.45  # whole numbers alone cost 0.29

    flags = "--settings", settings, "--figures", figures, "--figure-format", "svg", "--out", tmp_path / "after.html"
    run("compare", *files, *flags)
    names = "bland-altman-pulse bland-altman psd-a psd-b psd-c ratio scatter-pulse scatter"
    assert sorted(path.name for path in figures.iterdir()) == [f"{name}.svg" for name in names.split()]
    assert all("Simulated readings" in path.read_text("utf-8") for path in [*figures.iterdir(), flags[-1]])
    print(f"board {board_late_s:.1f} s late; {fit}")
