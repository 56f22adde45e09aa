"""The keywords of the calls that take readings, put as the commands put their flags."""

from collections.abc import Mapping
from dataclasses import fields, replace
from datetime import tzinfo
from pathlib import Path
from typing import Any

from oxitel.agreement.pairs import Pairing
from oxitel.analysis.options import Options
from oxitel.api.arguments import ColumnNames, LineSettings, as_names, as_source, is_file_name, options_of
from oxitel.api.results import Result
from oxitel.errors import UserError
from oxitel.files.trace import Trace
from oxitel.files.traces import read_readings
from oxitel.reports.inputs import Hints
from oxitel.zones import parse_zone


class FileKeywords(LineSettings, total=False):
    """The line, and what settles an ambiguous file."""

    date_order: str
    interval_s: float
    rate_hz: float
    columns: ColumnNames
    mask: bool
    zone: str | tzinfo


def path_or_trace(source: Any, name: str, column: str | None, flag: str, keywords: Mapping[str, Any]) -> Path | Trace:
    if is_file_name(source):
        return Path(source)
    if isinstance(source, Result) and "ir" in source:
        raise UserError(f"{name} holds a sensor's counts; give the recording's name, or what analyze() makes of them")
    return read_readings(as_source(source, name), column, keywords.get("date_order"), keywords.get("interval_s"), flag)


def line_options(keywords: Mapping[str, Any]) -> Options | None:
    """None leaves readings as they are, where even the default line would be put on them afresh."""
    given = {
        name: value for name, value in keywords.items() if name in LineSettings.__annotations__ and value is not None
    }
    return options_of(given) if given else None


def hints_of(keywords: Mapping[str, Any]) -> Hints:
    return replace(Hints(**picked(keywords, Hints)), columns=as_names(keywords.get("columns")))


def picked(keywords: Mapping[str, Any], kind: type[Hints | Pairing]) -> dict[str, Any]:
    return {field.name: keywords[field.name] for field in fields(kind) if keywords.get(field.name) is not None}


def zone_of(keywords: Mapping[str, Any]) -> tzinfo | None:
    zone = keywords.get("zone")
    return parse_zone(zone) if isinstance(zone, str) else zone
