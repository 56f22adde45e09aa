"""A quick part of what `make bench` measures on real recordings."""

from dataclasses import replace

import numpy as np
import pytest

from oxitel.analysis.run import analyze_recording
from oxitel.benchmarks import accuracy, motion
from oxitel.files.recordings import open_recording


@pytest.mark.parametrize("name", motion.STILL_RECORDINGS)
def test_added_motion_is_cancelled(data_folder, name):
    outcome = motion.experiment(motion.read_still(data_folder / f"recordings/finger/{name}.csv.gz"), seed=0)
    assert outcome.power_left_percent <= 2
    assert outcome.correlation >= 0.95
    assert outcome.spo2_error <= 2
    assert outcome.spo2_shown_percent >= 70


def test_the_experiments_motion_has_twice_the_pulses_rms(data_folder):
    still = motion.read_still(data_folder / "recordings/finger/smartcare_1.csv.gz")
    pulse_rms = motion.trace(still).wave[motion.ADAPTING_S * 200 :].std() / 100
    assert np.std(motion.shake(still, seed=0).ir / still.ir) == pytest.approx(2 * pulse_rms)


def test_a_resting_accelerometer_changes_no_reading_of_a_real_finger(data_folder):
    still = motion.read_still(data_folder / "recordings/finger/max30102_7.csv.gz")
    noise = np.random.default_rng(0).normal(scale=0.004, size=(len(still.ir), 3))
    without, fitted = (motion.trace(replace(still, accel=accel)).readings for accel in (None, noise + (0.6, 0, 0.8)))
    assert list(map(vars, fitted)) == list(map(vars, without))


def test_a_walkers_pulse_is_found_beside_the_arms_swing(data_folder):
    readings = analyze_recording(open_recording(data_folder / "cases/walk_arm_swing.csv"))
    shown = [reading.pulse_rate for reading in readings if reading.pulse_rate]
    assert len(shown) > 60
    assert shown == pytest.approx([112] * len(shown), abs=2)


@pytest.mark.parametrize(("group", "every"), [("motion", 3), ("shaken", 1)])
def test_runners_are_followed_and_shaking_is_no_pulse(data_folder, group, every):
    paths = sorted((data_folder / "recordings" / group).glob("*.csv.gz"))[::every]
    figures = accuracy.judge("default", group, [accuracy.score_recording(path, ["default"])[0] for path in paths])
    assert figures
    assert [figure for figure in figures if not figure.met] == []
