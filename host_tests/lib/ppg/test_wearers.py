"""Generated wearers, motion with no accelerometer, pauses, and the limits of what is shown."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from lib import reading as status
from oxitel.analysis.run import analyze_recording
from oxitel.benchmarks import scoring, wearers
from oxitel.files.recordings import Block, open_recording
from support.waves import RATE_HZ, beating, column, cut, person, read, statuses

SEEDS = range(500, 510)
OFTEN_BLANK = ("stopped", "rattled", "swamped", "pulse_deficit")


@cache
def read_wearer(kind, seed):
    light, reference = wearers.generate(kind, seed)
    return read(light), reference


def figures(kind):
    cases = (read_wearer(kind, seed) for seed in SEEDS)
    return scoring.pooled_figures([scoring.recording_errors(readings, [], truth) for readings, truth in cases])


def moved(light, size, hz, start_s, ratio=1.05, wave=np.sin):
    times_s = np.arange(len(light.ir)) / RATE_HZ
    motion = size / 2 * wave(2 * np.pi * hz * times_s) * np.clip(times_s - start_s, 0, 1)
    return replace(light, ir=light.ir * np.exp(motion), red=light.red * np.exp(ratio * motion))


@pytest.mark.parametrize("kind", [kind for kind in wearers.KINDS if kind not in OFTEN_BLANK])
def test_a_wearer_is_read_right_or_not_at_all(kind):
    found = figures(kind)
    # One wearer in ten may have a wave that allows two readings.
    assert found["pulse_off_by_10"] <= (0 if kind in ("plain", "falling") else 12)
    assert found["spo2_off_by_4"] <= 5
    assert found["pulse_shown"] >= (70 if kind == "moving" else 85)


@pytest.mark.parametrize(("kind", "most_percent"), [("stopped", 0), ("rattled", 5)])
def test_no_numbers_without_a_pulse(kind, most_percent):
    assert figures(kind)["false_readings"] <= most_percent


@pytest.mark.parametrize("seed", SEEDS)
def test_a_stopped_pulse_says_so_within_7_s_through_the_breathing(seed):
    readings = read_wearer("stopped", seed)[0]
    assert statuses(readings[wearers.TROUBLE_S + 6 : wearers.TROUBLE_S + 15]) == {status.NO_PULSE}


@pytest.mark.parametrize("kind", ["faint", "moving"])
def test_a_live_finger_is_not_called_pulseless(kind):
    assert all(status.NO_PULSE not in statuses(read_wearer(kind, seed)[0]) for seed in SEEDS)


@pytest.mark.parametrize("spo2", [76, 92, 97])
@pytest.mark.parametrize("start_s", [-1, 15])
def test_the_colours_read_through_taps_of_twice_the_pulse(spo2, start_s):
    readings = read(moved(person(45, spo2=spo2), 0.04, 2.9, start_s))[30:]
    assert column(readings, "pulse_rate") == pytest.approx(72, abs=2)
    assert np.nanmax(abs(column(readings, "spo2") - spo2)) < 2


def test_at_85_the_colours_cannot_tell_and_no_rate_is_shown():
    readings = read(moved(person(45, spo2=85), 0.08, 2.9, 15, ratio=1))[25:]
    assert statuses(readings) == {status.MOTION}
    assert np.isnan(column(readings, "pulse_rate")).all()


def test_a_fall_during_motion_is_followed():
    spo2 = column(read(moved(person(70, spo2=[(30, 98), (40, 91)]), 0.04, 2.9, 15)), "spo2")
    assert spo2[[28, 60]] == pytest.approx([98, 91], abs=1.5)


@pytest.mark.parametrize("fall_s", [2, 8, 20])
def test_a_fall_to_85_with_a_racing_pulse_is_never_blank(fall_s):
    light = person(55, spo2=[(15, 97), (15 + fall_s, 85)], pulse_rate=[(15, 65), (20 + fall_s, 150)])
    spo2 = column(read(light), "spo2")
    assert np.isfinite(spo2[5:]).all()
    assert spo2[15 + fall_s + 6 :] == pytest.approx(85, abs=1)


@pytest.mark.parametrize("cycle_s", [[0.9, 0.9, 0.9, 4], [1, 1, 2], [0.8, 0.8, 0.8, 0.8, 5.5]])
def test_pauses_and_blocks_give_their_mean_rate(cycle_s):
    light = beating([cycle_s[0]] * 12 + cycle_s * 8)
    rates = column(read(light)[25:], "pulse_rate")
    assert np.isfinite(rates).mean() > 0.35  # the end of a long pause is blank
    assert np.nanmax(rates) < 50
    assert np.nanmedian(rates) == pytest.approx(60 / np.mean(cycle_s), abs=4)


@pytest.mark.parametrize(("pulse_rate", "shown"), [(25, 30), (246, 240), (290, np.nan)])
def test_no_rate_leaves_the_documented_range(pulse_rate, shown):
    rates = column(read(person(30, pulse_rate=pulse_rate))[15:], "pulse_rate")
    assert rates == pytest.approx(shown, nan_ok=True)


@pytest.mark.parametrize("dropout", ["no finger", "gap"])
def test_a_true_75_is_not_put_down_to_a_swap_after_a_dropout(dropout):
    light = person(45, spo2=[(8, 96), (18, 75)])
    dark = Block(ir=np.full(RATE_HZ, 900.0), red=np.full(RATE_HZ, 900.0))
    rest = [dark, cut(light, 26)] if dropout == "no finger" else [cut(light, 30, lost=5 * RATE_HZ)]
    readings = read(cut(light, 0, 25), *rest)
    assert status.LOW_OR_SWAPPED not in statuses(readings)
    assert (readings[-1].status, readings[-1].spo2) == (status.OK, pytest.approx(75, abs=1))


def swell(seconds, period_s, rise_s, fall_s):
    """A slow wave 2 % high that is up for half its period, as counts' factors."""
    since_s = np.arange(seconds * RATE_HZ) / RATE_HZ % period_s
    edges_s = (0, rise_s, period_s / 2, period_s / 2 + fall_s)
    return np.exp(-0.02 * np.sin(np.pi / 2 * np.interp(since_s, edges_s, (0, 1, 1, 0))) ** 2)


