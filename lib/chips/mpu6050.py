"""Driver for the accelerometer of the MPU-6050 and of the chips sold under its name.

Registers follow InvenSense's RM-MPU-6000A rev 4.2 and the MPU-6500 register map rev 2.1.
"""

import errno

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import I2C

FRAME_BYTES = const(6)  # x, y, z: big-endian int16, 8192 counts per g

_SMPLRT_DIV = const(0x19)
_CONFIG = const(0x1A)
_ACCEL_CONFIG = const(0x1C)
_ACCEL_CONFIG_2 = const(0x1D)
_FIFO_EN = const(0x23)
_USER_CTRL = const(0x6A)
_PWR_MGMT_1 = const(0x6B)
_PWR_MGMT_2 = const(0x6C)
_FIFO_COUNT_H = const(0x72)
_FIFO_R_W = const(0x74)
_WHO_AM_I = const(0x75)

_FIFO_RESET = const(0x04)
_FIFO_ON = const(0x40)
_FIFO_MARGIN_BYTES = const(24)  # 20 ms of frames, for those that come between the count and the read

_MPU6050 = const(b"\x68")
_STAND_INS = const(b"\x70\x71\x72\x73\x98")  # MPU-6500, MPU-9250, a clone, MPU-9255, ICM-20689

# Every register that matters is written, which spares the 100 ms that a chip reset would hold up the pulse sensor.
_SET_UP = (
    (_PWR_MGMT_1, 0x01),  # awake, on the gyro's PLL: 1 % off at worst, where the internal clock is 15 %
    (_PWR_MGMT_2, 0x00),
    (_CONFIG, 0x03),  # 1 kHz base rate; on the MPU-6050 also a 44 Hz filter
    (_SMPLRT_DIV, 4),  # 200 Hz
    (_ACCEL_CONFIG, 0x08),  # 4 g full scale
    (_FIFO_EN, 0x08),  # acceleration only
)


class Mpu6050:
    """Three axes at 200 Hz through the chip's FIFO. Every call may raise OSError."""

    def __init__(self, i2c: "I2C", address: int = 0x68) -> None:
        self._i2c = i2c
        self._address = address
        # A DS3231 clock answers at 0x68 too: write nothing before the chip is known.
        identity = self._read(_WHO_AM_I, 1)
        if identity != _MPU6050 and identity not in _STAND_INS:
            raise OSError(errno.ENODEV, "not an MPU-6050")
        for register, value in _SET_UP:
            self._configure(register, value)
        if identity != _MPU6050:
            self._configure(_ACCEL_CONFIG_2, 0x02)  # their own filter: 92 Hz, as its 460 Hz at reset would alias
        self._safe_bytes = (1024 if identity == _MPU6050 else 512) - _FIFO_MARGIN_BYTES
        self._restart_fifo()

    def waiting(self) -> int | None:
        """Frames in the FIFO, or None if it had overflowed, or was about to, and has been emptied."""
        # No FIFO size divides by six, so an overflow (like a broken read) leaves part of a frame. That is surer
        # than the overflow flag, which can outlive a reset. The second look rules out a frame being written.
        for _ in range(2):
            size = int.from_bytes(self._read(_FIFO_COUNT_H, 2), "big")
            if size % FRAME_BYTES == 0 and size <= self._safe_bytes:
                return size // FRAME_BYTES
        self._restart_fifo()
        return None

    def read_frames(self, frames: memoryview) -> None:
        """Fill `frames` with the oldest waiting frames."""
        self._i2c.readfrom_mem_into(self._address, _FIFO_R_W, frames)

    def _restart_fifo(self) -> None:
        # The MPU-6050 honours the reset bit only while the FIFO is off.
        for value in (0, _FIFO_RESET, _FIFO_ON):
            self._write(_USER_CTRL, value)

    def _configure(self, register: int, value: int) -> None:
        self._write(register, value)
        if self._read(register, 1)[0] != value:
            raise OSError(errno.EIO, "MPU-6050 did not take its settings")

    def _read(self, register: int, count: int) -> bytes:
        return self._i2c.readfrom_mem(self._address, register, count)

    def _write(self, register: int, value: int) -> None:
        self._i2c.writeto_mem(self._address, register, bytes((value,)))
