"""The stage inside the chain."""

from dataclasses import replace

import numpy as np
import pytest

from oxitel.benchmarks import motion_cost
from oxitel.files.recordings import Block
from support.motion import analyze, column, felt, leak, pulse, running, times, wandering, wearer

SPO2 = 110 - 25 * 0.5


def runner(bpm=100, seconds=60, strength=2, **effort):
    accel = running(165, seconds, **effort)
    return wearer(3 * pulse(bpm, seconds), 3 * strength * leak(accel), accel)


def part(block, start_s, end_s, **changes):
    span = slice(round(start_s * 200), round(end_s * 200))
    return replace(Block(block.ir[span], block.red[span], accel=block.accel[span]), **changes)


def rows(readings):
    return [(reading.status, *reading.values()) for reading in readings]


def test_at_rest_an_accelerometer_changes_nothing():
    still = runner(start_s=99)
    assert rows(analyze(still)) == rows(analyze(replace(still, accel=None)))


def test_motion_that_does_not_reach_the_light_changes_nothing():
    passenger = runner(72, strength=0, start_s=15)
    assert rows(analyze(passenger)) == rows(analyze(replace(passenger, accel=None)))


def test_a_pulse_that_shakes_the_accelerometer_is_not_cancelled():
    blood, bumps = pulse(72, 60), 0.05 * running(250, 60)
    accel = bumps + (0, 0, 0.95) + np.outer(0.001 * blood, (0, 0, 1))
    passenger = wearer(3 * blood, 0, accel)
    assert rows(analyze(passenger))[8:] == rows(analyze(replace(passenger, accel=None)))[8:]


def test_the_pulse_is_followed_through_the_cadence_and_back():
    course = [(20, 80), (100, 185), (120, 185), (180, 110)]
    shown = column(analyze(runner(course, 180, start_s=15)), "pulse_rate")[10:]
    errors = np.abs(shown - np.interp(np.arange(10, 181) - 4, *np.transpose(course)))  # the middle of 8 s
    assert np.isfinite(errors).mean() > 0.9
    assert np.nanmean(errors) < 1.5
    assert np.nanmax(errors) < 8


@pytest.mark.parametrize("strength", [1, 2, 5])
@pytest.mark.parametrize("start_s", [14.3, 15])
def test_spo2_is_never_the_motions_own_and_comes_back_once_the_waves_are_clean(strength, start_s):
    run = runner(strength=strength, start_s=start_s, end_s=45)
    spo2 = column(analyze(run), "spo2")
    assert np.nanmax(np.abs(spo2 - SPO2)) < 2
    assert np.isfinite(spo2[30:]).all()


def test_without_the_accelerometer_or_a_second_colour_that_run_would_misread():
    with_it, without = (
        column(analyze(replace(runner(), red=None, **cut)), "pulse_rate") for cut in ({}, {"accel": None})
    )
    assert np.isfinite(with_it[20:]).all()
    assert not (np.abs(without - with_it)[20:] < 10).any()


@pytest.mark.parametrize("distortion", [0, 0.2])
def test_motion_alone_is_no_pulse(distortion):
    accel = running(165, 60)
    motion = leak(accel)
    readings = analyze(wearer(0, 6 * (motion + distortion * motion**2), accel))
    assert {(reading.status, reading.pulse_rate, reading.spo2) for reading in readings[8:]} == {("motion", None, None)}


def test_a_pulse_that_ends_during_a_run_is_dropped():
    accel = running(165, 60)
    shown = column(
        analyze(wearer(3 * pulse(110, 60) * (np.arange(12000) < 6000), 6 * leak(accel), accel)), "pulse_rate"
    )
    assert shown[30] == pytest.approx(110, abs=1)
    assert np.isnan(shown[39:]).all()


