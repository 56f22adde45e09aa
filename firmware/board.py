"""The I2C bus and the buzzer, on their pins."""

import errno
import time

from machine import I2C, PWM, Pin
from micropython import const

_BUZZER_HZ = const(2000)
_HALF_CLOCK_US = const(5)


class Board:
    """Raises ValueError if this chip lacks these pins."""

    def __init__(self, bus: int, scl: int, sda: int, hz: int) -> None:
        self._wires = bus, scl, sda, hz
        self._pins = Pin(scl), Pin(sda)
        for number in scl, sda:
            _open_drain(number)  # the bus would take a pin that is only an input, and never work
        self.i2c = self._open_bus()

    def answers(self, address: int) -> bool:
        """Probe one address. A scan of all 112 could block for as many seconds on a stuck bus."""
        try:
            self.i2c.writeto(address, b"")
        except OSError as error:
            self.recover(error)
            return False
        return True

    def recover(self, error: OSError) -> bool:
        """Returns whether the error means a stuck bus, and frees it as the I2C specification says (3.1.16)."""
        if error.errno != errno.ETIMEDOUT and not self.is_held_low():
            return False
        scl, sda = map(_open_drain, self._wires[1:3])
        nine_clocks = ((scl, 0), (scl, 1)) * 9
        stop = ((scl, 0), (sda, 0), (scl, 1), (sda, 1))
        for pin, level in nine_clocks + stop:
            pin.value(level)
            time.sleep_us(_HALF_CLOCK_US)
        self.i2c = self._open_bus()
        return True

    def is_held_low(self) -> bool:
        """From v1.29 only the wires tell a stuck bus from a missing chip: both give ENODEV."""
        return not (self._pins[0].value() and self._pins[1].value())

    def buzzer(self, pin: int) -> PWM:
        return PWM(Pin(pin), freq=_BUZZER_HZ, duty_u16=0)

    def _open_bus(self) -> I2C:
        return I2C(self._wires[0], scl=self._pins[0], sda=self._pins[1], freq=self._wires[3])


def _open_drain(number: int) -> Pin:
    return Pin(number, Pin.OPEN_DRAIN, Pin.PULL_UP, value=1)
