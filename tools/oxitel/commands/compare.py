"""`oxitel compare`: agreement with a reference oximeter."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from oxitel.commands.study_files import StudyFiles
from oxitel.errors import warn
from oxitel.files import options as flags
from oxitel.reports import output
from oxitel.reports.options import (
    PICTURE_ENDINGS,
    FigureFormat,
    FigureFormatOption,
    FiguresOption,
    FilesArgument,
    JsonOption,
    LagOption,
    MaxLagOption,
    PairsOption,
    PersonColumnOption,
    SettingsOption,
    SteadyOption,
    page_option,
)

if TYPE_CHECKING:
    from oxitel.agreement.comparison import Comparison


def command(
    files: FilesArgument,
    out: Annotated[Path | None, page_option("DEVICE.agreement.html", "Or its plots as .png, .svg or .pdf.")] = None,
    as_json: JsonOption = False,
    lag: LagOption = None,
    max_lag: MaxLagOption = 60,
    steady: SteadyOption = False,
    settings: SettingsOption = None,
    device_column: flags.DeviceColumnOption = None,
    reference_column: flags.ReferenceColumnOption = None,
    date_order: flags.DateOrderOption = None,
    zone: flags.ZoneOption = None,
    interval: flags.IntervalOption = None,
    rate: flags.RateOption = None,
    columns: flags.ColumnsOption = None,
    mask: flags.MaskOption = None,
    person_column: PersonColumnOption = None,
    figures: FiguresOption = None,
    figure_format: FigureFormatOption = FigureFormat.PNG,
    pairs: PairsOption = None,
) -> None:
    """Compare a device with a reference oximeter: bias, Arms, r and Bland-Altman limits."""
    from oxitel.agreement.calibration import Line
    from oxitel.agreement.comparison import Comparison
    from oxitel.agreement.pairs import Pairing
    from oxitel.agreement.study import load_study, with_references
    from oxitel.reports.inputs import Hints
    from oxitel.reports.settings_file import read_options
    from oxitel.zones import parse_zone

    files = with_references(files)
    inputs = [*files, *filter(None, [settings])]
    page = output.choose_page(out, as_json, "agreement", inputs, PICTURE_ENDINGS)
    extras = StudyFiles(figures, figure_format, pairs)
    extras.check(inputs)
    hints = Hints(date_order=date_order, interval_s=interval, rate_hz=rate, columns=columns, mask=mask)
    pairing = Pairing(lag_s=lag, max_lag_s=max_lag, steady=steady, zone=parse_zone(zone) if zone else None)
    options = read_options(settings) if settings else None
    study = load_study(files, (device_column, reference_column), hints, pairing, options, person_column)
    if settings and not study.has_ratio:
        warn(f"{settings} cannot change readings that have no ratio column; those are compared as they are")
    comparison = Comparison(study, Line.of(options) if options and study.has_ratio else None)
    remark = f"With {comparison.line.typeset()}" if comparison.line else ""
    output.warn_of(comparison.cautions())
    if as_json:
        output.print_json(comparison.figures())
    elif str(page) != "-":
        _print_summary(comparison)
    extras.write(study, files, hints, remark=remark)
    if page and page.suffix.lower() in PICTURE_ENDINGS:
        from oxitel.agreement.figures import one_sheet
        from oxitel.reports import charts

        charts.save(one_sheet(study, remark), page)
        print(f"Wrote {page}; --figures DIR writes each plot alone", file=sys.stderr)
    elif page:
        from oxitel.agreement.page import agreement_page

        output.write_page(page, agreement_page(comparison, _title(files, device_column, reference_column), steady))


def _print_summary(comparison: "Comparison") -> None:
    print(output.plain(f"Agreement, device minus reference. {comparison.scope()}."))
    tables = [
        comparison.band_rows(quantity, title)
        for quantity, title in (("spo2", "SpO₂, points"), ("pulse_rate", "Pulse rate, bpm"))
        if comparison.overall(quantity).pairs
    ]
    for rows in (*tables, comparison.person_rows()):
        print()
        output.print_table(rows)


def _title(files: list[Path], device_column: str | None, reference_column: str | None) -> str:
    names = [output.short_name(path) for path in files]
    if len(files) > 2:
        return ", ".join(names[:6:2]) + (" and others" if len(files) > 6 else "")
    if names[0] != names[-1]:
        return f"{names[0]} against {names[1]}"
    return f"{names[0]}: {device_column} against {reference_column}" if device_column and reference_column else names[0]
