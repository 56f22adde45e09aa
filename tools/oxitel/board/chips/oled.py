"""The SSD1306 (datasheet revision 1.5) and the SH1106 (V2.2), each behind a 128 x 64 glass.

The glass is mounted as on the usual modules: upright with the commands A1 and C8.
"""

from oxitel.board.basics import Dice

WIDTH, HEIGHT, PAGES = 128, 64, 8

_SHARED_ARGUMENTS = {0x81: 1, 0xA8: 1, 0xD3: 1, 0xD5: 1, 0xD9: 1, 0xDA: 1, 0xDB: 1, 0xAD: 1}
_ALL_ROWS = (1 << HEIGHT) - 1
_REVERSED = bytes(sum((value >> bit & 1) << 7 - bit for bit in range(8)) for value in range(256))


class _Controller:
    address = 0x3C
    _COLUMNS = WIDTH
    _OWN_ARGUMENTS: "dict[int, int]" = {}

    def __init__(self, seed: int = 0) -> None:
        self.status_nibble = 6  # undocumented: either chip may give any value
        self._dice = Dice(seed)
        self.power_on()

    def power_on(self) -> None:
        self._ram = [bytearray(self._dice.below(256) for _ in range(self._COLUMNS)) for _ in range(PAGES)]
        self._command: list[int] = []  # arguments may come in a later transaction
        self._reads_ram = self._on = self._all_lit = self._inverse = self._pump = False
        self._columns_remapped = self._rows_remapped = False
        self._page = self._column = self._start_line = self._row_offset = 0
        self._rows_driven = HEIGHT
        self.contrast = 0x80

    def write(self, data: bytes) -> None:
        position = 0
        while position < len(data):
            control = data[position]
            end = position + 2 if control & 0x80 else len(data)
            self._reads_ram = bool(control & 0x40)
            if self._reads_ram:
                self._write_ram(data[position + 1 : end])
            else:
                for value in data[position + 1 : end]:
                    self._take_command_byte(value)
            position = end

    def read(self, count: int) -> bytes:
        return bytes([(0 if self._on else 0x40) | self.status_nibble]) * count

    def glass(self) -> bytes:
        """What is lit: 8 pages of 128 bytes, each byte 8 pixels with bit 0 on top."""
        if not (self._on and self._pump):
            return bytes(WIDTH * PAGES)
        pages = [self._visible(page) for page in self._ram]
        shift = (self._start_line + self._row_offset) % HEIGHT
        if shift or self._all_lit or self._inverse or self._rows_driven < HEIGHT:
            columns = [self._scan(bytes(page[x] for page in pages), shift) for x in range(WIDTH)]
            pages = [bytes(column[page] for column in columns) for page in range(PAGES)]
        if not self._rows_remapped:
            pages = [bytes(_REVERSED[value] for value in page) for page in reversed(pages)]
        return b"".join(pages)

    def _scan(self, column: bytes, shift: int) -> bytes:
        rows = int.from_bytes(column, "little")
        rows = (rows >> shift | rows << HEIGHT - shift) & _ALL_ROWS
        rows = _ALL_ROWS if self._all_lit else rows ^ _ALL_ROWS if self._inverse else rows
        return (rows & (1 << self._rows_driven) - 1).to_bytes(PAGES, "little")

    def _take_command_byte(self, value: int) -> None:
        self._command.append(value)
        opcode = self._command[0]
        if len(self._command) > (_SHARED_ARGUMENTS.get(opcode) or self._OWN_ARGUMENTS.get(opcode, 0)):
            arguments, self._command = self._command[1:], []
            self._run(opcode, arguments)

    def _run(self, opcode: int, arguments: "list[int]") -> None:
        if opcode < 0x10:
            self._column = self._column & 0xF0 | opcode
        elif opcode < 0x20:
            self._column = self._column & 0x0F | (opcode & 0x0F) << 4
        elif 0x40 <= opcode < 0x80:
            self._start_line = opcode & 0x3F
        elif 0xB0 <= opcode < 0xB8:
            self._page = opcode & 7
        elif 0xC0 <= opcode < 0xD0:
            self._rows_remapped = bool(opcode & 8)
        elif opcode in (0xA0, 0xA1):
            self._columns_remapped = opcode == 0xA1
        elif opcode in (0xA4, 0xA5):
            self._all_lit = opcode == 0xA5
        elif opcode in (0xA6, 0xA7):
            self._inverse = opcode == 0xA7
        elif opcode in (0xAE, 0xAF):
            self._on = opcode == 0xAF
        elif opcode == 0x81:
            self.contrast = arguments[0]
        elif opcode == 0xA8:
            self._rows_driven = (arguments[0] & 0x3F) + 1
        elif opcode == 0xD3:
            self._row_offset = arguments[0] & 0x3F

    def _write_ram(self, data: bytes) -> None:
        raise NotImplementedError

    def _visible(self, page: bytearray) -> bytes:
        raise NotImplementedError


