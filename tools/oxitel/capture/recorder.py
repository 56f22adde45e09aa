"""Saving a stream: the recording, the board's readings and the reference's, all on the board's clock."""

import contextlib
import copy
import gzip
import json
import os
import shutil
from collections.abc import Iterator
from dataclasses import asdict, astuple, dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Self, TextIO

from oxitel.analysis.options import Options
from oxitel.capture.cms50 import Values
from oxitel.capture.references import Reference
from oxitel.capture.stream import NOMINAL_RATE_HZ, Health, Item
from oxitel.errors import UserError, warn
from oxitel.files.output import as_text, create, open_output
from oxitel.files.readings import ReadingsWriter
from oxitel.files.recordings import Block, RecordingWriter
from oxitel.firmware import settings
from oxitel.lib.reading import SETTLING, Reading

# Closer than this to the nominal rate, the difference is within what the board can measure.
_RATE_TOLERANCE_HZ = 0.1


@dataclass(frozen=True)
class Paths:
    recording: Path
    readings: Path
    reference: Path
    settings: Path

    @classmethod
    def beside(cls, recording: Path) -> Self:
        """a.csv or a.csv.gz, with a.readings.csv, a.reference.csv and a.settings.json."""
        stem = recording.name.removesuffix(".gz").removesuffix(".csv")
        endings = "readings.csv", "reference.csv", "settings.json"
        return cls(recording, *(recording.parent / f"{stem}.{ending}" for ending in endings))

    def existing(self) -> list[Path]:
        return [path for path in astuple(self) if path.exists()]

    def check(self, overwrite: bool) -> None:
        """Refuse now what would otherwise fail, or do harm, once someone has a finger on the sensor."""
        folder = self.recording.parent
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise UserError(f"cannot write in {folder}; choose a folder that exists and is yours")
        for path in self.existing():
            if not path.is_file():
                raise UserError(f"{path} is not a file; give a name such as a.csv")
            if not overwrite:
                raise UserError(f"{path} exists; choose another name, or add --overwrite")


class Recorder:
    """Writes each item as it comes. A file is made at its first row, so a failed start harms none."""

    def __init__(self, paths: Paths, options: Options, reference: Reference | None = None) -> None:
        self.paths = paths
        self.samples = self.samples_lost = self.seconds = self.reference_values = 0
        self.rate_hz = float(NOMINAL_RATE_HZ)
        self._options = options
        self._reference = reference
        self._shown = Reading(0, SETTLING), Values()
        self._files = contextlib.ExitStack()
        self._start: datetime | None = None
        self._t_before_start: int | None = None
        self._recording: RecordingWriter | None = None
        self._readings: ReadingsWriter | None = None
        self._reference_file: TextIO | None = None
        self._problems: list[str] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def add(self, item: Item) -> None:
        with self._naming_disk_errors():
            if isinstance(item, Block):
                self._add_block(item)
            elif isinstance(item, Reading):
                self._add_reading(item)
            else:
                self._note_health(item)

    def close(self) -> None:
        with self._naming_disk_errors():
            self._files.close()
            if self.samples and abs(self.rate_hz - NOMINAL_RATE_HZ) > _RATE_TOLERANCE_HZ:
                _restate_rate(self.paths.recording, self.rate_hz)

    def progress(self) -> str:
        """One line on the last second."""
        reading, reference = self._shown
        line = f"{self.seconds // 60}:{self.seconds % 60:02}  board {_describe(reading)} {reading.status}"
        return f"{line}   reference {_describe(reference)}" if self._reference else line

    def summary(self) -> list[str]:
        """A line for each file that was written."""
        contents = {
            self.paths.recording: f"{self.samples:,} samples at {self.rate_hz:.1f} Hz, {self.samples_lost:,} lost",
            self.paths.readings: f"the board's readings for {self.seconds:,} s",
            self.paths.reference: f"{self.reference_values:,} reference values",
            self.paths.settings: "the board's settings; replay with --settings to get its readings",
        }
        return [f"{path}: {contents[path]}" for path in self.paths.existing()] if self._start else []

    @contextlib.contextmanager
    def _naming_disk_errors(self) -> Iterator[None]:
        """As an OSError, a full disk would be taken for a pulled cable."""
        try:
            yield
        except OSError as error:
            raise UserError(
                f"cannot write {self.paths.recording}: {error.strerror}; the rows so far are kept"
            ) from None

    def _begin(self) -> datetime:
        for path in self.paths.existing():  # an earlier recording's reference must not pass for this one's
            path.unlink()
        if self._options != Options():
            self._create(self.paths.settings).write(
                json.dumps({"version": settings.VERSION} | asdict(self._options)) + "\n"
            )
        return datetime.now().astimezone().replace(microsecond=0)

    def _time(self) -> datetime:
        """The computer's clock is read once; from there on the board's seconds count, for all three files."""
        self._start = self._start or self._begin()
        return self._start + timedelta(seconds=self.seconds)

    def _add_block(self, block: Block) -> None:
        if self._recording is None:
            writer = RecordingWriter(self.paths.recording, NOMINAL_RATE_HZ, block.accel is not None, self._time())
            self._recording = self._files.enter_context(writer)
        self._recording.write(block)
        self.samples += len(block.ir)
        self.samples_lost += block.lost

    def _add_reading(self, reading: Reading) -> None:
        if self._recording is None:
            return
        if self._t_before_start is None:  # the scope starts recording in mid-stream
            self._t_before_start = reading.t - max(1, int((self.samples + self.samples_lost) / self.rate_hz + 0.5))
        if self._readings is None:
            self._readings = ReadingsWriter(self._create(self.paths.readings), with_time=True)
        reading = copy.copy(reading)
        reading.t = self.seconds = reading.t - self._t_before_start
        self._readings.write(reading, self._time())
        if values := self._reference and self._reference.take():
            self._add_reference(values)
        self._shown = reading, values or Values()

    def _add_reference(self, values: Values) -> None:
        if self._reference_file is None:
            self._reference_file = self._create(self.paths.reference)
            self._reference_file.write("time,spo2,pulse_rate\n")
        cells = ["" if value is None else f"{value:g}" for value in (values.spo2, values.pulse_rate)]
        self._reference_file.write(",".join([self._time().isoformat(), *cells]) + "\n")
        self.reference_values += values.spo2 is not None

    def _note_health(self, health: Health) -> None:
        self.rate_hz = health.sample_rate_hz
        for problem in health.problems:
            if problem not in self._problems:
                warn(f"the board reports: {problem}")
        self._problems = health.problems

    def _create(self, path: Path) -> TextIO:
        file = self._files.enter_context(as_text(create(path, path), path))
        file.reconfigure(line_buffering=True)  # type: ignore[attr-defined]
        return file


def _describe(shown: Reading | Values) -> str:
    spo2, pulse_rate = ("--" if value is None else f"{value:.0f}" for value in (shown.spo2, shown.pulse_rate))
    return f"{spo2:>3} % {pulse_rate:>3} bpm"


def _restate_rate(path: Path, rate_hz: float) -> None:
    """Put the rate that the board measured in a recording's first line: a replay's pulse rate depends on it."""
    opener = gzip.open if path.suffix.lower() == ".gz" else open
    with open_output(path) as corrected, opener(path, "rt", encoding="utf-8", newline="") as original:
        original.readline()
        corrected.write(f"# rate={rate_hz:.2f}\n")
        shutil.copyfileobj(original, corrected)
