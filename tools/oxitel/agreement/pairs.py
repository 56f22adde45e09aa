"""One person's pairs of readings, from two traces or from a table."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import tzinfo

import numpy as np

from oxitel.agreement.clocks import BY_START, BY_WALL_CLOCK, on_device_clock
from oxitel.agreement.lag import Lag, find_lags_together, is_device_sparser, match_rows
from oxitel.errors import UserError, option
from oxitel.files.trace import QUANTITIES, Trace

STEADY_S = 30
STEADY_POINTS = 2
SPACING_S = 20

_LONGEST_USUAL_LAG_S = 30
_LARGEST_USUAL_PULSE_DIFFERENCE_BPM = 10

# A row for each moment; NaN is a blank. `second` is on the device's clock, and NaN in a table.
PAIR = np.dtype(
    [
        (name, float)
        for name in ("second", "ratio", "device_spo2", "reference_spo2", "device_pulse_rate", "reference_pulse_rate")
    ]
)


@dataclass(frozen=True)
class Pairing:
    """How to pair two traces: the flags --lag, --max-lag, --steady and --zone."""

    lag_s: float | None = None
    max_lag_s: int = 60
    steady: bool = False
    zone: tzinfo | None = None


@dataclass(frozen=True)
class Alignment:
    """Two traces on the device's clock. The reference shows at t + lag what the device shows at t."""

    device: Trace
    reference: Trace
    method: str
    lags_s: dict[str, float]  # for each of QUANTITIES

    @property
    def lag_s(self) -> float:
        return self.lags_s["spo2"]

    @property
    def overlap_s(self) -> tuple[float, float]:
        device, reference = self.device.seconds, self.reference.seconds - self.lag_s
        return max(device[0], reference[0]), min(device[-1], reference[-1])

    def reading_seconds(self, side: str, quantity: str) -> tuple[int, int]:
        """The seconds in which "device" or "reference" has a reading, and those that both files cover."""
        trace: Trace = getattr(self, side)
        origin_s = trace.seconds[0] - self.lag_s * (side == "reference")
        first, last = (round(second - origin_s) for second in self.overlap_s)
        values = trace.each_second(getattr(trace, quantity))[first : last + 1]
        return int(np.count_nonzero(~np.isnan(values))), len(values)


@dataclass(frozen=True)
class Person:
    name: str
    pairs: np.ndarray
    alignment: Alignment | None = None
    cautions: list[str] = field(default_factory=list)
    unpaired: Counter[str] = field(default_factory=Counter)  # Rows of the sparser file that gave no pair, by reason.
    simulated: bool = False

    def lag_s(self, quantity: str = "spo2") -> float:
        return self.alignment.lags_s[quantity] if self.alignment else 0


def pair_traces(name: str, device: Trace, reference: Trace, pairing: Pairing) -> Person:
    return pair_people([(name, device, reference)], pairing)[0]


def pair_people(people: Sequence[tuple[str, Trace, Trace]], pairing: Pairing) -> list[Person]:
    """Each is a name, the device's readings and the reference's. The lag is found from all of them together."""
    aligned = [(device, *on_device_clock(device, reference, pairing.zone)) for _, device, reference in people]
    if pairing.lag_s is None:
        found = find_lags_together([(device, shifted) for device, shifted, _ in aligned], pairing.max_lag_s)
        lags = [_settle_lags(own, pairing.max_lag_s) for own in found]
    else:
        lags = [(dict.fromkeys(QUANTITIES, pairing.lag_s), []) for _ in people]
    return [
        _pair(name, reference, Alignment(*traces, lags_s), cautions, pairing.steady)
        for (name, _, reference), traces, (lags_s, cautions) in zip(people, aligned, lags, strict=True)
    ]


