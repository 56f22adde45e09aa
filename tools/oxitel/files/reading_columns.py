"""Which columns of a table hold SpO2, pulse rate and R."""

import re
from typing import NamedTuple

import numpy as np

from oxitel.errors import UserError, option, warn
from oxitel.files.cells import key, quoted, words
from oxitel.files.readings import TEST_DATA
from oxitel.files.table import Table
from oxitel.files.time_columns import is_time_heading
from oxitel.files.values import PULSE_RATE, SPO2, Quantity

# These match a heading's `key`. What is left of it, the "2" of "SpO2 2", tells one oximeter from another.
_SPO2 = re.compile(
    r"s[pa][o0]2|(?:blood)?(?:oxygen|o2)(?:level|sat(?:uration)?)|(?:blood)?oxygen|saturation|^o2$|^sats?$"
    r"|sauerstoff(?:sättigung|gehalt)?|血氧(?:饱和度)?"
)
_PULSE_RATE = re.compile(
    r"pul[sz][eo]?(?:rate|frequenz)?|heartrate|herzfrequenz|hartslag|pouls|пульс|脉率|bpm|beats(?:per|a)?min(?:ute)?"
)
_SHORT_PULSE_RATE = re.compile(r"^[hp]r(?=\d*$)")
_RATIO = re.compile(r"r|ratio(?:r|ofratios)?|rratio|rvalue")
_UNIT = re.compile(r"percent|pct|1?min$")
_NO_READING = re.compile(r"remind|alarm|alert|status|valid|flag|limit|quality|confidence|event|wave|intercept|slope")
_SOMETHING_ELSE = re.compile(
    r"batt?er|temp(?!o|s\b)|humid|resp|breath|perfusion|variab|pleth|signal|motion|step|press|systol|diastol|co2|fio2"
    r"|\b(?:pi|pvi|rr|hrv|rmssd|age|id|index|session|weight|boot)\b"
)
_O2RING_COLUMNS = 6


class _Spread(NamedTuple):
    """How a quantity's values lie: a share of them within bounds, and a least median."""

    lowest: float
    highest: float
    share: float
    least_median: float

    def fits(self, values: np.ndarray) -> bool:
        within = (values >= self.lowest) & (values <= self.highest)
        return len(values) > 0 and bool(np.mean(within) >= self.share and np.median(values) >= self.least_median)


_POSSIBLE_SPO2 = _Spread(lowest=-np.inf, highest=100, share=0.8, least_median=70)
_TYPICAL_SPO2 = _Spread(lowest=-np.inf, highest=100, share=0.98, least_median=85)
_TYPICAL_PULSE_RATE = _Spread(lowest=25, highest=250, share=0.9, least_median=38)


class ValueColumns(NamedTuple):
    """One oximeter's columns."""

    spo2: int
    pulse_rate: int | None


def is_known_heading(heading: str) -> bool:
    return quantity_of(heading) is not None or is_time_heading(heading) or is_ratio_heading(heading)


def is_ratio_heading(heading: str) -> bool:
    return _RATIO.fullmatch(key(heading)) is not None


def quantity_of(heading: str) -> Quantity | None:
    """What a heading says that its column holds. A "pulse oximeter" is no pulse."""
    name = _spelled_out(heading)
    if _NO_READING.search(name) or is_time_heading(heading):
        return None
    return SPO2 if _SPO2.search(name) else PULSE_RATE if _PULSE_RATE.search(name) and "pulseox" not in name else None


def headed(table: Table, quantity: Quantity) -> list[int]:
    return [column for column, heading in enumerate(table.header) if quantity_of(heading) is quantity]


def find_ratio(table: Table) -> int | None:
    return next((column for column, heading in enumerate(table.header) if is_ratio_heading(heading)), None)


def find_test_data(table: Table) -> int | None:
    return next((column for column, heading in enumerate(table.header) if key(heading) == key(TEST_DATA)), None)


def find_value_columns(table: Table, given: str | None, flag: str) -> ValueColumns:
    """The columns that the user named with `flag`, or else the only ones there are."""
    if given is not None:
        return _completed(table, named_columns(table, given, flag), flag)
    table.check_header_width(flag)
    candidates = headed(table, SPO2)
    if _is_o2ring(table):
        if 1 not in candidates or 2 not in headed(table, PULSE_RATE):
            warn(f"{table.name}: taking columns 2 and 3 as SpO2 and pulse rate, as an O2Ring writes them")
        return ValueColumns(1, 2)
    if not candidates:
        return _completed(table, with_pulse_rate(table, _spo2_by_values(table, flag)), flag)
    if len(candidates) > 1:
        raise UserError(
            f"{table.name} has several SpO2 columns: {table.list_headings(candidates)}; choose one with {option(flag)}"
        )
    return _completed(table, with_pulse_rate(table, candidates[0]), flag)


def named_columns(table: Table, given: str, flag: str) -> ValueColumns:
    """`given` is a heading or a number, or two of them: SpO2, then pulse rate."""
    if "," in given and given not in table.header:
        spo2, _, pulse_rate = given.partition(",")
        return ValueColumns(table.find(spo2.strip(), flag), table.find(pulse_rate.strip(), flag))
    column = table.find(given, flag)
    if column not in headed(table, PULSE_RATE):
        return with_pulse_rate(table, column)
    if (partner := _partner(table, column, SPO2)) is None:
        raise UserError(f"{quoted(given)} in {table.name} is a pulse rate; give {option(flag)} the SpO2 column")
    return ValueColumns(partner, column)


