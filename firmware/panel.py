"""What the wearer sees and hears: numbers, words, alarms and the buzzer.

Retired: it is kept for programs written against release 1.0. The firmware uses `firmware.sinks.panel`.
"""

from micropython import const

from firmware.health import words
from lib.reading import OK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from machine import PWM

    from firmware.display import Display
    from lib.reading import Reading

_STALE_MS = const(3000)
_TURN_S = const(2)  # several messages share the line in turns
_BEEP_MS = const(300)
_HALF_DUTY = const(32768)


class Panel:
    def __init__(self, display: "Display | None", buzzer: "PWM | None", was_worn: bool) -> None:
        self._display = display
        self._buzzer = buzzer
        self._blank("Starting...")
        self._shown_ms = 0
        self._sounding = False
        self._was_worn = was_worn

    def show(self, reading: "Reading", alarms: "list[str]", problems: "list[str]", link: str, now_ms: int) -> None:
        self._shown_ms = now_ms
        self._was_worn = self._was_worn or reading.spo2 is not None
        self._sounding = bool(alarms) and self._was_worn  # a board that nobody has put on stays quiet
        if self._display:
            screen = self._display.screen
            screen.show_heading(link, words(alarms[0]) if alarms and reading.t % 4 else "")
            screen.show_numbers(reading.spo2, reading.pulse_rate)
            screen.show_words(_line(reading, problems))

    def sweep(self, wave: "list[int]") -> None:
        if self._display:
            self._display.screen.sweep(wave)

    def refresh(self, now_ms: int) -> "Iterator[None]":
        """Call this ten times a second. It yields between transfers."""
        since_ms = now_ms - self._shown_ms
        if since_ms > _STALE_MS:
            self._blank("No new reading")
        if self._buzzer:
            self._buzzer.duty_u16(_HALF_DUTY if self._sounding and since_ms < _BEEP_MS else 0)
        if self._display:
            yield from self._display.flush(now_ms)

    def stop(self) -> None:
        """The glass keeps its picture without us, and old numbers must not pass for live ones."""
        self._sounding = False
        self._blank("Stopped")
        for _ in self.refresh(self._shown_ms):
            pass

    def _blank(self, line: str) -> None:
        if self._display:
            self._display.screen.show_heading("")
            self._display.screen.show_numbers(None, None)
            self._display.screen.show_words(line)


def _line(reading: "Reading", problems: "list[str]") -> str:
    names = problems if reading.status == OK else [reading.status] + problems
    if names:
        return words(names[reading.t // _TURN_S % len(names)])
    # Rounded as a page rounds the message, which has one decimal more.
    index = reading.perfusion_index
    perfusion = "--" if index is None else f"{index:.2f}" if index < 0.1 else f"{index + 0.005:.1f}"
    breathing = "--" if reading.respiration_rate is None else f"{reading.respiration_rate + 0.05:.0f}"
    return f"PI {perfusion}%   Resp {breathing}"
