"""Copying a board's recordings into a folder, each once."""

from collections.abc import Callable
from datetime import datetime, tzinfo
from pathlib import Path

from rich.console import Console
from rich.progress import Progress

from oxitel.errors import warn
from oxitel.exports.formats import FORMATS, files
from oxitel.exports.source import Source
from oxitel.files.output import open_binary_output
from oxitel.usb.recordings import BoardRecordings, Recording

_SET_ASIDE = "replaced"  # a folder within the folder, where `oxitel report` does not look
_ANY_DATE = "2[0-9][0-9][0-9][01][0-9][0-3][0-9]*[0-9]"
_UNDATED = "undated"


class Copier:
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
            copies = self._copies(recording, _ANY_DATE)
            if recording.start_s is None:
                copies += self._copies(recording, _UNDATED)
            if self._format_name == "oscar" and recording.start_s is None:
                outcomes[number] = "not copied: OSCAR needs a date"
            elif copies and recording.boot != redated:
                outcomes[number] = f"{copies[0]} (there already)"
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
        if not parts:
            return "not copied: it has no numbers"
        self.saved.append(recording)
        for earlier in {*self._copies(recording, _ANY_DATE), *self._copies(recording, _UNDATED)} - {*paths}:
            self._set_aside(earlier)
        return ", ".join(map(str, paths))

    def _set_aside(self, path: Path) -> None:
        """Beside the newly dated copy it would count as another night. It is kept, since it may hold more."""
        folder = self._out / _SET_ASIDE
        folder.mkdir(exist_ok=True)
        path.replace(folder / path.name)
        warn(f"the earlier copy {path.name} is now in {folder}")

    def _copies(self, recording: Recording, stamp: str) -> list[Path]:
        """Known by its end, since a full flash overwrites its start, and the board's name may have changed."""
        return sorted(self._out.glob("*" + self._name_ending(recording, stamp)))

    def _file_name(self, recording: Recording) -> str:
        if recording.start_s is None:
            return self._name + self._name_ending(recording, _UNDATED)
        began = datetime.fromtimestamp(recording.start_s + recording.first, self._zone)
        stamp = format(began, "%Y%m%d%H%M%S" if self._format_name == "oscar" else "%Y%m%d-%H%M")
        return self._name + self._name_ending(recording, stamp)

    def _name_ending(self, recording: Recording, stamp: str) -> str:
        """With a part of the boot's name and the last second, which together tell any two recordings apart."""
        mark = f"{recording.boot[:6]}-{recording.last}"
        if self._format_name == "oscar":  # which takes the start from the end of the name
            return f"-{mark}_{stamp}"
        return f"-{stamp}-{mark}{FORMATS[self._format_name].suffix}"
