"""Turns faults, presses and a battery, as a user gives them, into timetables."""

import difflib
import random
import re
from collections.abc import Iterable
from typing import NamedTuple

from oxitel.board.faults import FAULTS, ONCE
from oxitel.board.pins import PRESS_S
from oxitel.errors import UserError

RANDOM = "random"

_FAULT = re.compile(r"([^@]*)(?:@(\d{1,7}(?:\.\d+)?)(?:\+(\d{1,7}(?:\.\d+)?))?)?")
_FULL_VOLTS, _FLAT_VOLTS = 4.2, 3.3
_MEAN_QUIET_S = 200
_RECOVERY_S = 30
_CALM_END_S = 300  # for the backlog to go out
# What can befall a board that was built properly, and the longest that each lasts in seconds.
# The network's mishaps and the board's are drawn apart, so they overlap.
_NETWORK_MISHAPS = {
    "broker-refuses": 600,
    "broker-silent": 600,
    "broker-dies": 60,
    "broker-stalls": 60,
    "slow-lookup": 60,
    "wifi-lost": 1200,
    "slow-flash": 300,
    "link-hangs": 0,
}
_BOARD_MISHAPS = {
    "sensor-unplugged": 60,
    "brown-out": 0,
    "stall-in-read": 0,
    "stuck-bus": 20,
    "garbled-bytes": 300,
    "overflow-stuck": 300,
    "saturation": 60,
    "finger-off": 120,
    "oled-missing": 120,
    "task-dies": 0,
    "task-hangs": 0,
    "board-hangs": 0,
}


class Entry(NamedTuple):
    name: str
    start_s: float
    seconds: float | None


def timetable(faults: Iterable[str], seconds: float | None, seed: int) -> list[Entry]:
    entries = []
    for fault in faults:
        if fault == RANDOM:
            chance = random.Random(seed)
            for mishaps in (_NETWORK_MISHAPS, _BOARD_MISHAPS):
                entries += _random_entries(mishaps, seconds or 24 * 3600, chance)
        else:
            entries.append(_parse(fault))
    return entries


def parse_press(text: str) -> tuple[float, float]:
    match = _FAULT.fullmatch("@" + text)
    if not match:
        raise UserError(f"cannot read the press {text!r}; write START or START+SECONDS, as in --press 20+3")
    return float(match[2]), float(match[3] or PRESS_S)


def draining(minutes: float) -> list[tuple[float, float]]:
    """The volts of a cell that runs from full to flat."""
    return [(0, _FULL_VOLTS), (60 * minutes, _FLAT_VOLTS)]


def _parse(text: str) -> Entry:
    match = _FAULT.fullmatch(text)
    if not match:
        raise UserError(f"cannot read the fault {text!r}; write NAME, NAME@START or NAME@START+SECONDS")
    name, start, seconds = match.groups()
    if name not in FAULTS:
        guess = "".join(f"did you mean {close}? " for close in difflib.get_close_matches(name, FAULTS, 1))
        raise UserError(f"there is no fault {name!r}; {guess}`oxitel simulate --list-faults` lists them")
    fault = FAULTS[name]
    if seconds and fault.seconds == ONCE:
        raise UserError(f"{name} happens once and has no length; write {name}@{start}")
    return Entry(name, float(start) if start else fault.start_s, float(seconds) if seconds else fault.seconds)


def _random_entries(mishaps: dict[str, int], run_s: float, chance: random.Random) -> list[Entry]:
    entries: list[Entry] = []
    pace = min(1, run_s / 7200)  # a short run gets shorter and more frequent faults
    time_s = 0.0
    while True:
        name = chance.choice(list(mishaps))
        start_s = time_s + _RECOVERY_S + pace * chance.expovariate(1 / _MEAN_QUIET_S)
        time_s = start_s + (mishaps[name] and 2 + pace * chance.uniform(0, mishaps[name]))
        if time_s > run_s - min(_CALM_END_S, run_s / 4):
            return entries
        entries.append(Entry(name, round(start_s, 2), round(time_s - start_s, 2)))
