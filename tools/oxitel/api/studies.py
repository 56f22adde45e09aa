"""Comparing and calibrating, from files or from tables in memory."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, Unpack

from oxitel.agreement import calibration
from oxitel.agreement.comparison import Comparison
from oxitel.agreement.pairs import Pairing
from oxitel.agreement.study import Study, load_study, study_of_table, with_references
from oxitel.analysis.options import Options
from oxitel.api.arguments import (
    ColumnNames,
    as_names,
    as_source,
    check_keywords,
    is_file_name,
    is_table,
    numbers,
)
from oxitel.api.keywords import FileKeywords, hints_of, line_options, path_or_trace, picked, zone_of
from oxitel.api.results import Result
from oxitel.errors import UserError, public_call, warn
from oxitel.files.pair_tables import is_ratio_beside_spo2, read_pair_table
from oxitel.reports.output import warn_of

_LONGEST_LAG_S = 3600


class StudyKeywords(FileKeywords, total=False):
    """Adds how to pair the device's readings with the reference's."""

    lag_s: float
    max_lag_s: int
    steady: bool
    device_column: ColumnNames
    reference_column: ColumnNames
    person_column: ColumnNames


@public_call
def compare(*readings: Any, **keywords: Unpack[StudyKeywords]) -> Result:
    """The matched pairs, and as `figures` what `oxitel compare --json` prints.

    Give the device's readings and the reference's for each person, or one table of pairs, each as a file's name or
    as a table. Recordings of `oxitel record` find their own references. Two plain arrays are SpO2 values that are
    paired already. The keywords are the command's flags.
    """
    comparison = Comparison(_study(readings, keywords, line_options(keywords)))
    warn_of(comparison.cautions())
    return Result(comparison.study.columns(), figures=comparison.figures())


@public_call
def calibrate(*readings: Any, offset_only: bool = False, **keywords: Unpack[StudyKeywords]) -> Result:
    """Fit SpO2 = a - b*R to what `compare` takes. The result has the pairs, `figures` and the new `line`.

    The first of two plain arrays may be R. The old line is that of the settings given, or those saved with the
    recording, or the default. Nothing is written.
    """
    options = line_options(keywords)
    study = _study(readings, keywords, options, takes_ratio=True)
    first = Path(readings[0]) if is_file_name(readings[0]) else None
    warn_of(study.cautions())
    fit = calibration.calibrate(study, calibration.line_in_use(first, options), offset_only)
    if fit.is_worse:
        warn(calibration.WORSE)
    return Result(study.columns(), figures=asdict(fit), line=fit.line.as_settings())


def _study(
    readings: Sequence[Any], keywords: Mapping[str, Any], options: Options | None, takes_ratio: bool = False
) -> Study:
    check_keywords(keywords, StudyKeywords)
    pairing = replace(Pairing(**picked(keywords, Pairing)), zone=zone_of(keywords))
    if not 0 <= pairing.max_lag_s <= _LONGEST_LAG_S:
        raise UserError(f"max_lag_s={pairing.max_lag_s} is out of range; give 0 to {_LONGEST_LAG_S} seconds")
    columns = (as_names(keywords.get("device_column")), as_names(keywords.get("reference_column")))
    person = as_names(keywords.get("person_column"))
    if len(readings) == 2 and not any(is_file_name(side) or is_table(side) for side in readings):
        device, reference = numbers(readings[0], "device"), numbers(readings[1], "reference")
        is_ratio = takes_ratio and is_ratio_beside_spo2(device, reference)
        readings = [{"ratio" if is_ratio else "device": device, "reference": reference}]
        columns = (None if is_ratio else "device", "reference")
    if readings and all(map(is_file_name, readings)):
        readings = with_references([Path(name) for name in readings])
    if len(readings) == 1 and not is_file_name(readings[0]):
        if pairing.lag_s or pairing.steady:
            raise UserError(
                "these rows are paired already; for lag_s or steady, give two tables with columns t and spo2"
            )
        table = read_pair_table(as_source(readings[0], "pairs"), *columns, person)
        return study_of_table(table, "pairs", options)
    sources = []
    for place, source in enumerate(readings):
        side = ("device", "reference")[place % 2]
        name = f"{side} {place // 2 + 1}" if len(readings) > 2 else side
        sources.append(path_or_trace(source, name, columns[place % 2], f"--{side}-column", keywords))
    return load_study(sources, columns, hints_of(keywords), pairing, options, person)
