"""The lag over several people, and the traces that should get none."""

import numpy as np
import pytest

from oxitel.agreement.pairs import Pairing, pair_people, pair_traces
from oxitel.agreement.study import Study
from oxitel.files.trace import Trace

T = np.arange(200.0)
TYPED_AT_S = np.arange(20.0, 175, 14)


def trace(seconds, spo2):
    return Trace("trace", seconds, spo2, np.full(len(seconds), np.nan))


def wander(random, seconds, over_s):
    bell = np.exp(-0.5 * np.linspace(-4, 4, 8 * over_s) ** 2)
    wave = np.convolve(random.normal(size=seconds + len(bell) - 1), bell, "valid")
    return 93 + 3 * (wave - wave.mean()) / wave.std()


def person(random, lag_s, at_s=TYPED_AT_S):
    """A noisy device on the wrong line, and whole numbers from the reference."""
    truth = wander(random, len(T), 15)
    shown = 1.4 * truth - 39 + random.normal(0, 0.3, len(T))
    return "", trace(T, shown), trace(at_s, np.interp(at_s - lag_s, T, truth).round())


@pytest.mark.parametrize("seed", range(5))
def test_three_people_with_twelve_values_each_show_a_lag(seed):
    random = np.random.default_rng(seed)
    study = Study(pair_people([person(random, 6) for _ in range(3)], Pairing()))
    assert [each.lag_s() for each in study.people] == pytest.approx([6] * 3, abs=1)
    assert study.cautions() == []


def test_a_person_whose_clock_differs_keeps_their_own_lag_and_a_flat_one_takes_the_others():
    random = np.random.default_rng(0)
    flat = "", trace(T, 0 * T + 97), trace(T, 0 * T + 96)
    people = pair_people([*(person(random, lag_s, T) for lag_s in (6, 6, 6, -15)), flat], Pairing())
    assert [each.lag_s() for each in people] == pytest.approx([6, 6, 6, -15, 6], abs=1)


@pytest.mark.parametrize(("seconds", "over_s"), [(180, 10), (600, 30)])
def test_unrelated_slow_waves_get_no_lag_unawares(seconds, over_s):
    """At their best lag, most such pairs correlate by over 0.5."""
    random, t = np.random.default_rng(1), np.arange(float(seconds))
    for _ in range(10):
        device, reference = (trace(t, wander(random, seconds, over_s).round(1)) for _ in range(2))
        found = pair_traces("", device, reference, Pairing())
        assert found.lag_s() == 0 and "unlike" in found.cautions[0]


def test_a_lag_that_no_averaging_explains_is_pointed_out():
    found = pair_traces(*person(np.random.default_rng(0), -51, T), Pairing())
    assert found.lag_s() == pytest.approx(-51, abs=1) and "belong together" in found.cautions[0]


def test_a_steady_drift_fits_any_lag():
    found = pair_traces("", trace(T, 97 - T / 20), trace(T, 95 - T / 20), Pairing())
    assert found.lag_s() == 0