def _pair(name: str, reference: Trace, alignment: Alignment, cautions: list[str], steady: bool) -> Person:
    """`reference` is as its file has it."""
    device, shifted, method, lags_s = alignment.device, alignment.reference, alignment.method, alignment.lags_s
    lag, zone = option("--lag"), option("--zone")
    if method == BY_START and device.clock is not reference.clock:
        cautions.append(f"One file has no clock, so the two are taken to start together. If they did not, give {lag}.")
    if method == BY_WALL_CLOCK and cautions:
        cautions.append(f"One file names no zone, and is taken to be in the other's. If it is not, give {zone}.")
    ours, theirs = match_rows(device, shifted, lags_s["spo2"])
    if len(ours) == 0:
        cure = f"{zone} for the file that names none" if method == BY_WALL_CLOCK else f"{lag} if a clock was wrong"
        raise UserError(
            f"the files share no time: {_period(device)}, and {_period(reference)}\n"
            f"check that they belong together, or give {cure}; "
            f"{option('--lag', round(shifted.seconds[0] - device.seconds[0]))} would make them start together"
        )
    pairs = np.full(len(ours), np.nan, PAIR)
    pairs["second"] = device.seconds[ours]
    pairs["ratio"] = np.nan if device.ratio is None else device.ratio[ours]
    anchor = 0 if is_device_sparser(device, shifted) else 1  # The side whose rows are the same at any lag.
    for quantity, lag_s in lags_s.items():
        rows = match_rows(device, shifted, lag_s)
        _, places, found = np.intersect1d((ours, theirs)[anchor], rows[anchor], assume_unique=True, return_indices=True)
        pairs[f"device_{quantity}"][places] = getattr(device, quantity)[rows[0][found]]
        pairs[f"reference_{quantity}"][places] = getattr(reference, quantity)[rows[1][found]]
    cautions += _doubt_pulse_rates(pairs)
    unpaired = Counter({"outside the other file's time": len((device, shifted)[anchor].seconds) - len(pairs)})
    if steady:
        pairs = _thin(pairs[_is_steady(shifted, theirs)])
        unpaired[f"unsteady, blank or within {SPACING_S} s of another"] = len(ours) - len(pairs)
        if len(pairs) == 0:
            raise UserError(
                f"{reference.name} is never steady for {STEADY_S} s while both read; leave out {option('--steady')}"
            )
    return Person(name, pairs, alignment, cautions, unpaired, device.simulated or reference.simulated)


def _doubt_pulse_rates(pairs: np.ndarray) -> list[str]:
    """Two people's SpO2 may look alike, and would pass for a pair. Their pulse rates seldom do."""
    differences = np.abs(pairs["device_pulse_rate"] - pairs["reference_pulse_rate"])
    differences = differences[~np.isnan(differences)]
    if len(differences) == 0 or (typical := np.median(differences)) <= _LARGEST_USUAL_PULSE_DIFFERENCE_BPM:
        return []
    return [f"The pulse rates are typically {typical:.0f} bpm apart. Check that both files are of one person."]


def _settle_lags(lags: dict[str, Lag] | None, max_lag_s: int) -> tuple[dict[str, float], list[str]]:
    """The lags to apply, and any doubt about them."""
    cure = f"{option('--lag')} sets one."
    if lags is None:
        caution = f"The traces are too short, flat or unlike to show a lag, so none is applied. {cure}"
        return dict.fromkeys(QUANTITIES, 0), [caution]
    lags_s: dict[str, float] = {quantity: lag.best_s for quantity, lag in lags.items()}
    longest_s = max(lags_s.values(), key=abs)
    if abs(longest_s) == max_lag_s > 0:
        doubt = f"is at the end of the search. Check the clocks, or raise {option('--max-lag')}."
    elif abs(longest_s) > _LONGEST_USUAL_LAG_S:
        doubt = "is longer than oximeters average. Check the clocks, and that the files belong together."
    elif unsure := next((lag for lag in lags.values() if not lag.is_sure), None):
        longest_s = unsure.best_s
        doubt = f"is unsure: some from {unsure.earliest_s} to {unsure.latest_s} s fit nearly as well. {cure}"
    else:
        return lags_s, []
    return lags_s, [f"The best lag, {longest_s} s, {doubt}"]


def _period(trace: Trace) -> str:
    first, last = (trace.moment(second) or trace.time_text(second) for second in trace.seconds[[0, -1]])
    return f"{trace.name} runs from {first} to {last}"


def _is_steady(reference: Trace, rows: np.ndarray) -> np.ndarray:
    """Only the reference is judged: choosing moments by the device would hide the device's own wandering."""
    firsts = np.searchsorted(reference.seconds, reference.seconds[rows] - STEADY_S)
    bounds = np.column_stack((firsts, rows + 1)).ravel()
    spo2 = np.append(reference.spo2, np.nan)
    ranges = (np.maximum.reduceat(spo2, bounds) - np.minimum.reduceat(spo2, bounds))[::2]
    # Values typed far apart have no others within the window, and are taken on trust.
    is_seen = reference.seconds[rows] - reference.seconds[firsts] > STEADY_S - reference.step_s
    return (ranges <= STEADY_POINTS + 1e-6) & (is_seen | (reference.step_s > STEADY_S / 3))


def _thin(pairs: np.ndarray) -> np.ndarray:
    pairs = pairs[~np.isnan(pairs["device_spo2"])]
    kept, row = [], 0
    while row < len(pairs):
        kept.append(row)
        row += int(np.searchsorted(pairs["second"][row : row + 2 * SPACING_S], pairs["second"][row] + SPACING_S - 1e-6))
    return pairs[kept]
