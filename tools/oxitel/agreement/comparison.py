"""A study's figures: overall, by saturation band and by person."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from oxitel.agreement.calibration import Line
from oxitel.agreement.pairs import SPACING_S, Person
from oxitel.agreement.statistics import Agreement, agreement
from oxitel.agreement.study import Study
from oxitel.errors import UserError, option
from oxitel.files.trace import QUANTITIES
from oxitel.reports.output import Rows, number

BANDS = {"<70": (0, 70), "70-80": (70, 80), "80-90": (80, 90), "90-100": (90, math.inf)}  # of the reference's SpO2

_MOST_TYPED_PAIRS = 60  # A table with more for one person was probably logged, not typed.
_NARROW_POINTS = 5
_HEADINGS = ("Pairs", "Bias", "Arms", "r", "95 % limits")


@dataclass(frozen=True)
class Comparison:
    study: Study
    line: Line | None = None  # with which SpO2 was worked out afresh from R

    def __post_init__(self) -> None:
        if not any(self.overall(quantity).pairs for quantity in QUANTITIES):
            raise UserError("the device and the reference never have a reading at the same time; check both files")

    def overall(self, quantity: str) -> Agreement:
        return self._over(quantity, slice(None))

    def by_band(self, quantity: str) -> dict[str, Agreement]:
        spo2 = self.study.pairs["reference_spo2"]
        return {band: self._over(quantity, (spo2 >= low) & (spo2 < high)) for band, (low, high) in BANDS.items()}

    def by_person(self, quantity: str) -> list[Agreement]:
        return [self._over(quantity, self.study.owners == place) for place in range(len(self.study.people))]

    def reference_range(self) -> tuple[float, float] | None:
        """The lowest and highest SpO2 of the reference, over the pairs."""
        pairs = self.study.pairs
        spo2 = pairs["reference_spo2"][~np.isnan(pairs["device_spo2"] - pairs["reference_spo2"])]
        return (float(spo2.min()), float(spo2.max())) if len(spo2) else None

    def scope(self) -> str:
        """Whom, what range and which line the figures speak for."""
        count, seen = len(self.study.people), self.reference_range()
        who = "One person" if count == 1 else f"{count} people"
        span = f", reference SpO₂ {seen[0]:g}–{seen[1]:g} %" if seen else ""
        return who + span + (f", with {self.line}" if self.line else "")

    def figures(self) -> dict[str, Any]:
        """What `oxitel compare --json` prints."""
        people = self.study.people
        result: dict[str, Any] = {"lag_s": self.study.lag_s()}
        entries: list[dict[str, Any]] = [{"name": person.name, "lag_s": person.lag_s()} for person in people]
        for quantity in QUANTITIES:
            bands = {band: asdict(figures) for band, figures in self.by_band(quantity).items()}
            result[quantity] = (
                asdict(self.overall(quantity))
                | _shares(people, quantity)
                | {"lag_s": self.study.lag_s(quantity), "bands": bands}
            )
            for entry, person, figures in zip(entries, people, self.by_person(quantity), strict=True):
                entry[quantity] = asdict(figures) | _shares([person], quantity) | {"lag_s": person.lag_s(quantity)}
        return result | {"reference_spo2_range": self.reference_range(), "people": entries, "cautions": self.cautions()}

    def cautions(self) -> list[str]:
        texts = self.study.cautions()
        if any(map(_is_dense, self.study.people)):
            cure = f"{option('--steady', True)} thins them" if self.study.people[0].alignment else "Thin them"
            texts.append(
                f"Pairs under {SPACING_S} s apart are not independent, so their number overstates the evidence. "
                f"{cure} to steady pairs that far apart."
            )
        if len(self.study.people) == 1:
            texts.append("With one person, the limits leave out how people differ. They hold for no one else.")
        seen = self.reference_range()
        if seen is None:
            texts.append("There is no pair of SpO₂ readings; only the pulse rate is compared.")
        elif seen[1] - seen[0] < _NARROW_POINTS:
            texts.append(
                f"The reference stays within {seen[0]:g}–{seen[1]:g} %, so r says little, and nothing is "
                "known of other levels."
            )
        return texts

    def band_rows(self, quantity: str, title: str) -> Rows:
        """A table of the overall figures, then those of each band that has pairs."""
        bands = [(f"Reference {band} %", figures) for band, figures in self.by_band(quantity).items() if figures.pairs]
        return [
            (title, *_HEADINGS),
            *((label, *_cells(row)) for label, row in [("All", self.overall(quantity)), *bands]),
        ]

    def person_rows(self) -> Rows:
        rows: list[tuple[str, ...]] = [("SpO₂ by person", *_HEADINGS, "Lag", "Device reads", "Reference reads")]
        for person, figures in zip(self.study.people, self.by_person("spo2"), strict=True):
            lag = _lag_text(person)
            shares = [f"{number(share)} %" for share in _shares([person], "spo2").values()]
            rows.append((person.name, *_cells(figures), lag, *shares))
        return rows

    def _over(self, quantity: str, rows: np.ndarray | slice) -> Agreement:
        pairs = self.study.pairs[rows]
        return agreement(pairs[f"device_{quantity}"], pairs[f"reference_{quantity}"], self.study.owners[rows])


def reading_percent(people: list[Person], side: str, quantity: str) -> float:
    """The share of the common time, or of a table's rows, in which "device" or "reference" has a reading."""
    counts = [
        person.alignment.reading_seconds(side, quantity)
        if person.alignment
        else (np.count_nonzero(~np.isnan(person.pairs[f"{side}_{quantity}"])), len(person.pairs))
        for person in people
    ]
    with_reading, whole = np.array(counts).sum(axis=0)
    return float(100 * with_reading / max(whole, 1))


def limits_text(figures: Agreement) -> str:
    if figures.sd is None:
        return number(None)
    return f"{number(figures.lower_limit, signed=True)} to {number(figures.upper_limit, signed=True)}"


def _shares(people: list[Person], quantity: str) -> dict[str, float]:
    return {f"{side}_reading_percent": reading_percent(people, side, quantity) for side in ("device", "reference")}


def _lag_text(person: Person) -> str:
    if person.alignment is None:
        return number(None)
    spo2, pulse_rate = (f"{person.lag_s(quantity):g} s".replace("-", "−") for quantity in QUANTITIES)
    return spo2 if spo2 == pulse_rate else f"{spo2} (pulse {pulse_rate})"


def _is_dense(person: Person) -> bool:
    if person.alignment is None:
        return len(person.pairs) > _MOST_TYPED_PAIRS
    return len(person.pairs) > 1 and bool(np.median(np.diff(person.pairs["second"])) < SPACING_S - 1)


def _cells(figures: Agreement) -> tuple[str, ...]:
    bias, arms = number(figures.bias, 2, signed=True), number(figures.arms, 2)
    return f"{figures.pairs:,}", bias, arms, number(figures.pearson, 3), limits_text(figures)
