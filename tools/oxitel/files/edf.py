"""EDF and EDF+ files: a sleep laboratory's or a CPAP machine's readings, our own export, or raw red and IR."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, date, datetime
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from oxitel.errors import UserError, option, warn, worded
from oxitel.files.cells import key, quoted
from oxitel.files.clock import Clock, Times, moment_of
from oxitel.files.reading_columns import quantity_of
from oxitel.files.readings import TEST_DATA
from oxitel.files.sample_headings import role_of
from oxitel.files.source import MAX_READINGS_BYTES, MAX_RECORDING_BYTES, Source
from oxitel.files.table import MAX_ROWS
from oxitel.files.trace import Trace
from oxitel.files.values import PULSE_RATE, SPO2, Quantity

if TYPE_CHECKING:
    from edfio import Edf, EdfSignal

_HEADER = re.compile(rb"0 {7}[^\n]{160}(?:[\d ]\d[.:][\d ]\d[.:][\d ]\d){2}")
_HEADER_BYTES = 256
_LABEL_BYTES = 16
_RECORD_COUNT = slice(236, 244)  # as the header states it; edfio gives the count that it found
_FASTEST_RATE_SIGNAL_HZ = 10  # A faster "Pulse" is the waveform.
_OUR_OFFSET = re.compile(r"Oxitel UTC([+-]\d{4})")  # EDF's clock has no zone, so our export names it.
_RECORD_ONSET = re.compile(rb"\+(\d+(?:\.\d+)?)\x14\x14")
_ROWS_IN_A_PIECE = 10_000


def open_source(path: Path, max_bytes: int = MAX_RECORDING_BYTES) -> Source:
    """A file as lines of text, which for an EDF file are its raw signals."""
    source = Source(path, max_bytes)
    return _RawSignals(path, MAX_READINGS_BYTES) if _HEADER.match(source.first_bytes()) else source


def is_edf_of_readings(beginning: bytes) -> bool:
    if not _HEADER.match(beginning):
        return False
    labels = _labels(beginning)
    return SPO2 in map(quantity_of, labels) or "ir" not in map(role_of, labels)


def read_edf_readings(source: Source, column: str | None, flag: str) -> Trace:
    """`column` is the label or number of the SpO2 signal, and perhaps of the pulse's after a comma."""
    with _opened(source) as (edf, onsets_s):
        spo2, pulse_rate = _choose_signals(edf, str(source.path), column, flag)
        rate_hz = spo2.sampling_frequency
        if len(spo2.digital) / max(1, rate_hz) > MAX_ROWS:
            raise UserError(f"{source.path} is over the limit of {MAX_ROWS:,} rows; export a shorter time")
        seconds = np.arange(0, len(spo2.digital), max(1, rate_hz)) / rate_hz
        records, within_s = np.divmod(seconds + 1e-6, edf.data_record_duration)
        start = _start(edf)
        return Trace(
            str(source.path),
            (start.seconds[0] + onsets_s[records.astype(int)] + within_s).round(3),
            _readings(spo2, seconds, SPO2),
            np.full(len(seconds), np.nan) if pulse_rate is None else _readings(pulse_rate, seconds, PULSE_RATE),
            clock=start.clock,
            zone=start.zone,
            simulated=TEST_DATA in edf.local_recording_identification.split(),
        )


class _RawSignals(Source):
    """An EDF file's raw signals, as the text of a recording."""

    def _texts(self) -> Iterator[str]:
        if "ir" not in map(role_of, _labels(self.first_bytes())):
            cure = worded("`oxitel report`", "read_readings()")
            raise UserError(f"{self.path} is an EDF file with no signal named IR; for its SpO2, use {cure}")
        with _opened(self) as (edf, onsets_s):
            if np.any(np.diff(onsets_s) > 1.001 * edf.data_record_duration):
                raise UserError(f"{self.path} is an EDF file with gaps; export each stretch alone")
            rate_hz = next(signal.sampling_frequency for signal in edf.signals if role_of(signal.label) == "ir")
            signals = [signal for signal in edf.signals if role_of(signal.label)]
            seconds = np.arange(round(edf.duration * rate_hz)) / rate_hz
            samples = np.column_stack([_held(signal, seconds) for signal in signals])
            start = _start(edf)
        moment = moment_of(start.seconds[0], start.clock, start.zone)
        note = f" start={moment.isoformat()}" if moment else ""
        yield f"# rate={rate_hz}{note}\n" + "\t".join(signal.label for signal in signals) + "\n"
        for first in range(0, len(samples), _ROWS_IN_A_PIECE):
            text = io.StringIO()
            np.savetxt(text, samples[first : first + _ROWS_IN_A_PIECE], "%.4f", "\t")
            self.progress = first / len(samples)
            yield text.getvalue()


