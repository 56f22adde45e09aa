"""Finding nights from when the sensor was worn."""

from datetime import datetime

import numpy as np
import pytest

from oxitel.files.trace import Trace
from oxitel.night.nights import find_nights, split_nights
from support.nights import PARIS

HOUR_S = 3600
MIDNIGHT_S = int(datetime(2026, 1, 10, tzinfo=PARIS).timestamp())


def found(spells_h, step_s, midnight_s=MIDNIGHT_S):
    worn_s = np.array([t for first, last in spells_h for t in range(int(first * HOUR_S), int(last * HOUR_S), step_s)])
    nights = find_nights(midnight_s + worn_s, step_s, PARIS)
    return [tuple((second - midnight_s) / HOUR_S for second in night) for night in nights]


@pytest.mark.parametrize("step_s", [4, 60])
@pytest.mark.parametrize(
    ("spells_h", "nights_h"),
    [
        ([], []),
        ([(23, 31), (47, 55)], [(23, 31), (47, 55)]),
        ([(8, 16), (32, 40)], [(8, 16), (32, 40)]),  # a shift worker
        ([(19, 27), (29.5, 35)], [(19, 35)]),  # up for a while, then late into the morning
        ([(22, 24), (29, 32)], [(22, 32)]),
        ([(14, 15.5), (23, 25), (25.5, 31)], [(14, 15.5), (23, 31)]),  # a nap
        ([(19, 19.25), (23, 31), (38, 38.25)], [(23, 31)]),  # spot checks
        ([(22, 71)], [(22, 36), (36, 60), (60, 71)]),  # never taken off
    ],
)
def test_what_is_a_night(spells_h, nights_h, step_s):
    assert found(spells_h, step_s) == nights_h


@pytest.mark.parametrize(("day", "hours"), [((3, 28), 23), ((10, 24), 25)])
def test_noon_follows_the_clocks(day, hours):
    midnight_s = int(datetime(2026, *day, tzinfo=PARIS).timestamp())
    assert found([(0, 48)], 60, midnight_s) == [(0, 12), (12, 12 + hours), (12 + hours, 48)]


def test_each_row_is_in_one_night_even_between_whole_seconds(capsys):
    seconds = np.arange(0.5, 49 * HOUR_S)
    nights = split_nights(Trace("49 hours", seconds, 0 * seconds + 96, 0 * seconds + 60))
    assert [len(night.seconds) / HOUR_S for night in nights] == [12, 24, 13] and capsys.readouterr().err == ""
