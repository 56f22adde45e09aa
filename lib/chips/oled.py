"""One driver for 128 x 64 OLEDs on an SSD1306 or an SH1106, in page mode, which both have."""

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import I2C

ADDRESSES = (0x3C, 0x3D)
WIDTH = const(128)
PAGES = const(8)

# Control bytes: the rest are commands, the rest are data, one command follows, one data byte follows.
_COMMANDS = const(b"\x00")
_DATA = const(0x40)
_ONE_COMMAND = const(0x80)
_ONE_DATA = const(b"\xc0")

_SET_PAGE = const(0xB0)
_SET_COLUMN_HIGH = const(0x10)

# An SH1106 ignores 8D and 20 but runs their arguments, which move the column. Every write sets it anew.
_SET_UP = const(
    b"\xd5\x80"  # clock
    b"\xa8\x3f"  # 64 rows
    b"\xd3\x00\x40"  # no vertical offset, start line 0
    b"\x8d\x14"  # the SSD1306's charge pump; the SH1106's is on from reset
    b"\x20\x02"  # page mode
    b"\xda\x12"  # row wiring
    b"\xd9\xf1\xdb\x30"  # precharge, VCOM
    b"\xa4\xa6"  # show RAM, not inverted
)
_UPRIGHT = const(b"\xa1\xc8")
_FLIPPED = const(b"\xa0\xc0")
_ON = const(b"\xaf")
_OFF = const(b"\xae")
_SET_CONTRAST = const(0x81)


class Oled:
    """Any method may raise OSError. `kind` is "ssd1306", "sh1106" or "auto"."""

    def __init__(self, i2c: "I2C", address: int, kind: str = "auto", offset: "int | None" = None) -> None:
        self._i2c = i2c
        self._address = address
        self._header = bytearray((_ONE_COMMAND, 0, _ONE_COMMAND, 0, _ONE_COMMAND, 0, _DATA))
        self._offset = 0
        self.kind = kind if kind != "auto" else "sh1106" if self._echoes_ram() else "ssd1306"
        # The SH1106 has 132 columns, and the glass shows the middle ones.
        self._offset = offset if offset is not None else 2 if self.kind == "sh1106" else 0

    def set_up(self, flip: bool = False, contrast: int = 0xCF) -> None:
        """Harmless to repeat. It leaves the glass as it is, so the noise in fresh RAM is never seen."""
        ending = _FLIPPED if flip else _UPRIGHT, bytes((_SET_CONTRAST, contrast))
        self._i2c.writevto(self._address, (_COMMANDS, _SET_UP) + ending)

    def switch_on(self) -> None:
        self._i2c.writevto(self._address, (_COMMANDS, _ON))

    def switch_off(self) -> None:
        """The picture stays in RAM."""
        self._i2c.writevto(self._address, (_COMMANDS, _OFF))

    def write(self, page: int, column: int, pixels: "bytes | memoryview") -> None:
        """Columns of 8 pixels, bit 0 on top. A whole page takes 3 ms at 400 kHz."""
        column += self._offset
        header = self._header
        header[1], header[3], header[5] = _SET_PAGE | page, column & 15, _SET_COLUMN_HIGH | column >> 4
        self._i2c.writevto(self._address, (header, pixels))

    def _echoes_ram(self) -> bool:
        """Only an SH1106 reads RAM back over I2C. The status byte, which is often used instead, misleads."""
        self.set_up()
        answer = bytearray(2)  # the first byte is a dummy
        for pattern in (b"\x5a", b"\xc3"):
            self.write(0, 2, pattern)
            self._i2c.writeto(self._address, self._header[:6] + _ONE_DATA)
            try:
                self._i2c.readfrom_into(self._address, answer)
            except OSError:  # an SSD1306 need not answer
                return False
            if answer[1] != pattern[0]:
                return False
        return True
