"""What the wearer sees: numbers, words and alarms, and when the screen is dark."""

from micropython import const

from firmware.font import BATTERY_LEVELS
from firmware.health import words
from firmware.sinks import Sink
from lib.alarms import NO_READING
from lib.reading import OK
from lib.records import BREAK_S, is_worn

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from firmware.controls import Controls
    from firmware.display import Display
    from firmware.health import Health
    from lib.reading import Reading

_STALE_MS = const(3000)
_TURN_S = const(2)  # several messages share the line in turns
_ALARM_TURN_S = const(4)  # an alarm leaves the line to the others for one second in so many
_LONG_WEAR_S = const(600)


class Panel(Sink):
    def __init__(self, display: "Display", health: "Health", controls: "Controls") -> None:
        self._display = display
        self._screen = display.screen
        self._health = health
        self._controls = controls
        self._fresh: Reading | None = None
        self._shown_ms = self._presses = self._alarm_count = 0
        self._quiet_s = self._off_s = 0  # since anything that should wake the screen, and since the sensor was worn
        self._worn_s = self._spo2_s = self._spo2_sum = self._lowest_spo2 = 0  # of this wear; SpO2 in tenths
        self._blank("Starting...")

    def add_wave(self, wave: "list[int]") -> None:
        if not self._display.dark:
            self._screen.sweep(wave)

    def add_reading(self, reading: "Reading", payload: bytes) -> None:
        was_off, alarms = self._off_s > 0, self._controls.active()
        self._follow_wear(reading)
        # A sensor that lies on the table has "no reading" for good, which must not keep the screen lit.
        active = self._controls.alarms.active
        is_alarming = active and not (self._off_s and active == [NO_READING])
        has_news = was_off != (self._off_s > 0) or len(alarms) > self._alarm_count
        self._quiet_s = 0 if is_alarming or has_news else self._quiet_s + 1
        self._fresh, self._alarm_count = reading, len(alarms)

    def step(self, now_ms: int) -> "Iterator[None]":
        controls, display = self._controls, self._display
        if controls.presses != self._presses:
            self._presses, self._quiet_s = controls.presses, 0
        night_s, unworn_s = controls.settings["oled_night_s"], controls.settings["oled_unworn_s"]
        is_night = 0 < night_s <= self._quiet_s and not controls.alarms.active
        display.dark = is_night or 0 < unworn_s <= min(self._quiet_s, self._off_s)
        display.brightness = controls.settings["oled_brightness"]
        if self._fresh:
            self._show(self._fresh)
            self._fresh, self._shown_ms = None, now_ms
            yield
        elif now_ms - self._shown_ms > _STALE_MS:
            self._blank("No new reading")
        if controls.is_held:
            self._screen.show_words("Let go: end standby" if controls.alarms.standby_s else "Let go for standby")
        yield from display.flush(now_ms)

    def stop(self) -> None:
        """The glass keeps its picture without us, and an old number or wave must not pass for a live one."""
        self._blank(words("battery_empty") if "battery_empty" in self._health.problems() else "Stopped")
        self._screen.erase_wave()
        self._display.dark = False
        for _ in self._display.flush(self._shown_ms):
            pass

    def _follow_wear(self, reading: "Reading") -> None:
        if not is_worn(reading.status):
            self._off_s += 1
            return
        if self._off_s > BREAK_S:
            self._worn_s = self._spo2_s = self._spo2_sum = 0
        self._off_s = 0
        self._worn_s += 1
        if reading.spo2 is not None:
            spo2 = round(10 * reading.spo2)
            self._lowest_spo2 = min(self._lowest_spo2, spo2) if self._spo2_s else spo2
            self._spo2_s += 1
            self._spo2_sum += spo2

    def _show(self, reading: "Reading") -> None:
        screen, alarms, percent = self._screen, self._controls.alarms, self._health.battery_percent
        state = "standby" if alarms.standby_s else self._health.link
        if alarms.pause_s:
            state = f"mute {alarms.pause_s // 60}:{alarms.pause_s % 60:02}"
        elif percent is not None:
            state += " " + BATTERY_LEVELS[(percent + 10) // 20]
        screen.show_heading(state)
        screen.show_numbers(reading.spo2, reading.pulse_rate)
        active = self._controls.active()
        if active and reading.t % _ALARM_TURN_S and not (active == [NO_READING] and self._has_summary()):
            screen.show_words(words(active[0]), True)
        else:
            screen.show_words(self._line(reading))

    def _has_summary(self) -> bool:
        return self._off_s > 0 and self._spo2_s > 0 and self._worn_s >= _LONG_WEAR_S

    def _line(self, reading: "Reading") -> str:
        lines = [words(problem) for problem in self._health.problems()]
        if reading.status != OK:
            lines.insert(0, words(reading.status))
        if self._has_summary():  # which takes two turns
            minutes, mean = self._worn_s // 60, self._spo2_sum // self._spo2_s
            lowest = (self._lowest_spo2 + 5) // 10
            lines += [f"{minutes // 60}h{minutes % 60:02} low {lowest} mean {(mean + 5) // 10}"] * 2
        if lines:
            return lines[reading.t // (_ALARM_TURN_S if self._alarm_count else _TURN_S) % len(lines)]
        # Rounded as a page rounds the message, which has one decimal more.
        index = reading.perfusion_index
        perfusion = "--" if index is None else f"{index:.2f}" if index < 0.1 else f"{index + 0.005:.1f}"
        breathing = "--" if reading.respiration_rate is None else f"{reading.respiration_rate + 0.05:.0f}"
        return f"PI {perfusion}%   Resp {breathing}"

    def _blank(self, line: str) -> None:
        self._screen.show_heading("")
        self._screen.show_numbers(None, None)
        self._screen.show_words(line)
