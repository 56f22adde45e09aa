"""Fit SpO2 = a - b*R to a reference, and judge the line on pairs that it has not seen."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from oxitel.agreement.statistics import pearson, rms
from oxitel.agreement.study import Study
from oxitel.errors import UserError, warn
from oxitel.firmware import settings

LEAST_PAIRS = 5
LEAST_SPAN_POINTS = 5

_SPAN_PERCENTILES = (2, 98)  # A few stray readings do not make a range.
_LEAST_CORRELATION = 0.5
_MOST_SINGLE_PAIRS = 60
_STRETCHES = 5


class Line(NamedTuple):
    intercept: float
    slope: float

    def spo2(self, ratio: np.ndarray) -> np.ndarray:
        """Capped, as the board caps it."""
        return np.minimum(100, self.intercept - self.slope * ratio)

    def as_settings(self) -> dict[str, float]:
        return {"spo2_intercept": self.intercept, "spo2_slope": self.slope}

    def __str__(self) -> str:
        return f"SpO2 = {self.intercept:g} {'+' if self.slope < 0 else '-'} {abs(self.slope):g} * R"


@dataclass(frozen=True)
class Calibration:
    """The fields are the keys of `oxitel calibrate --json`."""

    spo2_intercept: float
    spo2_slope: float
    offset_only: bool
    pairs: int
    people: int
    lag_s: float
    reference_spo2_range: tuple[float, float]
    arms_before: float
    arms_fitted: float
    arms_left_out: float
    left_out: str

    @property
    def line(self) -> Line:
        return Line(self.spo2_intercept, self.spo2_slope)


def calibrate(study: Study, current: Line, offset_only: bool = False) -> Calibration:
    """`current` is the line that the device used. With `offset_only`, its slope is kept."""
    ratio = _ratios(study, current)
    usable = ~np.isnan(ratio + study.pairs["device_spo2"] + study.pairs["reference_spo2"])
    ratio, pairs, owners = ratio[usable], study.pairs[usable], study.owners[usable]
    reference = pairs["reference_spo2"]
    if len(pairs) < LEAST_PAIRS:
        raise UserError(f"a fit needs {LEAST_PAIRS} pairs in which both sides read, and there are {len(pairs)}")
    if not offset_only:
        _check_range(ratio, reference, current)
    slope = current.slope if offset_only else None
    line = _fit(ratio, reference, slope)
    if complaints := settings.validate(line.as_settings())[1]:
        raise UserError(
            f"the fit, {line}, is no believable line: {complaints[0]}; check the files with `oxitel compare`"
        )
    folds, left_out = _folds(pairs, owners)
    predicted = np.empty(len(pairs))
    for fold in np.unique(folds):
        held = folds == fold
        # What is left may have one R only, and then fixes no slope.
        fold_slope = slope if np.ptp(ratio[~held]) else current.slope
        predicted[held] = _fit(ratio[~held], reference[~held], fold_slope).spo2(ratio[held])
    return Calibration(
        *line,
        offset_only=offset_only,
        pairs=len(pairs),
        people=len(np.unique(owners)),
        lag_s=study.lag_s(),
        reference_spo2_range=(float(reference.min()), float(reference.max())),
        arms_before=rms(pairs["device_spo2"] - reference),
        arms_fitted=rms(line.spo2(ratio) - reference),
        arms_left_out=rms(predicted - reference),
        left_out=left_out,
    )


def _ratios(study: Study, current: Line) -> np.ndarray:
    """R as recorded or, for a person with none, undone from SpO2. A capped 100 could be any low R."""
    ratios = []
    for person in study.people:
        ratio, spo2 = person.pairs["ratio"], person.pairs["device_spo2"]
        if np.isnan(ratio).all() and not np.isnan(spo2).all():
            warn(f"{person.name} has no ratio column; working R out from {current}, which must be the line it used")
            ratio = np.where(spo2 < 100, (current.intercept - spo2) / current.slope, np.nan)
        ratios.append(ratio)
    return np.concatenate(ratios)


def _fit(ratio: np.ndarray, reference: np.ndarray, slope: float | None) -> Line:
    """Least squares in SpO2, rounded as it is stored."""
    if slope is None:
        centred = ratio - ratio.mean()
        slope = round(float(-np.sum(centred * reference) / np.sum(centred**2)), 3)
    return Line(round(float(np.mean(reference + slope * ratio)), 3), slope)


def _check_range(ratio: np.ndarray, reference: np.ndarray, current: Line) -> None:
    low, high = np.percentile(reference, _SPAN_PERCENTILES, method="nearest")
    offer = f"--offset-only keeps the slope and gives {_fit(ratio, reference, current.slope)}"
    if high - low < LEAST_SPAN_POINTS - 1e-6:
        raise UserError(
            f"the reference spans {low:g} to {high:g} %, too narrow a range to fix a slope; that takes "
            f"{LEAST_SPAN_POINTS} points\n{offer}"
        )
    correlation = pearson(ratio, reference) or 0.0
    if correlation > _LEAST_CORRELATION:
        raise UserError("R rises with the reference's SpO2, where it should fall; are red and IR swapped?")
    if correlation > -_LEAST_CORRELATION:
        raise UserError(
            f"R hardly follows the reference (r = {correlation:.2f}), so it fixes no slope; look at the traces with "
            f"`oxitel compare`\n{offer}"
        )


def _folds(pairs: np.ndarray, owners: np.ndarray) -> tuple[np.ndarray, str]:
    """What to leave out in turn. Neighbouring seconds are near copies, so they leave together."""
    if len(np.unique(owners)) > 1:
        return owners, "each person"
    if np.isnan(pairs["second"]).all() and len(pairs) <= _MOST_SINGLE_PAIRS:
        return np.arange(len(pairs)), "each pair"
    return np.arange(len(pairs)) * _STRETCHES // len(pairs), "each fifth of the pairs"
