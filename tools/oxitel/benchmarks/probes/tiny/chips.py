"""Stand-ins for `machine` and `esp32`. The sensor plays the file `light`, and the accelerometer `accel`."""

import errno

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .loop import Loop

_SENSOR, _OLED, _ACCELEROMETER = 0x57, 0x3C, 0x68
_SAMPLE_MS = 5
_SAMPLE_BYTES = 6
_FIFO_SAMPLES = 32
_WRITE_POINTER, _OVERFLOWS, _READ_POINTER, _FIFO_DATA = 4, 5, 6, 7
_USER_CONTROL, _FRAME_COUNT, _FRAME_DATA = 0x6A, 0x72, 0x74
_IDF_REGIONS = 6


class _Tape:
    """Samples that come 200 times a second, from a file that is played again and again."""

    def __init__(self, path: str, loop: "Loop") -> None:
        self._file = open(path, "rb")  # noqa: SIM115
        self._loop = loop
        self._taken = 0

    def waiting(self) -> int:
        return self._loop.now_ms // _SAMPLE_MS - self._taken

    def skip(self, samples: int) -> None:
        self._taken += samples

    def read_into(self, buffer: "Any") -> None:
        if self._file.readinto(buffer) < len(buffer):
            self._file.seek(0)
            self._file.readinto(buffer)
        self._taken += len(buffer) // _SAMPLE_BYTES


class Bus:
    def __init__(self, loop: "Loop", has_accelerometer: bool) -> None:
        self._light = _Tape("light", loop)
        self._accel = _Tape("accel", loop)
        self._registers = {_SENSOR: bytearray(255) + b"\x15", _OLED: bytearray()}
        if has_accelerometer:
            self._registers[_ACCELEROMETER] = bytearray(0x75) + b"\x68"

    def writeto(self, address: int, data: object) -> None:
        if address not in self._registers:
            raise OSError(errno.ENODEV)

    writevto = readfrom_into = writeto

    def writeto_mem(self, address: int, register: int, data: bytes) -> None:
        for index in range(len(data)):
            self._registers[address][register + index] = data[index]
        if register == (_WRITE_POINTER if address == _SENSOR else _USER_CONTROL):
            tape = self._light if address == _SENSOR else self._accel
            tape.skip(tape.waiting())

    def readfrom_mem(self, address: int, register: int, count: int) -> bytes:
        values = bytearray(count)
        self.readfrom_mem_into(address, register, values)
        return bytes(values)

    def readfrom_mem_into(self, address: int, register: int, buffer: "Any") -> None:
        registers = self._registers[address]
        if address == _ACCELEROMETER:
            if register == _FRAME_DATA:
                self._accel.read_into(buffer)
                return
            size = min(1024, self._accel.waiting() * _SAMPLE_BYTES)
            registers[_FRAME_COUNT], registers[_FRAME_COUNT + 1] = size >> 8, size & 255
        else:
            lost = max(0, self._light.waiting() - _FIFO_SAMPLES)
            if register == _FIFO_DATA:
                self._light.skip(lost)
                self._light.read_into(buffer)
                registers[_READ_POINTER] = (registers[_READ_POINTER] + len(buffer) // _SAMPLE_BYTES) % _FIFO_SAMPLES
                return
            registers[_WRITE_POINTER] = (registers[_READ_POINTER] + self._light.waiting() - lost) % _FIFO_SAMPLES
            registers[_OVERFLOWS] = min(lost, _FIFO_SAMPLES - 1)
        for index in range(len(buffer)):
            buffer[index] = registers[register + index]


class Machine:
    """Also each of its parts: a pin, the buzzer, the battery's converter, the watchdog and the clock."""

    IN = OUT = OPEN_DRAIN = PULL_UP = IRQ_FALLING = IRQ_RISING = ATTN_11DB = HEAP_DATA = PWRON_RESET = 1
    HARD_RESET, WDT_RESET, DEEPSLEEP_RESET, SOFT_RESET = 2, 3, 4, 5

    def __init__(self, bus: Bus, idf_free_bytes: int) -> None:
        self._region_bytes = idf_free_bytes // _IDF_REGIONS
        self.I2C = lambda *_, **__: bus
        self.Pin = self.PWM = self.ADC = self.WDT = self.RTC = self

    def __call__(self, *arguments: object, **options: object) -> "Machine":
        return self

    irq = __call__

    def value(self, level: object = None) -> int:
        return 1

    duty_u16 = freq = feed = datetime = reset_cause = value

    def read_uv(self) -> int:
        return 1_950_000

    def memory(self, content: bytes = b"") -> bytes:
        return b""

    def idf_heap_info(self, kind: int) -> list:
        """Total, free, largest block and low mark. No block is offered, since this heap cannot grow into one."""
        return [(self._region_bytes, self._region_bytes, 0, self._region_bytes) for _ in range(_IDF_REGIONS)]

    def reset(self) -> None:
        raise RuntimeError("the firmware reset the board")
