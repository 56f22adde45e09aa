"""`oxitel export`: a wearer's stored readings as a file."""

import gzip
import os
import sys
from collections.abc import Iterator
from contextlib import nullcontext
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from oxitel.commands.options import MAX_NUMBER, Data, Zone
from oxitel.errors import UserError, warn


class FormatName(StrEnum):
    CSV = "csv"
    FHIR = "fhir"
    EDF = "edf"
    OSCAR = "oscar"


_BY_SUFFIX = {".json": FormatName.FHIR, ".edf": FormatName.EDF}


def _target(text: str) -> Path:
    """A Path forgets a slash at its end, so the folder that it asks for is made here."""
    if text.endswith(("/", os.sep)):
        Path(text).mkdir(parents=True, exist_ok=True)
    return Path(text)


def command(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The device's name.", show_default=False)] = "",
    data: Data = None,
    format_name: Annotated[
        FormatName | None, typer.Option("--format", help="By default csv, or what the name of --out implies.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", parser=_target, help="The file or the folder/ to write, instead of standard output."
        ),
    ] = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="The first time, such as 2026-03-01T22:00.")
    ] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="TIME", help="Stop before this time.")] = None,
    zone: Zone = None,
    wearer: Annotated[
        int | None,
        typer.Option(metavar="NUMBER", min=1, max=MAX_NUMBER, help="A wearer, past ones too, in place of NAME."),
    ] = None,
) -> None:
    """Write the readings of a device's present wearer as CSV, FHIR R4, EDF+ or a file for OSCAR."""
    from oxitel.exports.formats import FORMATS, file_name, files
    from oxitel.exports.period import Period, parse_period
    from oxitel.files.output import refuse_overwriting
    from oxitel.server.startup import DATABASE_FILE, data_folder, open_data
    from oxitel.zones import parse_zone

    if bool(name) == bool(wearer):
        raise UserError("give either a device's name, or --wearer with a number from `oxitel wearer list`")
    time_zone = parse_zone(zone) if zone else None
    period = parse_period(start, end, time_zone)
    format_name = format_name or _implied_format(out)
    if out == Path("-"):
        out = None
    if out is None and format_name in (FormatName.EDF, FormatName.OSCAR) and sys.stdout.isatty():
        raise UserError("this format is binary and would garble the terminal; add --out with a file or a folder")
    refuse_overwriting(out, data_folder(data) / DATABASE_FILE)
    open_data(data)

    from oxitel.server import registry, wearers
    from oxitel.server.web import stored

    chosen, name = (wearers.find(wearer), f"wearer {wearer}") if wearer else (registry.find_device(name), name)
    source = stored.source(chosen, period, time_zone)
    if out and out.is_dir():
        if not _save_each(files(format_name, source), out):
            warn(f"the sensor of {name} was not worn in that period, so no file was written")
    else:
        _save(FORMATS[format_name].write(source), out)
        if format_name == FormatName.OSCAR:
            _check_oscar_name(out, file_name(format_name, source))

    unplaced = stored.unplaced(chosen).count()
    if unplaced and format_name == FormatName.CSV and period == Period():
        warn(f"{unplaced} readings come from a boot that never knew the time; they are last, with an empty `time`")
    elif unplaced:
        warn(f"{unplaced} readings have no known time and are left out; a CSV without --from or --to has them")
    elif source.span_s is None:
        warn(f"{name} has no readings" + ("" if period == Period() else " in that period"))


def _implied_format(out: Path | None) -> FormatName:
    name = out.name.lower().removesuffix(".gz") if out else ""
    return _BY_SUFFIX.get(Path(name).suffix, FormatName.CSV)


def _check_oscar_name(out: Path | None, name: str) -> None:
    if out is None or not out.name.endswith(name[name.rindex("_") :]):
        warn(f"OSCAR lists this file only under a name like {name}; rename it, or give --out a folder")


def _save_each(files: Iterator[tuple[str, Iterator[bytes]]], folder: Path) -> int:
    count = 0
    for name, pieces in files:
        _save(pieces, folder / name)
        print(folder / name)
        count += 1
    return count


def _save(pieces: Iterator[bytes], out: Path | None) -> None:
    from oxitel.files.output import open_binary_output

    if out is None:
        sys.stdout.buffer.writelines(pieces)
        sys.stdout.buffer.flush()
        return
    zipped = out.suffix.lower() == ".gz"
    with open_binary_output(out) as file, gzip.GzipFile("", "wb", 6, file) if zipped else nullcontext(file) as target:
        target.writelines(pieces)
