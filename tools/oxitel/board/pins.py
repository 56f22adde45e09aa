"""`machine.Pin` and `machine.ADC`, and what hangs on them: the bus's wires, the BOOT button and a battery."""

import errno

from oxitel.board.basics import os_error
from oxitel.board.light import value_at

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from oxitel.board.bus import Bus
    from oxitel.board.clock import Clock

PRESS_S, LONG_PRESS_S = 0.15, 3.0
BATTERY_PIN = 35

_BOOT_PIN = 0
_MISSING = (20, 24, 28, 29, 30, 31)  # on the first ESP32, whose last is 39
_FIRST_INPUT_ONLY, _FIRST_ANALOGUE, _PINS = 34, 32, 40
_SECOND_CONVERTER = (0, 2, 4, 12, 13, 14, 15, 25, 26, 27)
_DIVIDER = 2
_IN = 1


class Pins:
    """`battery` is the cell's course in volts, or None for a board that has none."""

    def __init__(self, clock: "Clock", bus: "Bus", battery: "list[list[float]] | None" = None) -> None:
        self.bus = bus
        self.button_is_down = False
        self.on_press: Callable[[], None] | None = None
        self._clock = clock
        self._battery = battery

    def press(self, seconds: float) -> None:
        self.button_is_down = True
        self._clock.call_at(self._clock.now_us() + int(seconds * 1e6), self._let_go)
        if self.on_press:
            self.on_press()

    def press_at(self, start_s: float, seconds: float) -> None:
        self._clock.call_at(int(start_s * 1e6), lambda: self.press(seconds))

    def microvolts(self, number: int) -> int:
        if number != BATTERY_PIN or not self._battery:
            return 0
        return int(value_at(self._battery, self._clock.now_us() / 1e6) / _DIVIDER * 1e6)

    def _let_go(self) -> None:
        self.button_is_down = False


def pin_classes(pins: Pins) -> "tuple[Any, Any]":
    class Pin:
        IN, OUT, OPEN_DRAIN, PULL_DOWN, PULL_UP, IRQ_FALLING = _IN, 3, 7, 1, 2, 2

        def __init__(self, number: int, mode: int = -1, pull: int = -1, value: int = 1) -> None:
            if number in _MISSING or not 0 <= number < _PINS:
                raise ValueError("invalid pin")
            if mode > _IN and number >= _FIRST_INPUT_ONLY:
                raise ValueError("pin can only be input")
            self.number = number
            self._level = value

        def value(self, level: "int | None" = None) -> int:
            if level is not None:
                if level > self._level and self.number == pins.bus.scl_pin:
                    pins.bus.pulse_clock()
                self._level = level
            if self.number == pins.bus.sda_pin and pins.bus.is_stuck():
                return 0
            return 0 if self.number == _BOOT_PIN and pins.button_is_down else self._level

        def irq(self, handler: "Callable[[Any], None] | None", trigger: int = 0) -> None:
            if self.number == _BOOT_PIN:
                pins.on_press = (lambda: handler(self)) if handler else None

    class ADC:
        ATTN_11DB = 3

        def __init__(self, pin: Pin, atten: int = 0) -> None:
            if pin.number < _FIRST_ANALOGUE and pin.number not in _SECOND_CONVERTER:
                raise ValueError("invalid pin")
            self._number = pin.number

        def read_uv(self) -> int:
            if self._number in _SECOND_CONVERTER:  # as it does beside Wi-Fi
                raise os_error(errno.ETIMEDOUT)
            return pins.microvolts(self._number)

    return Pin, ADC