@pytest.mark.parametrize("peak_g", [0.025, 0.3])
@pytest.mark.parametrize("per_minute", [33, 70, 165, 320])
def test_rocking_or_vibration_does_not_stand_in_for_a_pulse_that_has_stopped(per_minute, peak_g):
    rocking = np.sin(wandering(per_minute, 45)) * np.clip(times(45) - 10, 0, 1)
    light = np.roll(4 * (rocking + 0.2 * rocking**2), 11)
    readings = analyze(wearer(3 * pulse(92, 45) * (times(45) < 20), light, felt(peak_g * rocking)))
    assert readings[8].pulse_rate == pytest.approx(92, abs=1)
    assert {(reading.pulse_rate, reading.spo2) for reading in readings[26:]} == {(None, None)}


def test_faint_motion_that_stays_out_of_the_light_does_not_hide_that_the_pulse_has_stopped():
    patient = wearer(3 * pulse(72, 35) * (times(35) < 15), 0, felt(0.017 * np.sin(wandering(130, 35))))
    assert {reading.status for reading in analyze(patient)[28:]} == {"no_pulse"}


@pytest.mark.parametrize("steps_per_minute", [90, 120, 160])
@pytest.mark.parametrize("bpm", [None, 135])
def test_an_arms_swing_is_no_pulse_although_the_chip_feels_only_the_steps(steps_per_minute, bpm):
    steps = wandering(steps_per_minute, 40)
    walker = wearer(2 * pulse(bpm, 40) if bpm else 0, 7 * np.sin(steps / 2), felt(0.25 * np.sin(steps)))
    shown = column(analyze(walker), "pulse_rate")
    assert shown[np.isfinite(shown)] == pytest.approx(bpm or [], abs=3)


@pytest.mark.parametrize(("gap_s", "back_by_s"), [(0.085, 0), (1.3, 3), (12, 8)])
def test_a_gap_gives_no_wrong_number(gap_s, back_by_s):
    run = runner(seconds=70)
    readings = analyze(part(run, 0, 30.1), part(run, 30.1 + gap_s, 70, lost=round(gap_s * 200)))
    shown = column(readings, "pulse_rate")
    assert np.nanmax(np.abs(shown[10:] - 100)) < 4
    assert np.nanmax(np.abs(column(readings, "spo2") - SPO2)) < 2
    assert np.isnan(shown[34 : 30 + int(gap_s)]).all()
    assert np.isfinite(shown[int(31 + gap_s + back_by_s) :]).all()


def test_an_accelerometer_that_drops_out_and_returns_is_no_jolt():
    still = runner(start_s=99)
    turned = still.accel[:, ::-1]
    pieces = part(still, 0, 20.05), part(still, 20.05, 30.1, accel=None), part(replace(still, accel=turned), 30.1, 60)
    assert rows(analyze(*pieces)) == rows(analyze(replace(still, accel=None)))


def test_the_bursts_lengths_do_not_matter():
    run = runner(seconds=20)
    edges_s = np.unique(np.r_[0, np.random.default_rng(0).integers(0, 4000, 400), 4000]) / 200
    assert rows(analyze(*map(lambda start, end: part(run, start, end), edges_s, edges_s[1:]))) == rows(analyze(run))


def test_real_ulab_and_both_float_sizes_agree(webassembly, monkeypatch):
    run = runner([(0, 90), (30, 120)], seconds=30, start_s=3)
    exact, on_ulab = motion_cost.results_on_numpy(run), motion_cost.results_on_ulab(run)
    monkeypatch.setattr("lib.ppg.kernels.on_numpy.FLOAT", np.float32)
    single = motion_cost.results_on_numpy(run)
    assert exact[-1, 0] == pytest.approx(116, abs=1)
    assert on_ulab == pytest.approx(exact, abs=1e-9)
    assert single[:, 0] == pytest.approx(exact[:, 0], abs=0.05)
    assert 0 < np.abs(single - exact)[:, 1:].max() < 0.01 * 0.003  # of the pulse's RMS
