"""What is typed during a recording: the reference's values, notes, and second thoughts."""

import csv
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path

from oxitel.capture.paths import Paths
from oxitel.capture.references import REFERENCE_HEADER, TypedReference, is_typable_spo2, parse_typed, reference_row
from oxitel.errors import warn
from oxitel.files.cms50_packets import Values
from oxitel.files.output import open_output
from oxitel.reports.output import as_cell

HELP = "Type what the reference shows, then Enter: 97, or 97 72 with the pulse.\n# begins a note, and u undoes."

_USUAL = Values(97)  # what the first value is held against
_LARGEST_FALL = 10  # points of SpO2 from one value to the next


@dataclass(frozen=True)
class _Entry:
    time: datetime
    values: Values | None
    note: str = ""
    is_doubted: bool = False


class Logbook:
    """Both files are written afresh at each change, so they are whole whenever the recording ends."""

    def __init__(self, typed: TypedReference, paths: Paths, reply: Callable[[str], None]) -> None:
        self._typed, self._paths, self._reply = typed, paths, reply
        self._entries: list[_Entry] = []
        self._is_asking = False

    def values(self) -> list[tuple[datetime, Values]]:
        return [(entry.time, entry.values) for entry in self._entries if entry.values and not entry.is_doubted]

    def notes(self) -> list[tuple[datetime, str]]:
        """A value that was queried and never confirmed is kept among them."""
        notes = [(entry.time, entry.note) for entry in self._entries if entry.note]
        notes += [(each.time, f"not confirmed: {_text(each.values)}") for each in self._entries if each.is_doubted]
        return sorted(notes)

    def catch_up(self, now: datetime, board_reads: bool = True) -> None:
        """Enter the lines that were typed since the last call."""
        while (line := self._typed.next_line()) is not None:
            count = len(self.values())
            self._enter(line, now)
            if len(self.values()) > count and not board_reads:
                self._reply("The board shows no SpO2 just now, so that may give no pair.")
            _keep(self._paths.reference, REFERENCE_HEADER, [reference_row(*row) for row in self.values()])
            _keep(self._paths.notes, ("time", "note"), [(at.isoformat(), as_cell(note)) for at, note in self.notes()])

    def _enter(self, line: str, now: datetime) -> None:
        was_asking, self._is_asking = self._is_asking, False
        word = line.lower()
        if word in ("u", "undo") or (was_asking and word in ("n", "no")):
            self._undo()
        elif was_asking and word in ("y", "yes", "s", "swap"):
            entry = self._entries.pop()
            swapped = _swapped(entry.values) if word.startswith("s") else entry.values
            self._log(replace(entry, values=swapped, is_doubted=False) if swapped else entry)
        else:
            numbers, _, note = (part.strip() for part in line.partition("#"))
            try:
                values = parse_typed(numbers) if numbers or not note else None
            except ValueError as error:
                warn(f"{error}; # begins a note")
                self._is_asking = was_asking
                return
            earlier = [entry.time + timedelta(seconds=1) for entry in self._entries if values and entry.values]
            self._log(_Entry(max([now, *earlier]), values, note, values is not None and self._is_odd(values)))

    def _log(self, entry: _Entry) -> None:
        self._entries.append(entry)
        self._is_asking = entry.is_doubted
        if entry.is_doubted:
            swap = ", s swaps the two" if _swapped(entry.values) else ""
            self._reply(f"Is it really {_text(entry.values)}? y keeps it{swap}, n drops it.")
        else:
            self._reply(
                f"{entry.time:%X}  value {len(self.values())}: {_text(entry.values)}" if entry.values else "Noted."
            )

    def _undo(self) -> None:
        entry = self._entries.pop() if self._entries else None
        self._reply(f"Took back {_text(entry.values) or 'the note'}." if entry else "There is nothing to undo.")

    def _is_odd(self, values: Values) -> bool:
        """So large a fall is more often a slip, or the pulse typed first."""
        last = self.values()[-1][1] if self.values() else _USUAL
        return (last.spo2 or 0) - (values.spo2 or 0) > _LARGEST_FALL


def _swapped(values: Values | None) -> Values | None:
    """None if the pulse could be no SpO2."""
    is_possible = values and values.pulse_rate and is_typable_spo2(values.pulse_rate)
    return Values(values.pulse_rate, values.spo2) if values and is_possible else None


def _text(values: Values | None) -> str:
    if values is None:
        return ""
    return f"SpO2 {values.spo2:g}" + (f", pulse {values.pulse_rate:g}" if values.pulse_rate else "")


def _keep(path: Path, header: Iterable[str], rows: list[tuple[str, ...]]) -> None:
    if not rows:
        path.unlink(missing_ok=True)
        return
    with open_output(path) as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])
