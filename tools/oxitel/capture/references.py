"""What a reference oximeter shows, second by second: read from its cable, or typed in."""

import queue
import re
import threading
from collections.abc import Iterable
from datetime import datetime
from typing import Protocol

from oxitel.capture.cms50 import Cms50, Values
from oxitel.errors import warn
from oxitel.usb.repl import CABLE_ERRORS

REFERENCE_HEADER = ("time", "spo2", "pulse_rate")

_STALE_AFTER_S = 2
_LOWEST_SPO2 = 50
_PULSE_RATES = (20, 300)
_TYPED = re.compile(r"(\d{2,3}(?:\.\d+)?)\s*%?(?:[\s,;/]+(\d{2,3})\s*(?:bpm)?)?", re.ASCII | re.IGNORECASE)


class Reference(Protocol):
    def poll(self) -> None:
        """Take in whatever has arrived."""

    def take(self) -> Values | None:
        """Called once for each of the board's seconds: the row for that second, if there is one."""


class CabledReference:
    """A CMS50. If it falls silent its rows are blank, and the recording goes on."""

    def __init__(self, oximeter: Cms50) -> None:
        self._oximeter = oximeter
        self._plugged_in = True
        self._latest = Values()
        self._age_s = 0

    def poll(self) -> None:
        try:
            packets = self._oximeter.poll() if self._plugged_in else []
        except CABLE_ERRORS:
            warn("lost the reference oximeter; its rows are blank from here on")
            self._plugged_in, self._latest, packets = False, Values(), []
        if packets:
            self._latest, self._age_s = packets[-1], 0

    def take(self) -> Values:
        self._age_s += 1
        return self._latest if self._age_s <= _STALE_AFTER_S else Values()

    def close(self) -> None:
        self._oximeter.close()


class TypedReference:
    """Lines such as `97` or `97 72`, as they are entered. A `Logbook` takes notes and corrections from them too."""

    def __init__(self, lines: Iterable[bytes]) -> None:
        self._typed: queue.Queue[str] = queue.Queue(maxsize=100)
        # A thread, because Windows cannot poll a console. It may wait for a line for ever.
        threading.Thread(target=self._read, args=(lines,), daemon=True).start()

    def poll(self) -> None:
        """The thread does this."""

    def next_line(self) -> str | None:
        return None if self._typed.empty() else self._typed.get()

    def take(self) -> Values | None:
        while (line := self.next_line()) is not None:
            try:
                return parse_typed(line)
            except ValueError as error:
                warn(str(error))
        return None

    def _read(self, lines: Iterable[bytes]) -> None:
        for line in filter(bytes.strip, lines):
            self._typed.put(line.decode(errors="replace").strip())


def reference_row(time: datetime, values: Values) -> tuple[str, ...]:
    return time.isoformat(), *("" if value is None else f"{value:g}" for value in (values.spo2, values.pulse_rate))


def is_typable_spo2(value: float) -> bool:
    return _LOWEST_SPO2 <= value <= 100


def parse_typed(line: str) -> Values:
    match = _TYPED.fullmatch(line.strip())
    if match:
        spo2, pulse_rate = float(match[1]), int(match[2]) if match[2] else None
        if is_typable_spo2(spo2) and (pulse_rate is None or _PULSE_RATES[0] <= pulse_rate <= _PULSE_RATES[1]):
            return Values(spo2, pulse_rate)
    raise ValueError(f"not logged; type SpO2 ({_LOWEST_SPO2} to 100), then the pulse if you like, as in: 97 72")
