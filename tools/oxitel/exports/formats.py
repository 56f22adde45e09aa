"""The export formats by name."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from oxitel.exports import csv, edf, fhir, oscar
from oxitel.exports.source import Source


class Format(NamedTuple):
    write: Callable[[Source], Iterator[bytes]]
    suffix: str
    media_type: str


FORMATS = {
    "csv": Format(csv.write, ".csv", "text/csv; charset=utf-8"),
    "edf": Format(edf.write, ".edf", "application/octet-stream"),
    "fhir": Format(fhir.write, ".json", "application/fhir+json"),
    "oscar": Format(oscar.write, "", "application/octet-stream"),
}


def file_name(format_name: str, source: Source) -> str:
    """The device's name and the start. OSCAR lists only names that end as its own do, and believes their time."""
    stamp = "_%Y%m%d%H%M%S" if format_name == "oscar" else "-%Y%m%d-%H%M"
    start = source.moment(source.span_s[0]).strftime(stamp) if source.span_s and source.is_dated else ""
    return source.device + start + FORMATS[format_name].suffix


def files(format_name: str, source: Source) -> Iterator[tuple[str, Iterator[bytes]]]:
    """The name and the pieces of each file for a folder. There is one, unless that would be too long for OSCAR."""
    for part in oscar.sessions(source) if format_name == "oscar" else [source]:
        yield file_name(format_name, part), FORMATS[format_name].write(part)
