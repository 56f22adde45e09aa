"""EDF+ (Kemp and Olivan 2003): a continuous file with one data record a second.

EDF has no missing value, so a blank is 0 and each change of status is an annotation.
The EDF libraries want the whole recording in memory or a file that can seek; a download allows neither.
"""

import struct
from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from oxitel.errors import UserError
from oxitel.exports.source import Source
from oxitel.files.readings import TEST_DATA
from oxitel.lib.reading import Reading

MAX_DAYS = 62  # gaps take as much room as readings
NO_DATA = "no_data"
_ANNOTATION_BYTES = 40  # two onsets of 8 characters, the longest status and the separators
_DIGITAL_MAX = 30000
_UNKNOWN_START = datetime(1985, 1, 1)  # With "Startdate X", this is how EDF+ says so.
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


class _Signal(NamedTuple):
    field: str
    label: str
    unit: str
    steps_per_unit: int


_SIGNALS = (
    _Signal("spo2", "SpO2", "%", 100),
    _Signal("pulse_rate", "Pulse", "bpm", 100),
    _Signal("perfusion_index", "Perfusion", "%", 1000),
    _Signal("respiration_rate", "RespRate", "/min", 100),
    _Signal("rmssd_ms", "RMSSD", "ms", 10),
)
_SAMPLES = struct.Struct(f"<{len(_SIGNALS)}h")


def write(source: Source) -> Iterator[bytes]:
    """The file's pieces. A span that EDF cannot hold is refused here, before the first piece."""
    first_s, last_s = source.span_s or source.dated_span_s("EDF")
    if last_s - first_s > MAX_DAYS * 86400:
        raise UserError(f"an EDF file holds at most {MAX_DAYS} days; export a shorter period")
    return _pieces(source, first_s, last_s - first_s + 1)


def _pieces(source: Source, first_s: int, seconds: int) -> Iterator[bytes]:
    yield _header(source, first_s, seconds)
    previous_status = None
    for onset_s, reading in enumerate(source.each_second(first_s, seconds)):
        status = reading.status if reading else NO_DATA
        annotations = f"+{onset_s}\x14\x14\x00"
        if status != previous_status:
            annotations += f"+{onset_s}\x14{status}\x14\x00"
        previous_status = status
        samples = _SAMPLES.pack(*(_digital(reading, signal) for signal in _SIGNALS))
        yield samples + annotations.encode("ascii").ljust(_ANNOTATION_BYTES, b"\0")


def _digital(reading: Reading | None, signal: _Signal) -> int:
    value = getattr(reading, signal.field) if reading else None
    return 0 if value is None else max(0, min(_DIGITAL_MAX, round(value * signal.steps_per_unit)))


def _header(source: Source, first_s: int, seconds: int) -> bytes:
    start = source.moment(first_s) if source.is_dated else _UNKNOWN_START
    # EDF's clock has no zone, so the free text that ends the recording's field names it.
    recording = f"{start:%d}-{_MONTHS[start.month - 1]}-{start:%Y} X X Oxitel UTC{start:%z}"
    signals = [
        (signal.label, "", signal.unit, 0, _DIGITAL_MAX // signal.steps_per_unit, 0, _DIGITAL_MAX, "", 1, "")
        for signal in _SIGNALS
    ]
    signals.append(("EDF Annotations", "", "", -1, 1, -32768, 32767, "", _ANNOTATION_BYTES // 2, ""))
    fields = [
        (0, 8),
        (f"{source.patient or source.device} X X X", 80),
        (f"Startdate {recording if source.is_dated else 'X X X Oxitel'}" + f" {TEST_DATA}" * source.simulated, 80),
        (f"{start:%d.%m.%y}", 8),
        (f"{start:%H.%M.%S}", 8),
        (256 * (len(signals) + 1), 8),
        ("EDF+C", 44),
        (seconds, 8),
        (1, 8),
        (len(signals), 4),
    ]
    for column, width in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
        fields += [(signal[column], width) for signal in signals]
    return "".join(str(value).ljust(width)[:width] for value, width in fields).encode("ascii", "replace")
