"""`oxitel download`: the board's recordings, a file each."""

import sys
import time
from datetime import datetime, tzinfo
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from oxitel.commands.tables import print_table
from oxitel.errors import UserError, warn
from oxitel.exports.period import parse_period
from oxitel.firmware.clock import EARLIEST_UNIX_S
from oxitel.firmware.settings import Broker
from oxitel.usb.copier import Copier
from oxitel.usb.files import BoardFiles
from oxitel.usb.options import PortOption
from oxitel.usb.recordings import BoardRecordings, Recording
from oxitel.usb.repl import connect
from oxitel.usb.settings import settings_in_force
from oxitel.zones import parse_zone

_START_SLACK_S = 3600  # by which a remembered bedtime may be late


class FormatName(StrEnum):
    CSV = "csv"
    EDF = "edf"
    OSCAR = "oscar"


def command(
    port: PortOption = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the files.")] = Path(),
    format_name: Annotated[FormatName, typer.Option("--format", help="The files' format.")] = FormatName.CSV,
    start: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="When the undated recording began, such as 2026-03-01T22:40."),
    ] = None,
    only: Annotated[
        list[int] | None, typer.Option(metavar="N", help="Only this number of the list. May be repeated.")
    ] = None,
    just_list: Annotated[bool, typer.Option("--list", help="Copy nothing.")] = False,
    erase: Annotated[bool, typer.Option("--erase", help="Then erase from the board what is in the folder.")] = False,
    zone: Annotated[
        str | None,
        typer.Option("--zone", metavar="ZONE", help="A time zone such as UTC or +01:00, instead of this computer's."),
    ] = None,
) -> None:
    """List the board's recordings and copy the new ones. It sets the board's clock, and leaves it running."""
    time_zone = parse_zone(zone) if zone else None
    began_s = parse_period(start, None, time_zone).start_s if start else None
    if began_s is not None and not EARLIEST_UNIX_S <= began_s <= time.time():
        when = "in the future" if began_s > time.time() else "before there was a recorder"
        raise UserError(f"--start {start} is {when}; give the time at which the recording began")
    if just_list and (erase or start):
        raise UserError(f"{'--erase' if erase else '--start'} needs a copy, and --list makes none; leave one out")
    if out.exists() and not out.is_dir():
        raise UserError(f"{out} is a file; give --out a folder")
    with connect(port) as repl:
        board, settings = BoardRecordings(repl), settings_in_force(BoardFiles(repl))
        if not board.recordings:
            why = "wear it for a while" if settings["recorder"] else "its `recorder` setting is off"
            warn(f"the board has no recordings; {why}")
            return
        chosen = _choose(board.recordings, only)
        redated = None
        if began_s:
            recording = _to_date(list(chosen.values()), is_named=len(only or ()) == 1)
            if began_s + recording.last - recording.first > time.time() + _START_SLACK_S:
                raise UserError(f"from {start} that recording would end in the future; give the time of its start")
            board.date(recording, began_s)
            redated = recording.boot
            chosen |= {number: other for number, other in enumerate(board.recordings, 1) if other.boot == redated}
        name = (settings["broker"] and Broker(settings["broker"]).user) or settings["name"]
        copier = Copier(board, name, out, format_name, time_zone)
        outcomes = dict.fromkeys(chosen, "") if just_list else copier.copy(chosen, redated)
        rows = [(str(number), *_describe(chosen[number], time_zone), outcome) for number, outcome in outcomes.items()]
        print_table(("N", "Began", "Length", "File"), rows, "")
        if any(recording.start_s is None for recording in chosen.values()):
            which = "--only N " if sum(recording.start_s is None for recording in board.recordings) > 1 else ""
            warn(f"to date an undated recording, add {which}--start TIME, the time at which you put the sensor on")
        if erase:
            has_server = bool(settings["wifi_ssid"] and settings["broker"] and settings["spool"])
            _report_erasing(len(copier.saved), len(board.erase(copier.saved, has_server)))


def _choose(recordings: list[Recording], only: list[int] | None) -> dict[int, Recording]:
    numbered = dict(enumerate(recordings, 1))
    for number in only or ():
        if number not in numbered:
            raise UserError(f"the board has no recording {number}; `oxitel download --list` numbers them")
    return {number: numbered[number] for number in only or numbered}


def _to_date(chosen: list[Recording], is_named: bool) -> Recording:
    undated = chosen if is_named else [recording for recording in chosen if recording.start_s is None]
    if len(undated) != 1:
        count = len(undated) or "none"
        raise UserError(f"--start dates one recording, and {count} are undated; add --only N, as --list numbers them")
    return undated[0]


def _describe(recording: Recording, zone: tzinfo | None) -> tuple[str, str]:
    began = "undated"
    if recording.start_s is not None:
        began = f"{datetime.fromtimestamp(recording.start_s + recording.first, zone):%Y-%m-%d %H:%M}"
    minutes, seconds = divmod(recording.last - recording.first + 1, 60)
    return began, f"{minutes // 60}:{minutes % 60:02}:{seconds:02}" + " (simulated)" * recording.simulated


def _report_erasing(saved: int, kept: int) -> None:
    print(f"Erased {saved - kept} of {saved} from the board.", file=sys.stderr)
    if kept:
        warn("the rest share a file with readings that the server lacks, or with a recording that was not copied")