@pytest.mark.parametrize(("period_s", "bpm"), [(1.35, 150), (1.7, 95), (2.1, 125)])
def test_a_swell_that_rises_a_little_faster_than_it_falls_is_no_pulse(period_s, bpm):
    light = beating([60 / bpm] * bpm, [0.06] * bpm)
    light = Block(ir=light.ir * swell(60, period_s, 0.45, 0.54), red=None)
    assert not (abs(column(read(light), "pulse_rate") - bpm) > 10).any()


def test_a_pulse_under_a_slow_wave_is_seldom_read_wrong():
    found = figures("swamped")
    assert found["pulse_off_by_10"] * found["pulse_shown"] / 100 <= 8  # one near 45 a minute can look like a pulse


@pytest.mark.parametrize("bpm", [31, 38, 47])
def test_a_true_slow_pulse_is_shown_even_if_it_falls_nearly_as_fast_as_it_rises(bpm):
    since_s = np.arange(40 * RATE_HZ) / RATE_HZ % (60 / bpm)
    bump = np.exp(-0.5 * ((since_s - 0.4) / np.where(since_s < 0.4, 0.06, 0.075)) ** 2)
    rates = column(read(Block(ir=120_000 * (1 - 0.01 * bump), red=None))[9:], "pulse_rate")
    assert rates == pytest.approx(bpm, abs=1)


def fibrillation(mean_s, beats, seed):
    """Intervals, and heights that are nothing after three quarters of the mean interval."""
    intervals_s = np.maximum(0.25, mean_s * np.random.default_rng(seed).lognormal(0, 0.3, beats))
    return list(intervals_s), list(np.clip(intervals_s / mean_s - 0.75, 0, 0.8) / 0.5)


@pytest.mark.parametrize("seed", range(3))
def test_when_beats_miss_the_finger_the_rate_is_withheld_and_a_low_spo2_is_not(seed):
    readings = read(beating(*fibrillation(0.45, 120, seed), ratio=1.2))[15:]
    assert np.isnan(column(readings, "pulse_rate")).mean() > 0.8
    assert (abs(column(readings, "spo2") - 80) < 1).mean() > 0.8
    assert all(reading.status != status.OK for reading in readings if reading.pulse_rate is None)


@pytest.mark.parametrize(("bpm", "within_s"), [(40, 9), (80, 20)])
def test_the_rate_comes_back_when_that_rhythm_ends(bpm, within_s):
    intervals_s, heights = fibrillation(0.45, 60, 0)
    readings = read(beating(intervals_s + [60 / bpm] * (bpm // 2), heights + [1] * (bpm // 2)))
    assert column(readings[round(sum(intervals_s)) + within_s :], "pulse_rate") == pytest.approx(bpm, abs=3)


@pytest.mark.parametrize("seed", [6, 17])
def test_a_heart_blocks_late_second_waves_are_not_taken_for_fibrillation(seed):
    readings, reference = read_wearer("blocked", seed)
    found = scoring.pooled_figures([scoring.recording_errors(readings, [], reference)])
    assert found["pulse_off_by_10"] == 0
    assert found["pulse_shown"] >= 95


def test_a_pulse_deficit_of_any_depth_keeps_its_spo2_and_is_mostly_not_read_wrong():
    found = figures("pulse_deficit")
    assert found["pulse_off_by_10"] * found["pulse_shown"] / 100 <= 35  # a mild one cannot be told from none
    assert found["spo2_shown"] >= 85
    assert found["spo2_off_by_4"] == 0


@pytest.mark.parametrize(
    ("name", "bpm", "from_s", "least_shown"),
    # In its first 4 s, fast_irregular truly beats at 150.
    [("clean_pulse_late_rise", 72, 10, 1), ("slow_wave", 125, 1, 0), ("fast_irregular", 123, 5, 0)],
)
def test_the_hard_cases_are_right_or_blank(data_folder, name, bpm, from_s, least_shown):
    readings = list(analyze_recording(open_recording(data_folder / f"cases/{name}.csv")))
    rates = column(readings[from_s - 1 :], "pulse_rate")
    assert np.isfinite(rates).mean() >= least_shown
    assert not (abs(rates - bpm) > 10).any()
