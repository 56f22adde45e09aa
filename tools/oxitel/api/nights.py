"""The figures of one night or of many, from files or from tables in memory."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from oxitel.api.arguments import ColumnNames, as_names, check_keywords, is_file_name
from oxitel.api.keywords import FileKeywords, hints_of, line_options, path_or_trace, zone_of
from oxitel.api.results import Result
from oxitel.errors import UserError, public_call
from oxitel.files.clock import Clock
from oxitel.files.trace import Trace
from oxitel.night.events import Event
from oxitel.night.gather import gather_nights
from oxitel.night.series import NightRow, Series
from oxitel.night.summary import Night, summarize
from oxitel.reports.inputs import load_trace
from oxitel.reports.output import warn_of


@public_call
def summarize_night(readings: Any, *, column: ColumnNames | None = None, **keywords: Unpack[FileKeywords]) -> Result:
    """A file's or a table's falls of SpO2, and as `figures` what `oxitel report --json` prints."""
    night, *others = _nights([readings], as_names(column), keywords)
    if others:
        raise UserError(f"these readings hold {1 + len(others)} nights; use summarize_nights()")
    warn_of(night.cautions())
    names = [*(field.name for field in fields(Event)), "fall"]
    falls = {name: np.array([getattr(event, name) for event in night.events]) for name in names}
    return Result(falls, figures=night.figures())


@public_call
def summarize_nights(*readings: Any, column: ColumnNames | None = None, **keywords: Unpack[FileKeywords]) -> Result:
    """A row for each night in some files, folders or tables, and as `figures` what `oxitel report --json` prints."""
    series = Series([NightRow.of(night) for night in _nights(readings, as_names(column), keywords)])
    warn_of(series.cautions())
    figures = series.figures()
    rows = figures["nights"]
    names = [name for name, value in rows[0].items() if not isinstance(value, list | dict)]
    columns = {name: np.array([row[name] for row in rows]) for name in names}
    return Result(columns | {"mean_pulse_rate": columns["mean_pulse_rate"].astype(float)}, figures=figures)


def _nights(readings: Sequence[Any], column: str | None, keywords: Mapping[str, Any]) -> list[Night]:
    check_keywords(keywords, FileKeywords)
    if not readings:
        raise UserError("there are no readings; give files, folders or tables")
    hints, options, zone = hints_of(keywords), line_options(keywords), zone_of(keywords)
    # Nights are gathered by path, so a table goes by a made-up one.
    given = {Path(each if is_file_name(each) else f"<table {place}>"): each for place, each in enumerate(readings, 1)}

    def load(path: Path) -> Trace:
        source = path_or_trace(given.get(path, path), path.name, column, "--column", keywords)
        trace = load_trace(source, column, "--column", hints, options)
        return replace(trace, zone=zone) if zone and trace.clock is Clock.ZONED else trace

    return [summarize(trace) for trace in gather_nights(list(given), load)]
