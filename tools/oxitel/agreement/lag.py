"""Match two traces row to row, and find how much later the reference shows what the device shows.

Each quantity of each person gives a curve of evidence over the lags that are tried. Curves add, so people who have
too few values to show a lag alone can show it together.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from oxitel.agreement.statistics import pearson
from oxitel.files.trace import QUANTITIES, Trace

_FARTHEST_PARTNER_S = 5
_SPARSER = 1.1  # Steps closer than this are the same step, with jitter.
_MOST_PAIRS_TRIED = 30_000
_LEAST_PAIRS = 6
_LEAST_OVERLAP_S = 60
_FITTED_VALUES = 2  # A straight line uses up two of the pairs.
# In units of evidence. Unrelated traces seldom reach the least at their best lag; each curve adds a little luck.
_LEAST_EVIDENCE, _LUCK = 18, 2.5
_AS_GOOD = 4  # the 95 % interval
_ROUGHNESS = 8  # Where pairs are independent, a curve wavers by about this from lag to lag.
# Oximeters average over seconds, so a long lag needs more evidence: 4 at 20 s, and 14 at a minute.
_USUAL_LAG_S, _DOUBT = 20, 6
_WIDEST_SURE_S = 30


class Lag(NamedTuple):
    """The best lag, and the range of those that are not plainly worse."""

    best_s: int
    earliest_s: int
    latest_s: int

    @property
    def is_sure(self) -> bool:
        return self.latest_s - self.earliest_s <= _WIDEST_SURE_S


@dataclass(frozen=True)
class _Evidence:
    """For each of `lags_s`, twice the log of the likelihood that the traces match, over that of no match."""

    lags_s: np.ndarray
    strength: np.ndarray
    apart_s: np.ndarray  # How far the two rows of a pair are from the same time.
    curves: int
    margin: float  # by which one lag is plainly better than another

    @cached_property
    def support(self) -> np.ndarray:
        return self.strength - _DOUBT * np.log1p((self.lags_s / _USUAL_LAG_S) ** 2)

    def best(self) -> Lag | None:
        """None if the traces do not tell."""
        peak = self.support.argmax()
        if self.support[peak] < _LEAST_EVIDENCE + _LUCK * self.curves:
            return None
        # Rows 4 s apart pair alike at several lags; of those, the true one puts them at the same time.
        alike = np.flatnonzero(np.abs(self.strength - self.strength[peak]) < 1e-6)
        best_s = self.lags_s[min(alike, key=lambda place: (round(self.apart_s[place], 2), -self.support[place]))]
        possible_s = self.lags_s[self.support > self.support[peak] - self.margin]
        lag = Lag(int(best_s), int(possible_s[0]), int(possible_s[-1]))
        return lag if lag.is_sure or self._gain_over(0) > _AS_GOOD else None  # Any lag fits a steady drift.

    def own_or(self, shared: Lag | None) -> Lag | None:
        """The lag that is shared with others, unless another plainly fits better here."""
        own = self.best()
        return own if shared is None or (own and self._gain_over(shared.best_s) >= self.margin) else shared

    def _gain_over(self, lag_s: int) -> float:
        return float(self.support.max() - self.support[lag_s - self.lags_s[0]])


def is_device_sparser(device: Trace, reference: Trace) -> bool:
    return device.step_s > _SPARSER * reference.step_s


def match_rows(device: Trace, reference: Trace, lag_s: float, stride: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """Rows of the device and of the reference. Each row of the sparser is used once, with the other's nearest."""
    if is_device_sparser(device, reference):
        return _nearest(device.seconds, lag_s, reference, stride)
    reference_rows, device_rows = _nearest(reference.seconds, -lag_s, device, stride)
    return device_rows, reference_rows


def find_lags(device: Trace, reference: Trace, max_lag_s: int) -> dict[str, float] | None:
    """For each of `QUANTITIES`, the whole seconds at which it correlates best. None if the traces do not tell."""
    (lags,) = find_lags_together([(device, reference)], max_lag_s)
    return {quantity: lag.best_s for quantity, lag in lags.items()} if lags else None


def find_lags_together(people: Sequence[tuple[Trace, Trace]], max_lag_s: int) -> list[dict[str, Lag] | None]:
    """For each device and reference, the lag of each of `QUANTITIES`, or None if no traces tell.

    All share one lag, but for a quantity or a person that plainly has its own: an oximeter may average SpO2 for much
    longer than the pulse, and a clock may have been set between two people.
    """
    curves = [_weigh(device, reference, max_lag_s) for device, reference in people]
    overall = _together([curve for own in curves for curve in own.values()]).best()
    usual = {quantity: _together([own[quantity] for own in curves]).own_or(overall) for quantity in QUANTITIES}
    found: list[dict[str, Lag] | None] = []
    for own in curves:
        personal = _together(list(own.values())).own_or(overall)
        lags = {name: own[name].own_or(usual[name] if personal == overall else personal) for name in QUANTITIES}
        known = [lag for lag in lags.values() if lag]
        found.append({name: lag or known[0] for name, lag in lags.items()} if known else None)
    return found


