"""Follows a run, and accounts for each of its seconds from outside the firmware."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from oxitel.lib.reading import FIELDS
from oxitel.simulation.run import Event

RESET_LOSS_S = 60  # a reset without warning may cost the readings that were not yet in flash
_RESTART_S = 10  # from a hang until the first reading of the next boot


@dataclass
class _Boot:
    start_s: float
    end_s: float
    name: str = ""
    made: dict[int, list[Any]] = field(default_factory=dict)


class Ledger:
    def __init__(self) -> None:
        self._boots: list[_Boot] = []
        self._received: dict[tuple[str, int], list[Any]] = {}
        self._starts_ms: dict[str, int] = {}

    def note(self, event: Event) -> None:
        if self._boots:
            self._boots[-1].end_s = event.time_s
        if event.kind == "boot":
            self._boots.append(_Boot(event.time_s, event.time_s))
        elif event.kind == "reading":
            self._boots[-1].name = event.data["boot"]
            self._boots[-1].made[event.data["t"]] = _row(event.data)
        elif event.kind == "received" and event.data[0] in ("reading", "backlog"):
            message = event.data[1]
            for t, row in enumerate(message.get("rows") or [_row(message)], message["t"]):
                self._received[message["boot"], t] = row
            if message["start_ms"]:
                self._starts_ms[message["boot"]] = message["start_ms"]

    def seconds(self) -> Counter[str]:
        """How many were "delivered" unchanged, "lost at a reset", spent "restarting", or are "unaccounted"."""
        count: Counter[str] = Counter()
        for boot in self._boots:
            length_s, was_reset = int(boot.end_s - boot.start_s), boot is not self._boots[-1]
            for t in range(1, length_s + 1):
                if t not in boot.made:
                    stopped = was_reset and t > max(boot.made, default=0) and t > length_s - _RESTART_S
                    count["restarting" if stopped else "unaccounted"] += 1
                elif (boot.name, t) not in self._received:
                    count["lost at a reset" if was_reset and t > length_s - RESET_LOSS_S else "unaccounted"] += 1
                else:
                    count["delivered" if self._received[boot.name, t] == boot.made[t] else "unaccounted"] += 1
        return count

    def worst_time_error_s(self, start_unix_ms: int) -> float:
        """Between when a boot began, and when it told the server that it did."""
        told = [(boot.start_s, self._starts_ms[boot.name]) for boot in self._boots if boot.name in self._starts_ms]
        return max(abs((start_ms - start_unix_ms) / 1000 - start_s) for start_s, start_ms in told)


def _row(reading: dict[str, Any]) -> list[Any]:
    return [reading["status"], *(reading[name] for name in FIELDS)]
