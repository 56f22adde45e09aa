"""The button: a press wakes the screen and pauses an alarm, and a long press starts or ends standby."""

from micropython import const

from firmware.sinks import Sink
from lib.alarms import PAUSE_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import Pin

    from firmware.controls import Controls

_LONG_MS = const(2000)
# BOOT is also wired to the USB bridge, and a terminal program can hold it down. That must not silence an alarm.
_STUCK_MS = const(10_000)
_STANDBY_S = const(24 * 3600)  # in effect, until the sensor is worn again


class Button(Sink):
    """It acts when it is let go."""

    def __init__(self, pin: "Pin", controls: "Controls") -> None:
        self._pin = pin
        self._controls = controls
        self._down_ms: int | None = None if pin.value() else -_STUCK_MS  # down from the start counts as stuck
        self._fell = False
        pin.irq(self._note_fall, pin.IRQ_FALLING)  # a quick press can lie between two looks

    def step(self, now_ms: int) -> tuple:
        controls = self._controls
        is_down, self._fell = self._fell or not self._pin.value(), False
        if self._down_ms is None:
            if is_down:
                self._down_ms = now_ms
                controls.presses += 1
            return ()
        held_ms = now_ms - self._down_ms
        controls.is_held = is_down and _LONG_MS <= held_ms < _STUCK_MS
        if not is_down:
            self._down_ms = None
            if _LONG_MS < held_ms < _STUCK_MS:
                controls.stand_by(0 if controls.alarms.standby_s else _STANDBY_S, "button")
            elif held_ms <= _LONG_MS and controls.active():
                controls.pause(PAUSE_S, "button")
        return ()

    def stop(self) -> None:
        self._pin.irq(None)

    def _note_fall(self, pin: "Pin") -> None:
        self._fell = True