def _together(curves: list[_Evidence]) -> _Evidence:
    strength, apart_s = np.sum([(curve.strength, curve.apart_s) for curve in curves], axis=0)
    count, margin = sum(curve.curves for curve in curves), max(curve.margin for curve in curves)
    return _Evidence(curves[0].lags_s, strength, apart_s, count, margin)


def _nearest(seconds: np.ndarray, shift_s: float, other: Trace, stride: int) -> tuple[np.ndarray, np.ndarray]:
    rows = np.arange(0, len(seconds), stride)
    wanted = seconds[rows] + shift_s
    after = np.searchsorted(other.seconds, wanted).clip(max=len(other.seconds) - 1)
    before = (after - 1).clip(min=0)
    nearest = np.where(wanted - other.seconds[before] <= other.seconds[after] - wanted, before, after)
    close = np.abs(other.seconds[nearest] - wanted) <= min(other.step_s / 2, _FARTHEST_PARTNER_S) + 1e-6
    return rows[close], nearest[close]


def _weigh(device: Trace, reference: Trace, max_lag_s: int) -> dict[str, _Evidence]:
    lags_s = np.arange(-max_lag_s, max_lag_s + 1)
    stride = 1 + min(len(device.seconds), len(reference.seconds)) // _MOST_PAIRS_TRIED
    least_pairs = max(_LEAST_PAIRS, _LEAST_OVERLAP_S / (stride * max(device.step_s, reference.step_s)))
    apart_s = np.zeros(len(lags_s))
    counts, scores = np.zeros((2, len(QUANTITIES), len(lags_s)))
    for place, lag_s in enumerate(range(-max_lag_s, max_lag_s + 1)):
        ours, theirs = rows = match_rows(device, reference, lag_s, stride)
        apart_s[place] = np.abs(reference.seconds[theirs] - lag_s - device.seconds[ours]).mean() if len(ours) else 0
        for kind, quantity in enumerate(QUANTITIES):
            first, second = _values(device, reference, quantity, rows)
            counts[kind, place], scores[kind, place] = len(first), _score(pearson(first, second) or 0)
    curves = {}
    for quantity, count, score in zip(QUANTITIES, counts, scores, strict=True):
        score[count < max(least_pairs, count.max() / 2)] = 0  # A sliver of overlap can correlate by chance.
        rows = match_rows(device, reference, int(lags_s[score.argmax()]), stride)
        independent = _independent_pairs(*_values(device, reference, quantity, rows)) if score.any() else 0
        margin = _AS_GOOD + _ROUGHNESS * independent / max(1, count[score.argmax()])
        strength = max(0, independent - _FITTED_VALUES) * score
        curves[quantity] = _Evidence(lags_s, strength, apart_s, int(score.any()), margin)
    return curves


def _values(
    device: Trace, reference: Trace, quantity: str, rows: tuple[np.ndarray, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    first, second = getattr(device, quantity)[rows[0]], getattr(reference, quantity)[rows[1]]
    both = ~np.isnan(first - second)
    return first[both], second[both]


def _score(correlation: float) -> float:
    """Minus the log of the variance left unexplained."""
    return -math.log(max(1 - max(correlation, 0.0) ** 2, 1e-9))


def _independent_pairs(first: np.ndarray, second: np.ndarray) -> float:
    """Slow waves line up by chance. Where the misfit is as slow as the signal, many pairs say no more than one."""
    first, second = first - first.mean(), second - second.mean()
    misfit = second - first * (first @ second) / (first @ first)
    if np.abs(misfit).max() < 1e-9:
        return len(first)
    signal_memory, misfit_memory = _autocorrelation(first), _autocorrelation(misfit)
    length = np.argmax((signal_memory <= 0) | (misfit_memory <= 0))
    return len(first) / (1 + 2 * float(signal_memory[1:length] @ misfit_memory[1:length]))  # Bartlett's formula


def _autocorrelation(values: np.ndarray) -> np.ndarray:
    products = np.fft.irfft(np.abs(np.fft.rfft(values, 2 * len(values))) ** 2)[: len(values)]
    return products / products[0]
