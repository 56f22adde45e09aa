"""Fit SpO2 = a - b*R to a reference, and judge the line on pairs that it has not seen."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from oxitel.agreement.statistics import pearson, rms
from oxitel.agreement.study import Study
from oxitel.analysis.options import Options
from oxitel.errors import UserError, option, warn, worded
from oxitel.firmware import settings
from oxitel.reports.settings_file import recorded_options

LEAST_PAIRS = 5
LEAST_SPAN_POINTS = 5
WORSE = "on pairs left out of the fit, the new line does worse than the old; more people or range would help"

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

    @classmethod
    def of(cls, options: Options) -> "Line":
        return cls(options.spo2_intercept, options.spo2_slope)

    def as_settings(self) -> dict[str, float]:
        return {"spo2_intercept": self.intercept, "spo2_slope": self.slope}

    def typeset(self) -> str:
        """For a chart."""
        return f"SpO₂ = {self.intercept:.1f} {'+' if self.slope < 0 else '−'} {abs(self.slope):.1f}·R"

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
    unused: dict[str, int] = field(default_factory=dict)  # rows that gave the fit no pair, by reason

    @property
    def line(self) -> Line:
        return Line(self.spo2_intercept, self.spo2_slope)

    @property
    def is_worse(self) -> bool:
        """Than the old line, on pairs that it has not seen."""
        return round(self.arms_left_out - self.arms_before, 6) > 0


def calibrate(study: Study, current: Line, offset_only: bool = False) -> Calibration:
    """`current` is the line that the device used. With `offset_only`, its slope is kept."""
    ratio = _ratios(study, current)
    usable, unused = _usable(study, ratio)
    ratio, pairs, owners = ratio[usable], study.pairs[usable], study.owners[usable]
    reference = pairs["reference_spo2"]
    if len(pairs) < LEAST_PAIRS:
        why = f"; left out: {describe_unused(unused)}" if unused else ""
        raise UserError(f"a fit needs {LEAST_PAIRS} pairs in which both sides read, and there are {len(pairs)}{why}")
    if not offset_only:
        _check_range(ratio, reference, current)
    slope = current.slope if offset_only else None
    line = _fit(ratio, reference, slope)
    if complaints := settings.validate(line.as_settings())[1]:
        raise UserError(f"the fit, {line}, is no believable line: {complaints[0]}; check the files with {_compare()}")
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
        unused=unused,
    )


def line_in_use(first: Path | None, options: Options | None) -> Line:
    """That of `options`, else the one that was recorded beside the study's first file, else the default."""
    return Line.of(options or (recorded_options(first) if first else None) or Options())


def best_line(study: Study) -> Line | None:
    """Through the pairs that came with R, believable or not. None if they have only one R."""
    pairs = study.pairs[_usable(study, study.pairs["ratio"])[0]]
    return _fit(pairs["ratio"], pairs["reference_spo2"], None) if len(np.unique(pairs["ratio"])) > 1 else None


def describe_unused(unused: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {reason}" for reason, count in unused.items())


def _usable(study: Study, ratio: np.ndarray) -> tuple[np.ndarray, dict[str, int]]:
    """Which pairs a fit can use, and why the other rows fall away. Each counts under its first reason."""
    unused = sum((person.unpaired for person in study.people), Counter[str]())
    usable = np.ones(len(ratio), dtype=bool)
    for reason, values in (
        ("where the reference had no SpO2", study.pairs["reference_spo2"]),
        ("where the device showed no SpO2", study.pairs["device_spo2"]),
        ("with no R", ratio),
    ):
        unused[reason] = int(np.count_nonzero(usable & np.isnan(values)))
        usable &= ~np.isnan(values)
    return usable, dict(+unused)


def _compare() -> str:
    return worded("`oxitel compare`", "oxitel.compare()")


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
    offer = f"{option('--offset-only', True)} keeps the slope and gives {_fit(ratio, reference, current.slope)}"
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
            f"{_compare()}\n{offer}"
        )


def _folds(pairs: np.ndarray, owners: np.ndarray) -> tuple[np.ndarray, str]:
    """What to leave out in turn. Neighbouring seconds are near copies, so they leave together."""
    if len(np.unique(owners)) > 1:
        return owners, "each person"
    if np.isnan(pairs["second"]).all() and len(pairs) <= _MOST_SINGLE_PAIRS:
        return np.arange(len(pairs)), "each pair"
    return np.arange(len(pairs)) * _STRETCHES // len(pairs), "each fifth of the pairs"
