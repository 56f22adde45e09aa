"""`oxitel download`: the board's recordings, a file each."""

import sys
import time
from collections.abc import Callable
from datetime import datetime, tzinfo
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import Progress

from oxitel.commands.tables import print_table
from oxitel.errors import UserError, warn
from oxitel.exports.formats import FORMATS, files
from oxitel.exports.period import parse_period
from oxitel.exports.source import Source
from oxitel.files.output import open_binary_output
from oxitel.firmware.settings import Broker
from oxitel.usb.files import BoardFiles
from oxitel.usb.options import PortOption
from oxitel.usb.recordings import BoardRecordings, Recording
from oxitel.usb.repl import connect
from oxitel.usb.settings import settings_in_force
from oxitel.zones import parse_zone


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
    if began_s and began_s > time.time():
        raise UserError(f"--start {start} is in the future; give the time at which the recording began")
    if erase and just_list:
        raise UserError("--erase takes only what has been copied, and --list copies nothing; leave one out")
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
            board.date(recording, began_s)
            redated = recording.boot
        name = (settings["broker"] and Broker(settings["broker"]).user) or settings["name"]
        copier = _Copier(board, name, out, format_name, time_zone)
        outcomes = dict.fromkeys(chosen, "") if just_list else copier.copy(chosen, redated)
        rows = [(str(number), *_describe(chosen[number], time_zone), outcome) for number, outcome in outcomes.items()]
        print_table(("N", "Began", "Length", "File"), rows, "")
        if any(recording.start_s is None for recording in chosen.values()):
            warn("nobody knows when an undated recording began; if you do, add --start TIME, and --only N if need be")
        if erase:
            has_server = bool(settings["wifi_ssid"] and settings["broker"] and settings["spool"])
            _report_erasing(len(copier.saved), len(board.erase(copier.saved, has_server)))


class _Copier:
    """`saved` are the recordings that are now in the folder."""

    def __init__(self, board: BoardRecordings, name: str, out: Path, format_name: str, zone: tzinfo | None) -> None:
        self.saved: list[Recording] = []
        self._board = board
        self._name = name
        self._out = out
        self._format_name = format_name
        self._zone = zone

    def copy(self, chosen: dict[int, Recording], redated: str | None) -> dict[int, str]:
        """What became of each. The recordings of the boot `redated` are copied anew."""
        self._out.mkdir(parents=True, exist_ok=True)
        outcomes, new = {}, {}
        for number, recording in chosen.items():
            path = None if recording.boot == redated else self._earlier_copy(recording)
            if self._format_name == FormatName.OSCAR and recording.start_s is None:
                outcomes[number] = "not copied: OSCAR needs a date"
            elif path:
                outcomes[number] = f"{path} (there already)"
                self.saved.append(recording)
            else:
                new[number] = recording
        console = Console(stderr=True)
        with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
            bar = progress.add_task("Copying", total=sum(recording.size_bytes for recording in new.values()))
            for number, recording in new.items():
                outcomes[number] = self._save(recording, lambda size_bytes: progress.advance(bar, size_bytes))
        return dict(sorted(outcomes.items()))

    def _save(self, recording: Recording, advance: Callable[[int], None]) -> str:
        readings = self._board.read(recording, advance)
        if not readings:
            return "not copied: it is damaged"
        source = Source.of_boot(
            self._name, recording.boot, readings, recording.start_s, self._zone, recording.simulated
        )
        parts = list(files(self._format_name, source))
        paths = [self._out / name for name in (self._file_name(recording), *(name for name, _ in parts[1:]))]
        # The first last: it is the sign that all are there.
        for path, (_, pieces) in reversed(list(zip(paths, parts, strict=False))):
            with open_binary_output(path) as file:
                file.writelines(pieces)
        self.saved += [recording] if parts else []
        return ", ".join(map(str, paths)) if parts else "not copied: it has no numbers"

    def _earlier_copy(self, recording: Recording) -> Path | None:
        """Known by its end, since a full flash overwrites its start."""
        ending = self._file_name(recording, "[0-9]*").removeprefix(self._name)
        return next(self._out.glob("*" + ending), None)

    def _file_name(self, recording: Recording, stamp: str = "") -> str:
        """With a part of the boot's name and the last second, which together tell any two recordings apart."""
        suffix, ending = FORMATS[self._format_name].suffix, f"{recording.boot[:6]}-{recording.last}"
        if recording.start_s is None:
            return f"{self._name}-undated-{ending}{suffix}"
        began = datetime.fromtimestamp(recording.start_s + recording.first, self._zone)
        if self._format_name == FormatName.OSCAR:
            return f"{self._name}-{ending}_{stamp or format(began, '%Y%m%d%H%M%S')}"
        return f"{self._name}-{stamp or format(began, '%Y%m%d-%H%M')}-{ending}{suffix}"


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
