"""The files of `compare` and `calibrate` as people with their pairs."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from oxitel.agreement.pairs import PAIR, Pairing, Person, pair_people
from oxitel.analysis.options import Options
from oxitel.capture.paths import Paths
from oxitel.errors import UserError, option, worded
from oxitel.files.oximeters import binary_reader
from oxitel.files.pair_tables import PairTable, both_sides, read_pair_table
from oxitel.files.readings import TEST_DATA
from oxitel.files.recordings import is_recording
from oxitel.files.source import Source
from oxitel.files.trace import QUANTITIES, Trace
from oxitel.files.traces import has_spo2_column, read_readings
from oxitel.reports.inputs import Hints, load_trace, recalibrated
from oxitel.reports.output import SIMULATED, short_name

MAX_PEOPLE = 500

_VALUES = ("ratio", "device_spo2", "reference_spo2", "device_pulse_rate", "reference_pulse_rate")


@dataclass(frozen=True)
class Study:
    people: list[Person]

    @cached_property
    def pairs(self) -> np.ndarray:
        """Everyone's pairs, person after person."""
        return np.concatenate([person.pairs for person in self.people])

    @cached_property
    def owners(self) -> np.ndarray:
        """For each of `pairs`, its person's place in `people`."""
        return np.repeat(np.arange(len(self.people)), [len(person.pairs) for person in self.people])

    def lag_s(self, quantity: str = "spo2") -> float:
        """The median over people."""
        return float(np.median([person.lag_s(quantity) for person in self.people]))

    @property
    def has_ratio(self) -> bool:
        """Whether everyone's pairs come with R."""
        return not any(np.isnan(person.pairs["ratio"]).all() for person in self.people)

    @property
    def simulated(self) -> bool:
        return any(person.simulated for person in self.people)

    def both(self, quantity: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The device's values, the reference's and their owners, where neither is blank."""
        device, reference = self.pairs[f"device_{quantity}"], self.pairs[f"reference_{quantity}"]
        both = ~np.isnan(device - reference)
        return device[both], reference[both], self.owners[both]

    def columns(self) -> dict[str, np.ndarray]:
        """The pairs in which a quantity has both readings, by column. `time` is the device's, as text."""
        columns = {
            "person": np.array([person.name for person in self.people])[self.owners],
            "time": np.array([text for person in self.people for text in _times(person)]),
            **{name: self.pairs[name] for name in _VALUES},
        }
        if self.simulated:
            columns[TEST_DATA] = np.array([person.simulated for person in self.people])[self.owners]
        blank = [np.isnan(columns[f"device_{name}"] - columns[f"reference_{name}"]) for name in QUANTITIES]
        return {name: column[~np.all(blank, axis=0)] for name, column in columns.items()}

    def cautions(self) -> list[str]:
        """One that holds for everybody is given once."""
        names = defaultdict(list)
        for person in self.people:
            for text in person.cautions:
                names[text].append(person.name)
        texts = [text if len(who) == len(self.people) else f"{', '.join(who)}: {text}" for text, who in names.items()]
        return texts + [SIMULATED] * self.simulated


def with_references(paths: Sequence[Path]) -> list[Path]:
    """If all are recordings that `oxitel record` made with a reference, each followed by its reference."""
    found = [Paths.beside(path) for path in paths]
    if all(each.readings.is_file() and each.reference.is_file() for each in found):
        return [path for each in found for path in (each.recording, each.reference)]
    return list(paths)


def load_study(
    paths: Sequence[Path | Trace],
    columns: tuple[str | None, str | None],
    hints: Hints,
    pairing: Pairing,
    options: Options | None,
    person_column: str | None = None,
) -> Study:
    """Read a table of pairs, or a device's file and a reference's for each person. `columns` are in that order."""
    if pairing.lag_s is not None and not math.isfinite(pairing.lag_s):
        raise UserError(f"{option('--lag', pairing.lag_s)} is no time; give seconds, as in {option('--lag', 12)}")
    if len(paths) == 1 and not isinstance(paths[0], Trace):
        if pairing.lag_s or pairing.steady:
            timing = f"{option('--lag')} or {option('--steady')}"
            raise UserError(f"a table's rows are paired already; for {timing}, give {both_sides()}")
        return study_of_table(read_pair_table(paths[0], *columns, person_column), str(paths[0]), options)
    if len(paths) % 2 or not paths:
        raise UserError(f"{len(paths)} files make no pairs; give {both_sides()} for each person, or one table")
    if person_column is not None:
        raise UserError(f"{option('--person-column')} is for one table of pairs; here each two files are a person")
    _check_size(len(paths) // 2)
    names = _names([Path(path.name) if isinstance(path, Trace) else path for path in paths[::2]])
    people = []
    for name, device_path, reference_path in zip(names, paths[::2], paths[1::2], strict=True):
        # The reference first: a mistake in it should not wait for a long recording's analysis.
        reference = _read_reference(reference_path, columns[1], hints)
        people.append((name, load_trace(device_path, columns[0], "--device-column", hints, options), reference))
    return Study(pair_people(people, pairing))


def _times(person: Person) -> list[str]:
    if person.alignment is None:
        return [""] * len(person.pairs)
    device = person.alignment.device
    return [
        moment.isoformat() if (moment := device.moment(second)) else device.time_text(second)
        for second in person.pairs["second"]
    ]


def _read_reference(path: Path | Trace, column: str | None, hints: Hints) -> Trace:
    if isinstance(path, Trace):
        return path
    if column is None and not binary_reader(Source(path)) and is_recording(path) and not has_spo2_column(path):
        device = worded("DEVICE", "the device's file")
        raise UserError(f"{path} is a recording, not a reference's readings; give {device} first")
    return read_readings(path, column, hints.date_order, hints.interval_s, column_flag="--reference-column")


def _names(paths: list[Path]) -> list[str]:
    """Each file's name, or its folder's if the files are all called the same."""
    for names in ([short_name(path) for path in paths], [short_name(path.absolute().parent) for path in paths]):
        if len(set(names)) == len(names):
            return names
    return [f"{short_name(path)} ({place})" for place, path in enumerate(paths, 1)]


def _check_size(people: int) -> None:
    if people > MAX_PEOPLE:
        raise UserError(f"{people:,} people are over the limit of {MAX_PEOPLE}; check the names, or split the study")


def study_of_table(table: PairTable, source: str, options: Options | None) -> Study:
    """`source` names the table, and its person if the rows name none."""
    pairs = np.full(len(table.people), np.nan, PAIR)
    for name in _VALUES:
        pairs[name] = getattr(table, name)
    if np.isnan(table.device_spo2).all():  # A table of R alone.
        pairs["device_spo2"] = recalibrated(table.ratio, table.ratio, options or Options())
    elif options and not np.isnan(table.ratio).all():
        pairs["device_spo2"] = recalibrated(table.device_spo2, table.ratio, options)
    rows = defaultdict(list)
    for row, name in enumerate(table.people):
        rows[name or short_name(source)].append(row)
    if not rows:
        raise UserError(f"{source} has no pairs; give a table with the device's and the reference's SpO2 on each row")
    _check_size(len(rows))
    return Study([Person(name, pairs[own], simulated=table.simulated) for name, own in rows.items()])
