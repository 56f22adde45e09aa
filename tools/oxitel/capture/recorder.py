"""Saving a stream: the recording, the board's readings and the reference's, all on the board's clock."""

import contextlib
import copy
import gzip
import json
import shutil
from collections.abc import Iterator
from dataclasses import asdict
from datetime import datetime, timedelta
from pathlib import Path
from typing import Self, TextIO

from oxitel.analysis.options import Options
from oxitel.capture.cms50 import Values
from oxitel.capture.logbook import Logbook
from oxitel.capture.paths import Paths
from oxitel.capture.references import REFERENCE_HEADER, Reference, reference_row
from oxitel.capture.stream import NOMINAL_RATE_HZ, Health, Item
from oxitel.errors import UserError, warn
from oxitel.files.output import as_text, create, open_output
from oxitel.files.readings import ReadingsWriter
from oxitel.files.recordings import Block, RecordingWriter
from oxitel.firmware import settings
from oxitel.lib.reading import SETTLING, Reading

# Closer than this to the nominal rate, the difference is within what the board can measure.
_RATE_TOLERANCE_HZ = 0.1


class Recorder:
    """Writes each item as it comes. A file is made at its first row, so a failed start harms none."""

    def __init__(
        self, paths: Paths, options: Options, reference: Reference | Logbook | None = None, simulated: bool = False
    ) -> None:
        self.paths = paths
        self.samples = self.samples_lost = self.seconds = self.seconds_with_spo2 = self.reference_values = 0
        self.rate_hz = float(NOMINAL_RATE_HZ)
        self._options = options
        self._reference = reference
        self._simulated = simulated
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
            if self._readings and isinstance(self._reference, Logbook):
                self._catch_up(self._reference, self._shown[0])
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
            self.paths.settings: "the board's settings, which compare, calibrate and report will use",
            self.paths.notes: "your notes",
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
            has_accel = block.accel is not None
            writer = RecordingWriter(self.paths.recording, NOMINAL_RATE_HZ, has_accel, self._time(), self._simulated)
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
            self._readings = ReadingsWriter(
                self._create(self.paths.readings), with_time=True, with_test_data=self._simulated
            )
        reading = copy.copy(reading)
        reading.t = self.seconds = reading.t - self._t_before_start
        self._readings.write(reading, self._time(), test_data=self._simulated)
        self.seconds_with_spo2 += reading.spo2 is not None
        values = None
        if isinstance(self._reference, Logbook):
            self._catch_up(self._reference, reading)
        elif self._reference and (values := self._reference.take()):
            self._add_reference(values)
        self._shown = reading, values or Values()

    def _catch_up(self, logbook: Logbook, reading: Reading) -> None:
        logbook.catch_up(self._time(), board_reads=reading.spo2 is not None)
        self.reference_values = len(logbook.values())

    def _add_reference(self, values: Values) -> None:
        if self._reference_file is None:
            self._reference_file = self._create(self.paths.reference)
            print(*REFERENCE_HEADER, sep=",", file=self._reference_file)
        print(*reference_row(self._time(), values), sep=",", file=self._reference_file)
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