def with_pulse_rate(table: Table, spo2: int) -> ValueColumns:
    """An SpO2 column, and the pulse rate of the same oximeter."""
    return ValueColumns(spo2, _partner(table, spo2, PULSE_RATE))


def looks_like_spo2(table: Table, column: int) -> bool:
    return _POSSIBLE_SPO2.fits(_sampled(table, column, SPO2))


def _spo2_by_values(table: Table, flag: str) -> int:
    """The one column with an SpO2's values. A fast pulse has them too, so the file must give another sign."""
    unknown = _unknown_columns(table)
    likely = [column for column in unknown if _TYPICAL_SPO2.fits(_sampled(table, column, SPO2))]
    if len(likely) == 1:
        others = [column for column in unknown if column != likely[0] and _looks_like_pulse_rate(table, column)]
        has_pulse = bool(table.header and (others or headed(table, PULSE_RATE)))
        is_announced = not others and any(_SPO2.search(key(line)) for line in table.preamble)
        if has_pulse or is_announced or "%" in table.heading(likely[0]):
            warn(f"{table.name}: taking {_label(table, likely[0])} as SpO2; if it is not, give {option(flag)}")
            return likely[0]
    raise _unnamed(table, flag)


def _completed(table: Table, found: ValueColumns, flag: str) -> ValueColumns:
    """Take a pulse that no heading ties to the SpO2, if only one column can be it. Otherwise say what is left out."""
    if found.pulse_rate is not None:
        return found
    likely = headed(table, PULSE_RATE) or [
        column for column in _unknown_columns(table) if column != found.spo2 and _looks_like_pulse_rate(table, column)
    ]
    if not likely:
        return found
    label, values = _label(table, likely[0]), _sampled(table, likely[0], PULSE_RATE)
    is_plain = table.header and np.all(values % 1 == 0) and not _TYPICAL_SPO2.fits(values)
    if len(likely) == 1 and len(headed(table, SPO2)) <= 1 and (is_plain or headed(table, PULSE_RATE)):
        warn(f"{table.name}: taking {label} as the pulse rate; if it is not, give {option(flag)} both columns")
        return ValueColumns(found.spo2, likely[0])
    cure = option(flag, f"{found.spo2 + 1},{likely[0] + 1}")
    warn(f"{table.name}: reading no pulse rate; if {label} is this oximeter's, give {cure}")
    return found


def _unknown_columns(table: Table) -> list[int]:
    """Those whose headings say nothing that we know."""
    spaced = [" ".join(words(table.heading(column))) for column in range(table.width)]
    return [
        column
        for column, heading in enumerate(spaced)
        if not (is_known_heading(heading) or _NO_READING.search(heading) or _SOMETHING_ELSE.search(heading))
        and not (len(table.sample_rows) > 10 and table.rises(column))
    ]


def _looks_like_pulse_rate(table: Table, column: int) -> bool:
    return _TYPICAL_PULSE_RATE.fits(_sampled(table, column, PULSE_RATE))


def _label(table: Table, column: int) -> str:
    return quoted(table.heading(column)) if table.heading(column) else f"column {column + 1}"


def _partner(table: Table, column: int, quantity: Quantity) -> int | None:
    candidates = headed(table, quantity)
    if len(candidates) == 1 and headed(table, PULSE_RATE if quantity is SPO2 else SPO2) == [column]:
        return candidates[0]
    owner = _owner(table.header[column]) if column < len(table.header) else None
    matches = [candidate for candidate in candidates if _owner(table.header[candidate]) == owner]
    return matches[0] if len(matches) == 1 else None


def _spelled_out(heading: str) -> str:
    return "".join(_SHORT_PULSE_RATE.sub("pulse", word) for word in words(heading.replace(".R.", "R")))


def _owner(heading: str) -> str:
    return _UNIT.sub("", _PULSE_RATE.sub("", _SPO2.sub("", _spelled_out(heading))))


def _sampled(table: Table, column: int, quantity: Quantity) -> np.ndarray:
    values = table.numbers(column)
    return values[~np.isin(values, quantity.blank_codes)]


def _is_o2ring(table: Table) -> bool:
    """The O2Ring's app translates its header, but keeps its layout: time, SpO2, pulse, motion and two reminders."""
    if table.width != _O2RING_COLUMNS or {1, 3} & {*headed(table, PULSE_RATE)} or {2, 3} & {*headed(table, SPO2)}:
        return False
    reminders = {*table.sample(4), *table.sample(5)}
    has_times = any(":" in cell for cell in table.sample(0))
    return has_times and "0" in reminders and reminders <= {"0", "1"} and looks_like_spo2(table, 1)


def _unnamed(table: Table, flag: str) -> UserError:
    likely = next((column for column in range(table.width) if looks_like_spo2(table, column)), None)
    if likely is None:
        cure = f"give a file of readings, or name the column with {option(flag)}"
        return UserError(f"{table.name} has no column of SpO2; {cure}")
    example = f"{likely + 1},{likely + 2}" if likely + 1 < table.width else f"{likely + 1}"
    return UserError(
        f"{table.name} does not say which column is SpO2 and which pulse; give them as in {option(flag, example)}"
    )