def _labels(beginning: bytes) -> list[str]:
    count = beginning[_HEADER_BYTES - 4 : _HEADER_BYTES].strip()
    labels = beginning[_HEADER_BYTES:][: _LABEL_BYTES * int(count) if count.isdigit() else 0].decode("latin-1")
    return [labels[first : first + _LABEL_BYTES] for first in range(0, len(labels), _LABEL_BYTES)]


@contextmanager
def _opened(source: Source) -> Iterator[tuple["Edf", np.ndarray]]:
    """The file, and when each of its records begins. edfio parses a field when it is used, and may fail then."""
    from edfio import read_edf

    content = source.content()
    try:
        with warnings.catch_warnings(action="ignore"):
            edf = read_edf(content, header_encoding="latin-1")
            if not 0 < edf.data_record_duration < np.inf or edf.num_data_records < 1:
                raise UserError(f"{source.path} is an EDF file with no samples; check that it is the right file")
            if (missing := int(content[_RECORD_COUNT]) - edf.num_data_records) > 0:
                warn(f"{source.path} is cut short: {missing * edf.data_record_duration:,.0f} s are missing")
            yield edf, _onsets_s(edf, content)
    except (ValueError, ArithmeticError, LookupError, StopIteration) as error:
        raise UserError(f"{source.path} is a damaged EDF file; copy or export it again") from error


def _onsets_s(edf: "Edf", content: bytes) -> np.ndarray:
    if not edf.reserved.startswith("EDF+D"):
        return np.arange(edf.num_data_records) * edf.data_record_duration
    onsets_s = np.array(_RECORD_ONSET.findall(content), dtype=float)[: edf.num_data_records]
    if len(onsets_s) < edf.num_data_records or np.any(np.diff(onsets_s) < 0.999 * edf.data_record_duration):
        raise ValueError("the records' times are missing or overlap")
    return onsets_s - onsets_s[0]


def _start(edf: "Edf") -> Times:
    from edfio import AnonymizedDateError

    try:
        day, clock = edf.startdate, Clock.LOCAL
    except AnonymizedDateError:
        # Our export has no date only where it has no time of day either.
        is_ours = "Oxitel" in edf.local_recording_identification
        day, clock = date(1970, 1, 1), Clock.ELAPSED if is_ours else Clock.TIME_OF_DAY
    zone = None
    if clock is Clock.LOCAL and (offset := _OUR_OFFSET.search(edf.local_recording_identification)):
        zone, clock = datetime.strptime(offset[1], "%z").tzinfo, Clock.ZONED
    return Times(np.array([datetime.combine(day, edf.starttime, zone or UTC).timestamp()]), clock, zone or UTC)


def _choose_signals(edf: "Edf", name: str, column: str | None, flag: str) -> tuple["EdfSignal", "EdfSignal | None"]:
    def labels(signals: list["EdfSignal"]) -> str:
        return ", ".join(quoted(signal.label) for signal in signals[:12])

    def named(given: str) -> "EdfSignal":
        for number, signal in enumerate(edf.signals, 1):
            if key(given) in (key(signal.label), str(number)):
                return signal
        raise UserError(f"{name} has no signal {quoted(given)}; give {option(flag)} one of {labels(list(edf.signals))}")

    chosen = [named(given) for given in column.split(",", 1)] if column else []
    spo2 = chosen[:1] or [signal for signal in edf.signals if quantity_of(signal.label) is SPO2]
    if len(spo2) != 1:
        problem = "several SpO2 signals" if spo2 else "no signal named SpO2"
        raise UserError(f"{name} has {problem}; give {option(flag)} one of {labels(spo2 or list(edf.signals))}")
    # A laboratory may call the waveform "Pulse", and the ECG's rate "HR".
    pulses = chosen[1:] or [signal for signal in edf.signals if quantity_of(signal.label) is PULSE_RATE]
    rates = chosen[1:] or [signal for signal in pulses if _is_a_rate(signal)]
    rates.sort(key=lambda signal: not key(signal.label).startswith("p"))
    if left_out := [signal for signal in pulses if not rates or signal is not rates[0]]:
        warn(f"{name}: leaving out {labels(left_out)}; to take a pulse rate, name it as in {option(flag, 'SpO2,HR')}")
    return spo2[0], rates[0] if rates else None


def _is_a_rate(signal: "EdfSignal") -> bool:
    return signal.sampling_frequency <= _FASTEST_RATE_SIGNAL_HZ or "bpm" in signal.physical_dimension.lower()


def _held(signal: "EdfSignal", seconds: np.ndarray) -> np.ndarray:
    """The latest sample at each of these times."""
    return signal.data[(seconds * signal.sampling_frequency + 1e-6).astype(int)]


def _readings(signal: "EdfSignal", seconds: np.ndarray, quantity: Quantity) -> np.ndarray:
    """Scaling to 16 bits leaves 90 as 89.999, and a blank's 0 as a little more."""
    values = _held(signal, seconds).round(1)
    return quantity.keep_readings(np.where(values < 1, 0, values))
