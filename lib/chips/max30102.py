"""MAX30102 driver: red and IR at 200 Hz, 18 bit, 16384 nA. Registers are from datasheet 19-7740, rev 1."""

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import I2C

ADDRESS = const(0x57)
RATE_HZ = const(200)
FIFO_SAMPLES = const(32)
SAMPLE_BYTES = const(6)
MA_PER_LED_STEP = 0.2

_INT_STATUS_1 = const(0x00)
_INT_ENABLE_1 = const(0x02)
_FIFO_WR_PTR = const(0x04)
_OVF_COUNTER = const(0x05)
_FIFO_RD_PTR = const(0x06)
_FIFO_DATA = const(0x07)
_FIFO_CONFIG = const(0x08)
_MODE_CONFIG = const(0x09)
_LED1_PA = const(0x0C)
_PART_ID = const(0xFF)

_ALC_OVF = const(0x20)
_PWR_RDY = const(0x01)
_SHDN = const(0x80)
_EXPECTED_PART = const(0x15)
_POINTER_MASK = const(0x1F)
_COUNT_SLACK = const(2)  # samples by which the chip's count and the caller's clock may differ
_CLOCK_SLACK = const(5)  # samples that an unmeasured clock error can explain
_LONG_WAIT = const(24)  # samples: with more due, equal pointers mean a full FIFO

# FIFO_CONFIG, MODE_CONFIG, SPO2_CONFIG. Rollover is off: only then is it specified where a gap lies.
_AT_200_HZ = const(b"\x00\x03\x6b")
_AT_400_HZ_AVERAGED = const(b"\x20\x03\x6f")


class WrongChip(Exception):
    """Another chip answers at this address: a MAX30100, if its argument is 0x11."""


class Unconfigured(Exception):
    """The chip answers but has lost its set-up, as after a brown-out."""


def word(raw: memoryview, offset: int) -> int:
    """One colour's counts from FIFO bytes. Bits 23:18 are unused, and not zero."""
    return (raw[offset] & 3) << 16 | raw[offset + 1] << 8 | raw[offset + 2]


class Max30102:
    """Any method may raise OSError. The FIFO's state is then unknown, so call `start` again."""

    def __init__(self, i2c: "I2C", flicker_filter: bool = False) -> None:
        self._i2c = i2c
        self._config = _AT_400_HZ_AVERAGED if flicker_filter else _AT_200_HZ
        self._leds = bytearray(2)
        self._header = bytearray(7)  # flags and pointers; an eighth byte would pop a sample
        self._read_pointer = self._early = 0
        self.ambient_overflow = False  # the last read found more light than the chip can cancel
        self.lost = 0  # samples that the chip dropped after those of the last read

    def start(self, first_led: int, second_led: int) -> None:
        """Write every register that matters, which saves a reset and the wait for it."""
        part = self._registers(_PART_ID, 1)[0]
        if part != _EXPECTED_PART:
            raise WrongChip(part)
        self._i2c.writeto_mem(ADDRESS, _INT_ENABLE_1, bytes((_ALC_OVF, 0)))
        self.set_leds(first_led, second_led)
        self._i2c.writeto_mem(ADDRESS, _FIFO_CONFIG, self._config)
        self._i2c.writeto_mem(ADDRESS, _FIFO_WR_PTR, bytes(3))  # writable only once the mode is set
        self._read_pointer = self._early = 0
        self.verify()

    def stop(self) -> None:
        self._i2c.writeto_mem(ADDRESS, _MODE_CONFIG, bytes((_SHDN,)))

    def set_leds(self, first: int, second: int) -> None:
        """Currents in steps of 0.2 mA. Samples already in the FIFO keep the old ones."""
        self._leds[0], self._leds[1] = first, second
        self._i2c.writeto_mem(ADDRESS, _LED1_PA, self._leds)

    def verify(self) -> None:
        """Raise Unconfigured unless the chip is set as it was told."""
        for _ in range(2):  # the read itself may be garbled
            found = self._registers(_FIFO_CONFIG, 6)
            if found[:3] == self._config and found[4:] == self._leds:
                return
        raise Unconfigured

    def read_into(self, buffer: memoryview, due: int) -> int:
        """Drain the FIFO in two transfers, and return the number of samples.

        `due` is how many the caller's clock expects. It is needed because equal pointers mean empty or
        full, and on some parts the overflow counter is stuck.
        """
        by_caller, due = due, max(0, due - self._early)
        count = self._waiting(due)
        if abs(count - min(due, FIFO_SAMPLES)) > _COUNT_SLACK:  # the bus has no checksum, so look again
            count = self._waiting(due)
        # A stall between reading the pointers and the samples lets the FIFO overflow without being found full.
        self.lost = due - count if due > _LONG_WAIT and due - count > _COUNT_SLACK else 0
        if count == FIFO_SAMPLES:
            self.verify()  # a chip that has stopped also shows equal pointers
            by_clock, counted = max(0, due - count), self._header[_OVF_COUNTER]
            self.lost = counted if counted < _POINTER_MASK and abs(counted - by_clock) <= _COUNT_SLACK else by_clock
        # After a stall just before the pointers were read, these samples include some of the next call's `due`.
        early = max(count + self.lost - due, -by_caller)
        self._early = early if abs(early) > _CLOCK_SLACK else 0
        if count:
            self._i2c.readfrom_mem_into(ADDRESS, _FIFO_DATA, buffer[: count * SAMPLE_BYTES])
            self._read_pointer = (self._read_pointer + count) & _POINTER_MASK
        return count

    def _waiting(self, due: int) -> int:
        header = self._header
        for _ in range(3):
            self._i2c.readfrom_mem_into(ADDRESS, _INT_STATUS_1, header)
            if header[_INT_STATUS_1] & _PWR_RDY:
                self.verify()
            if header[_FIFO_RD_PTR] == self._read_pointer and header[_FIFO_WR_PTR] <= _POINTER_MASK:
                self.ambient_overflow = bool(header[_INT_STATUS_1] & _ALC_OVF)
                count = (header[_FIFO_WR_PTR] - self._read_pointer) & _POINTER_MASK
                return FIFO_SAMPLES if count == 0 and due > _LONG_WAIT else count
        raise Unconfigured

    def _registers(self, first: int, count: int) -> bytearray:
        values = bytearray(count)
        self._i2c.readfrom_mem_into(ADDRESS, first, values)
        return values
