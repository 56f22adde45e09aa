"""A quick subset of `make bench` guards the targets: the default settings, and a taste of the filter bank."""

import numpy as np
import pytest

from lib.reading import OK, Reading
from oxitel.benchmarks import accuracy, scoring

# The motion stage's own tests take the treadmill.
GROUPS = [group for group in accuracy.TARGETS["default"] if group != "treadmill"]
CASES = [("default", group) for group in GROUPS] + [("filter_bank", "capnobase")]


@pytest.mark.parametrize(("method", "group"), CASES)
def test_the_targets_hold(method, group, data_folder):
    paths = sorted((data_folder / "recordings" / group).glob("*.csv.gz"))
    paths = paths[::4] if group == "motion" or method != "default" else paths
    figures = accuracy.judge(method, group, [accuracy.score_recording(path, [method])[0] for path in paths])
    assert [figure for figure in figures if not figure.met] == []


def figures_of(readings, beats_s=(), **reference):
    return scoring.pooled_figures([scoring.recording_errors(readings, beats_s, {"seconds": 29, **reference})])


def test_pulse_figures_by_hand():
    shown = dict.fromkeys(range(10, 24), 62.0) | {24: 80.0}  # 15 of the 20 scored seconds
    figures = figures_of([Reading(t, OK, pulse_rate=shown.get(t)) for t in range(1, 30)], beats=list(range(30)))
    assert figures["pulse_shown"] == 75
    assert figures["pulse_error"] == pytest.approx((14 * 2 + 20) / 15)
    assert figures["pulse_off_by_10"] == pytest.approx(100 / 15)


def test_beat_figures_by_hand():
    heartbeats_s = np.arange(0.2, 29)
    pulses_s = np.delete(heartbeats_s + 0.3 + 0.01 * (np.arange(29) % 2), 20)
    figures = figures_of([], pulses_s, beats=heartbeats_s.tolist())
    assert figures["beat_f1"] == pytest.approx(200 * 16 / (17 + 16))
    assert figures["interval_error"] == figures["own_interval_error"] == pytest.approx(1)


def test_the_interval_error_pairs_each_pulse_with_its_own_heartbeat():
    heartbeats_s = np.cumsum(0.6 + 0.02 * np.sin(np.arange(50)))  # the heartbeat before matches every pulse too
    assert figures_of([], heartbeats_s + 0.3, beats=heartbeats_s.tolist())["interval_error"] == pytest.approx(0)


def test_the_worst_recording_counts_all_its_seconds():
    reference = {"seconds": 49, "pulse_rate": [[t, 70] for t in range(50)]}
    good = [Reading(t, OK, pulse_rate=70) for t in range(50)]
    bad = [Reading(t, OK, pulse_rate=140) for t in range(40, 50)]
    figures = scoring.pooled_figures(scoring.recording_errors(rows, [], reference) for rows in (good, bad))
    assert (figures["pulse_shown"], figures["pulse_off_by_10"]) == (62.5, 20)
    assert (figures["worst_pulse_shown"], figures["worst_pulse_off_by_10"]) == (25, 25)


def test_spo2_figures_by_hand():
    readings = [Reading(t, OK, spo2=97 if t < 25 else 91) for t in range(30)]
    figures = figures_of(readings, spo2=[[t, 97] for t in range(30)])
    assert (figures["spo2_off_by_4"], figures["spo2_arms"]) == (25, 3)


def test_a_chain_that_shows_nothing_or_anything_misses_its_targets():
    blank = scoring.recording_errors([], [], {"seconds": 29, "pulse_rate": [[t, 70] for t in range(30)]})
    assert not any(figure.met for figure in accuracy.judge("default", "weak", [blank]))
    eager = scoring.recording_errors([Reading(5, OK, spo2=97)], [], {"seconds": 29, "no_pulse": [[0, 9]]})
    assert [(figure.value, figure.met) for figure in accuracy.judge("default", "pulseless", [eager])] == [(10, False)]
