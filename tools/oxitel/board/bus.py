"""The I2C wires and `machine.I2C`. Each transfer holds every thread for its time on the wire."""

import errno

from oxitel.board.basics import Dice, os_error

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable
    from typing import Any

    from oxitel.board.clock import Clock

_BITS_PER_BYTE = 9  # with the acknowledgement
_STUCK_TRANSFER_US = 1_000_000  # until ESP-IDF gives up


class Bus:
    def __init__(self, clock: "Clock", seed: int = 0) -> None:
        self.overhead_us = 200  # of the driver, for each transaction: an estimate
        self.scl_pin = self.sda_pin = -1
        self.opened_as: tuple[int, ...] = ()  # the bus, SCL, SDA and the frequency
        self.stuck_errno = errno.ETIMEDOUT  # ENODEV from v1.29
        self.garbled_share = 0.0  # of the reads, in which one byte is then wrong
        self.before_next_transfer: Callable[[], None] | None = None
        self.only_before: bytes | None = None  # if set, that waits for a transfer that writes just this
        self.transactions = 0
        self.busy_us = 0
        self._clock = clock
        self._chips: dict[int, Any] = {}
        self._dice = Dice(seed)
        self._held = False
        self._pulses_owed = 0

    def plug(self, chip: "Any") -> None:
        self._chips[chip.address] = chip

    def unplug(self, address: int) -> None:
        self._chips.pop(address, None)

    def hold(self, held: bool) -> None:
        """A chip holds SDA low. Once let go, it is still in the middle of a byte until SCL has clocked that out."""
        self._held, self._pulses_owed = held, _BITS_PER_BYTE

    def is_stuck(self) -> bool:
        return self._pulses_owed > 0

    def pulse_clock(self) -> None:
        if self._pulses_owed and not self._held:
            self._pulses_owed -= 1

    def transfer(self, hertz: int, address: int, written: "bytes | None", read_count: int = 0) -> bytes:
        """One transaction: a write, a read, or both with a repeated start."""
        self._clock.spend(0)  # a halted board reaches no chip
        if self.before_next_transfer and self.only_before in (None, written):
            action, self.before_next_transfer = self.before_next_transfer, None
            action()
        self.transactions += 1
        if self._pulses_owed:
            self._clock.spend(_STUCK_TRANSFER_US)
            raise os_error(self.stuck_errno)
        chip = self._chips.get(address)
        if chip is None or (hasattr(chip, "acknowledges") and not chip.acknowledges()):
            self._occupy(hertz, 1)
            raise os_error(errno.ENODEV)
        if written is not None:
            chip.write(written)
        data = self._garble(chip.read(read_count)) if read_count else b""
        self._occupy(hertz, (0 if written is None else 1 + len(written)) + (read_count and 1 + read_count))
        return data

    def _occupy(self, hertz: int, byte_count: int) -> None:
        duration_us = self.overhead_us + byte_count * _BITS_PER_BYTE * 1_000_000 // hertz
        self.busy_us += duration_us
        self._clock.spend(duration_us)

    def _garble(self, data: bytes) -> bytes:
        if not self.garbled_share or self._dice.fraction() >= self.garbled_share:
            return data
        garbled = bytearray(data)
        garbled[self._dice.below(len(data))] ^= 1 + self._dice.below(255)
        return bytes(garbled)


class I2C:
    def __init__(self, bus: Bus, hertz: int) -> None:
        self._bus = bus
        self._hertz = hertz

    def scan(self) -> "list[int]":
        found = []
        for address in range(0x08, 0x78):
            try:
                self.writeto(address, b"")
                found.append(address)
            except OSError:
                pass
        return found

    def writeto(self, address: int, data: bytes, stop: bool = True) -> int:
        self._bus.transfer(self._hertz, address, bytes(data))
        return len(data)

    def writevto(self, address: int, parts: "Iterable[bytes]", stop: bool = True) -> int:
        return self.writeto(address, b"".join([bytes(part) for part in parts]))

    def writeto_mem(self, address: int, register: int, data: bytes) -> None:
        self.writeto(address, bytes([register]) + bytes(data))

    def readfrom(self, address: int, count: int, stop: bool = True) -> bytes:
        return self._bus.transfer(self._hertz, address, None, count)

    def readfrom_into(self, address: int, buffer: bytearray, stop: bool = True) -> None:
        buffer[:] = self.readfrom(address, len(buffer))

    def readfrom_mem(self, address: int, register: int, count: int) -> bytes:
        return self._bus.transfer(self._hertz, address, bytes([register]), count)

    def readfrom_mem_into(self, address: int, register: int, buffer: bytearray) -> None:
        buffer[:] = self.readfrom_mem(address, register, len(buffer))
