"""Runs the whole firmware on the simulated board, and reads its OLED as a person would."""

import unicodedata
from dataclasses import dataclass

from firmware import font
from oxitel.simulation.ledger import Ledger
from oxitel.simulation.run import Simulation
from oxitel.simulation.scenario import Scenario

LIST_MODULES = """
import json, sys
from oxitel.board.main import Bench
bench = Bench(json.loads(sys.stdin.readline()))
bench.run_until_end()
print(*bench.interpreter.modules["sys"].modules)
bench.report_result()
"""
_LETTERS = {font.letter(character): character for character in font.CHARACTERS}
# A point inside each bar of a large digit, as (x, y): top, upper left, upper right, middle, lower left, lower right,
# bottom. The patterns are those of any seven-segment display.
_BARS = ((8, 11), (2, 18), (13, 18), (8, 23), (2, 30), (13, 30), (8, 35))
_SEGMENTS = {
    **dict(zip(["1110111", "0010010", "1011101", "1011011", "0111010"], "01234", strict=True)),
    **dict(zip(["1101011", "1101111", "1010010", "1111111", "1111011"], "56789", strict=True)),
    "0001000": "-",
}


@dataclass
class Run:
    events: list
    result: dict

    def of(self, kind, start_s=0, end_s=1e9):
        return [event.data for event in self.events if event.kind == kind and start_s <= event.time_s < end_s]

    def problems(self, start_s=0, end_s=1e9):
        return {problem for status in self.of("status", start_s, end_s) for problem in status["problems"]}

    def words(self, start_s=0, end_s=1e9):
        return {line_on(glass, 5) for glass in self.of("oled", start_s, end_s)}

    def ledger(self):
        ledger = Ledger()
        for event in self.events:
            ledger.note(event)
        return ledger


def simulate(plan=(), **options):
    with Simulation(Scenario(**{"watch_oled": True, **options})) as simulation:
        simulation.plan.update(plan)
        return Run(list(simulation.events()), simulation.result | {"start_unix_ms": simulation.plan["start_unix_ms"]})


def glass_of(text):
    """The OLED that a terminal shows, read by the Unicode names of its characters."""
    rows = [line.strip("│") for line in text.splitlines() if line.startswith("│")]
    across, glass = 128 // len(rows[0]), bytearray(1024)
    for y in range(64):
        for x in range(128):
            name = unicodedata.name(rows[y // 2][x // across])
            half, side = ("UPPER", "LOWER")[y % 2], ("LEFT", "RIGHT")[x % across]
            if any(part in name for part in ("FULL", f"{half} HALF", f"{side} HALF", f"{half} {side}")):
                glass[y // 8 * 128 + x] |= 1 << y % 8
    return bytes(glass)


def is_lit(glass, x, y):
    return glass[y // 8 * 128 + x] >> y % 8 & 1


def line_on(glass, page):
    """The text on a page, without an alarm's bars; None if it is not text."""
    columns = glass[page * 128 : (page + 1) * 128]
    if columns.startswith(b"\x7f" * 6):
        columns = bytes(6) + columns.strip(b"\x7f")
    for start in range(6):
        letters = [_LETTERS.get(columns[at : at + 5].ljust(5, b"\0")) for at in range(start, len(columns), 6)]
        if all(letters):
            return "".join(letters).strip()
    return None


def numbers_on(glass):
    def digit(left):
        if not any(glass[page * 128 + left + x] for page in range(1, 5) for x in range(16)):
            return ""
        return _SEGMENTS.get("".join(str(is_lit(glass, left + x, y)) for x, y in _BARS), "<")

    return tuple("".join(digit(first + 20 * place) for place in range(3)) for first in (0, 72))
