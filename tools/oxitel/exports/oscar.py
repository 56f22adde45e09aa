"""The file of a Viatom or Wellue oximeter, version 5. OSCAR imports that, and neither CSV nor EDF.

A record's place is its time, so none may be left out, and one file is one session.
"""

import struct
from collections.abc import Iterator
from dataclasses import replace

from oxitel.errors import UserError
from oxitel.exports.source import Row, Source

MAX_SECONDS = 65_534  # OSCAR reads 16 bits of the length

_HEADER = struct.Struct("<HH5BII23x")  # version, local date and time, file size, length in s
_VERSION = 5
_RECORD_S = 2
_NONE = 0xFF
_NO_READING = bytes((_NONE, _NONE, _NONE, 0, 0))
_HIGHEST_SPO2 = 99  # 100 brings up OSCAR's warning of untested data
_BREAK_S = 1800  # Without a reading for longer, a session has ended.


def write(source: Source) -> Iterator[bytes]:
    """The file's pieces. A span that it cannot hold is refused here, before the first piece."""
    first_s, last_s = source.dated_span_s("OSCAR")
    if last_s - first_s >= MAX_SECONDS:
        raise UserError(f"a file for OSCAR holds at most {MAX_SECONDS // 3600} hours; export one night at a time")
    return _pieces(source, first_s, last_s - first_s + 1)


def sessions(source: Source) -> Iterator[Source]:
    """Parts that each fit in a file: the whole if it does, and else each time that the sensor was worn."""
    first_s, last_s = source.dated_span_s("OSCAR")
    if last_s - first_s < MAX_SECONDS:
        yield source
        return
    rows: list[Row] = []
    span_s = (first_s, first_s)
    for row in source.rows:
        if row.time_s is None or (row.reading.spo2 is None and row.reading.pulse_rate is None):
            continue
        if rows and (row.time_s - span_s[1] > _BREAK_S or row.time_s - span_s[0] >= MAX_SECONDS):
            yield replace(source, rows=rows, span_s=span_s)
            rows = []
        span_s = (span_s[0] if rows else row.time_s, row.time_s)
        rows.append(row)
    if rows:
        yield replace(source, rows=rows, span_s=span_s)


def _pieces(source: Source, first_s: int, seconds: int) -> Iterator[bytes]:
    # An odd number: OSCAR halves a file whose records are equal two by two, as an older ring writes them.
    records = -(-seconds // _RECORD_S) | 1
    size = _HEADER.size + records * len(_NO_READING)
    yield _HEADER.pack(_VERSION, *source.moment(first_s).timetuple()[:6], size, records * _RECORD_S)
    readings = source.each_second(first_s, records * _RECORD_S)
    last_pulse_rate = None
    for pair in zip(readings, readings, strict=True):
        # The lower SpO2 of the two seconds, so that the night keeps its lowest.
        spo2 = min((each.spo2 for each in pair if each and each.spo2 is not None), default=None)
        pulse_rate = next((each.pulse_rate for each in pair if each and each.pulse_rate), None)
        last_pulse_rate = pulse_rate or last_pulse_rate
        # Nothing marks a missing pulse alone, and a blank record could hide a fall. So the last pulse stands in.
        yield _record(spo2, pulse_rate if spo2 is None else last_pulse_rate)


def _record(spo2: float | None, pulse_rate: float | None) -> bytes:
    if pulse_rate is None:
        return _NO_READING
    return bytes((_NONE if spo2 is None else _whole(spo2, _HIGHEST_SPO2), _whole(pulse_rate, _NONE - 1), 0, 0, 0))


def _whole(value: float, highest: int) -> int:
    return max(0, min(highest, int(value + 0.5)))
