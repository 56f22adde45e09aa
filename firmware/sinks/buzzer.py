"""A beep each second while an alarm sounds, and a chirp now and then for a warning."""

from micropython import const

from firmware.sinks import Sink

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import PWM

    from firmware.controls import Controls
    from lib.reading import Reading

_BEEP_TICKS = const(3)
_CHIRP_EVERY_S = const(30)
_HALF_DUTY = const(32768)


class Buzzer(Sink):
    """A board that nobody has put on stays quiet."""

    def __init__(self, pwm: "PWM", controls: "Controls", was_worn: bool) -> None:
        self._pwm = pwm
        self._controls = controls
        self._was_worn = was_worn
        self._ticks_left = 0

    def add_reading(self, reading: "Reading", payload: bytes) -> None:
        self._was_worn = self._was_worn or reading.spo2 is not None or reading.pulse_rate is not None
        if self._controls.alarms.active:
            self._ticks_left = _BEEP_TICKS
        elif self._controls.warnings and reading.t % _CHIRP_EVERY_S == 0:
            self._ticks_left = 1

    def step(self, now_ms: int) -> tuple:
        alarms = self._controls.alarms
        sounds = self._ticks_left and self._was_worn and not (alarms.pause_s or alarms.standby_s)
        self._pwm.duty_u16(_HALF_DUTY if sounds else 0)
        self._ticks_left = max(0, self._ticks_left - 1)
        return ()

    def stop(self) -> None:
        self._pwm.duty_u16(0)
