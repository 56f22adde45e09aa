"""`oxitel report`: the figures of a night or of many, and a page to print."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from oxitel.files.options import ColumnOption, ColumnsOption, DateOrderOption, IntervalOption, MaskOption, RateOption
from oxitel.reports import output
from oxitel.reports.options import JsonOption, SettingsOption, page_option

if TYPE_CHECKING:
    from oxitel.night.series import Series
    from oxitel.night.summary import Night


def command(
    file: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...", help="Readings, ours or an oximeter's, recordings, or folders.", show_default=False
        ),
    ],
    out: Annotated[Path | None, page_option("FILE.night.html")] = None,
    as_json: JsonOption = False,
    settings: SettingsOption = None,
    column: ColumnOption = None,
    date_order: DateOrderOption = None,
    interval: IntervalOption = None,
    rate: RateOption = None,
    columns: ColumnsOption = None,
    mask: MaskOption = None,
    zone: Annotated[
        str | None,
        typer.Option("--zone", metavar="ZONE", help="Show times that have a zone in this one, as in Europe/Paris."),
    ] = None,
) -> None:
    """Report on a night, or on many: valid time, mean and lowest SpO2, T90, ODI3 and ODI4."""
    from oxitel.files.clock import Clock
    from oxitel.files.trace import Trace
    from oxitel.night.gather import gather_nights, list_files
    from oxitel.night.series import NightRow, Series
    from oxitel.night.summary import summarize
    from oxitel.reports.inputs import Hints, load_trace
    from oxitel.reports.settings_file import read_options
    from oxitel.zones import parse_zone

    paths = [file] if isinstance(file, Path) else file
    named = paths[0].resolve() if paths[0].is_dir() else paths[0]  # "." has a name too
    page = output.choose_page(out, as_json, "night", [named, *list_files(paths), *filter(None, [settings])])
    options = read_options(settings) if settings else None
    hints, shown_in = Hints(date_order, interval, rate, columns, mask), parse_zone(zone) if zone else None

    def load(path: Path) -> Trace:
        trace = load_trace(path, column, "--column", hints, options)
        return replace(trace, zone=shown_in) if shown_in and trace.clock is Clock.ZONED else trace

    traces = gather_nights(paths, load)
    series = Series([NightRow.of(summarize(trace)) for trace in traces])
    report = summarize(traces[0]) if len(traces) == 1 else series
    output.warn_of(report.cautions())
    if as_json:  # Several files give a list of nights even if they turn out to hold one.
        output.print_json((report if len(paths) == 1 and not named.is_dir() else series).figures())
    elif str(page) != "-":
        _print_summary(report)
    if page:
        from oxitel.night.page import night_page
        from oxitel.night.series_page import series_page

        title = output.short_name(named) + " and others" * (len(paths) > 1)
        output.write_page(page, series_page(report, title) if isinstance(report, Series) else night_page(report, title))


def _print_summary(report: "Night | Series") -> None:
    from oxitel.night.series import Series
    from oxitel.night.summary import COUNTS_DIFFER

    if isinstance(report, Series):
        output.print_table(report.night_rows())
        print()
        output.print_table(report.week_rows())
    else:
        output.print_table([(label, f"{value} {unit}", remark) for label, value, unit, remark in report.headlines()], 3)
    print(f"\n{COUNTS_DIFFER}")
