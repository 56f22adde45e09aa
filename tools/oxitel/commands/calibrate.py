"""`oxitel calibrate`: fit the SpO2 line to a reference oximeter."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from oxitel.commands.study_files import StudyFiles
from oxitel.errors import warn
from oxitel.files import options as flags
from oxitel.reports import output
from oxitel.reports.options import (
    FigureFormat,
    FigureFormatOption,
    FiguresOption,
    FilesArgument,
    JsonOption,
    LagOption,
    MaxLagOption,
    PairsOption,
    PersonColumnOption,
    SteadyOption,
)

if TYPE_CHECKING:
    from oxitel.agreement.calibration import Calibration, Line
    from oxitel.analysis.options import Options


def command(
    files: FilesArgument,
    settings: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the line to this settings file, keeping its other entries."),
    ] = None,
    board: Annotated[bool, typer.Option("--board", help="Write the line to the board on USB.")] = False,
    port: Annotated[
        str | None, typer.Option("--port", metavar="PORT", help="Write the line to the board on this serial port.")
    ] = None,
    offset_only: Annotated[bool, typer.Option("--offset-only", help="Keep the slope b, and fit a alone.")] = False,
    as_json: JsonOption = False,
    lag: LagOption = None,
    max_lag: MaxLagOption = 60,
    steady: SteadyOption = False,
    device_column: flags.DeviceColumnOption = None,
    reference_column: flags.ReferenceColumnOption = None,
    date_order: flags.DateOrderOption = None,
    zone: flags.ZoneOption = None,
    interval: flags.IntervalOption = None,
    rate: flags.RateOption = None,
    columns: flags.ColumnsOption = None,
    mask: flags.MaskOption = None,
    force: Annotated[bool, typer.Option("--force", help="Write the line even if the old one does better.")] = False,
    person_column: PersonColumnOption = None,
    figures: FiguresOption = None,
    figure_format: FigureFormatOption = FigureFormat.PNG,
    pairs: PairsOption = None,
) -> None:
    """Fit SpO2 = a - b*R to a reference oximeter, or to a table of ratio,spo2."""
    from oxitel.agreement.calibration import WORSE, Line, calibrate, line_in_use
    from oxitel.agreement.pairs import Pairing
    from oxitel.agreement.study import load_study, with_references
    from oxitel.analysis.options import Options
    from oxitel.reports.inputs import Hints
    from oxitel.zones import parse_zone

    files = with_references(files)
    extras = StudyFiles(figures, figure_format, pairs)
    extras.check([*files, *filter(None, [settings])])
    hints = Hints(date_order=date_order, interval_s=interval, rate_hz=rate, columns=columns, mask=mask)
    pairing = Pairing(lag_s=lag, max_lag_s=max_lag, steady=steady, zone=parse_zone(zone) if zone else None)
    to_board = bool(board or port)
    options, whose = _in_use(settings, to_board, port)
    study = load_study(files, (device_column, reference_column), hints, pairing, options, person_column)
    output.warn_of(study.cautions())
    old = line_in_use(files[0], options)
    whose = whose or ("the default" if old == Line.of(Options()) else "as recorded")
    calibration = calibrate(study, old, offset_only)
    is_wanted = bool(settings or to_board)
    is_written = is_wanted and (force or not calibration.is_worse)
    if calibration.is_worse:
        warn(WORSE)
    if as_json:
        output.print_json(asdict(calibration) | {"old_line": old.as_settings(), "written": is_written})
    else:
        _print_summary(calibration, f"{old} ({whose})")
    if is_written:
        _store(calibration.line, settings, to_board, port)
    elif is_wanted:
        print("Nothing was written: the old line stays. To replace it all the same, add --force.", file=sys.stderr)
    else:
        print("Nothing was written. To keep the line, add --board or --settings FILE.", file=sys.stderr)
    extras.write(study, files, hints, calibration.line, "Before calibration")


def _in_use(settings: Path | None, to_board: bool, port: str | None) -> tuple["Options | None", str]:
    """The settings whose line is to be replaced, and whose they are, if any. A board's line counts before a file's."""
    from oxitel.analysis.options import Options
    from oxitel.reports.settings_file import read_options
    from oxitel.usb.settings import read_board_settings

    in_file = read_options(settings) if settings and settings.exists() else None  # A damaged one stops us here.
    if to_board:
        return Options.of(read_board_settings(port)), "the board's"
    return in_file, f"in {settings}" if in_file else ""


def _print_summary(calibration: "Calibration", old_line: str) -> None:
    from oxitel.agreement.calibration import describe_unused

    low, high = calibration.reference_spo2_range
    who = "one person" if calibration.people == 1 else f"{calibration.people} people"
    lag = f", with a lag of {calibration.lag_s:g} s" if calibration.lag_s else ""
    print(calibration.line)
    print(f"From {calibration.pairs:,} pairs of {who} at {low:g}-{high:g} %{lag}. Outside that range it is untested.")
    if calibration.unused:
        print(f"Rows not used: {describe_unused(calibration.unused)}.")
    print(output.plain(f"The old line: {old_line}"), end="\n\n")
    rows = [
        ("Arms before", calibration.arms_before),
        ("Arms on the fitted pairs", calibration.arms_fitted),
        (f"Arms with {calibration.left_out} left out in turn", calibration.arms_left_out),
    ]
    output.print_table([(label, output.number(arms, 2)) for label, arms in rows])


def _store(line: "Line", settings: Path | None, to_board: bool, port: str | None) -> None:
    from oxitel.reports.settings_file import update_settings_file
    from oxitel.usb.settings import update_board_settings

    if settings:
        update_settings_file(settings, line.as_settings())
        print(f"Wrote the line to {settings}", file=sys.stderr)
    if to_board:
        update_board_settings(port, line.as_settings())
        print("Wrote the line to the board, and restarted it.", file=sys.stderr)