class Ssd1306Model(_Controller):
    _OWN_ARGUMENTS = {0x20: 1, 0x21: 2, 0x22: 2, 0x23: 1, 0x26: 6, 0x27: 6, 0x29: 5, 0x2A: 5, 0x8D: 1, 0xA3: 2, 0xD6: 1}
    _HORIZONTAL, _VERTICAL, _BY_PAGE = 0, 1, 2

    def power_on(self) -> None:
        super().power_on()
        self._addressing = self._BY_PAGE
        self._column_window, self._page_window = (0, WIDTH - 1), (0, PAGES - 1)

    def _run(self, opcode: int, arguments: "list[int]") -> None:
        if opcode == 0x8D:
            self._pump = bool(arguments[0] & 0x04)
        elif opcode == 0x20:
            self._addressing = arguments[0] & 3
        elif opcode == 0x21:
            self._column_window = (arguments[0] & 0x7F, arguments[1] & 0x7F)
            self._column = self._column_window[0]
        elif opcode == 0x22:
            self._page_window = (arguments[0] & 7, arguments[1] & 7)
            self._page = self._page_window[0]
        else:
            super()._run(opcode, arguments)

    def _write_ram(self, data: bytes) -> None:
        """The column order applies as data is written, so RAM is kept as the glass shows it."""
        if self._addressing == self._BY_PAGE and self._columns_remapped and self._column + len(data) <= WIDTH:
            self._ram[self._page][self._column : self._column + len(data)] = data
            self._column = (self._column + len(data)) % WIDTH
            return
        for value in data:
            column = self._column % WIDTH
            self._ram[self._page][column if self._columns_remapped else WIDTH - 1 - column] = value
            self._step()

    def _step(self) -> None:
        if self._addressing == self._HORIZONTAL:
            self._column = _next_in(self._column_window, self._column)
            if self._column == self._column_window[0]:
                self._page = _next_in(self._page_window, self._page)
        elif self._addressing == self._VERTICAL:
            self._page = _next_in(self._page_window, self._page)
            if self._page == self._page_window[0]:
                self._column = _next_in(self._column_window, self._column)
        else:
            self._column = (self._column + 1) % WIDTH

    def _visible(self, page: bytearray) -> bytes:
        return bytes(page)


class Sh1106Model(_Controller):
    """It ignores the opcodes that it lacks, and so runs their arguments as commands."""

    _COLUMNS = 132
    first_column = 2  # of the glass

    def power_on(self) -> None:
        super().power_on()
        self._pump = True
        self._latch = 0  # a read gives the byte that the read before it fetched

    def read(self, count: int) -> bytes:
        if not self._reads_ram:
            return super().read(count)
        values = bytearray()
        for _ in range(count):
            values.append(self._latch)
            self._latch = self._ram[self._page][min(self._column, self._COLUMNS - 1)]
            self._column += 1
        return bytes(values)

    def _run(self, opcode: int, arguments: "list[int]") -> None:
        if opcode == 0xAD:
            self._pump = bool(arguments[0] & 1)
        else:
            super()._run(opcode, arguments)

    def _write_ram(self, data: bytes) -> None:
        fitting = data[: max(self._COLUMNS - self._column, 0)]
        if fitting:
            self._ram[self._page][self._column : self._column + len(fitting)] = fitting
            self._column += len(fitting)

    def _visible(self, page: bytearray) -> bytes:
        columns = bytes(page) if self._columns_remapped else bytes(reversed(page))
        return columns[self.first_column : self.first_column + WIDTH]


def _next_in(window: "tuple[int, int]", value: int) -> int:
    return window[0] if value >= window[1] else value + 1
