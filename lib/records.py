"""Consecutive readings of one boot, packed as they lie in flash: format version 2. docs/formats.md has the layout.

Each value is kept as a cell: 0 for a blank, or else 1 more than the value without its decimal point. A row holds only
how its cells differ from the row before, which is about 5 bytes a second where whole rows would take 13.
"""

import binascii
import struct

from micropython import const

from .reading import DECIMALS, NO_FINGER, SENSOR_FAULT, SETTLING, STATUSES, TOO_MUCH_LIGHT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from .reading import Reading

MAX_ROWS = const(45)  # a power cut loses at most these seconds
MAX_BYTES = const(512)
HEADER_BYTES = const(24)
WORN = const(1)  # flag: in some row the sensor was on somebody
TEST_DATA = const(2)  # flag: that was not a person
BREAK_S = const(1800)  # with the sensor off for longer, a new wear starts

# Where the header has its fields. STORED counts the first rows, which are not owed to a server.
COUNT_AT = const(3)
STORED_AT = const(4)
FLAGS_AT = const(5)
BOOT_AT = const(6)

_VERSION = const(2)
_HEADER = const("<BHBBB6sIq")
_CELLS = const(7)  # the status, and the six values
_MAX_CELL = const(0xFFFF)
_MAX_ROW_BYTES = const(20)
_CRC_BYTES = const(4)


def is_worn(status: str) -> bool:
    return status not in (NO_FINGER, SENSOR_FAULT, SETTLING, TOO_MUCH_LIGHT)


class Draft:
    """The record that is being filled, in a buffer that is made once."""

    def __init__(self, boot: str, flags: int = 0, size_bytes: int = MAX_BYTES) -> None:
        self.boot = boot
        self._first_flags = flags
        self._data = memoryview(bytearray(size_bytes))
        self.clear()

    def clear(self) -> None:
        self._cells = [0] * _CELLS
        self._end = self._changed_end = HEADER_BYTES
        self.first = self.count = self.stored = 0
        self.flags = self._first_flags

    def takes(self, t: int) -> bool:
        """Whether the reading of that second can be the next row."""
        has_room = self.count < MAX_ROWS and self._end + _MAX_ROW_BYTES + _CRC_BYTES <= len(self._data)
        return not self.count or (has_room and t == self.first + self.count)

    def add(self, reading: "Reading") -> None:
        if not self.count:
            self.first = reading.t
        if is_worn(reading.status):
            self.flags |= WORN
        row_at = self._end
        self._end += 1
        changed = self._put(0, STATUSES.index(reading.status))
        for place, value in enumerate(reading.values()):
            cell = 0 if value is None else max(1, min(_MAX_CELL, round(value * 10 ** DECIMALS[place]) + 1))
            changed |= self._put(place + 1, cell)
        self._data[row_at] = changed
        if changed:
            self._changed_end = self._end
        self.count += 1

    def pack(self, start_ms: "int | None") -> bytes:
        """The record so far. Rows at its end that change nothing are left out."""
        body = self._data[: self._changed_end]
        boot = binascii.unhexlify(self.boot)
        fields = len(body) + _CRC_BYTES, self.count, self.stored, self.flags, boot, self.first, start_ms or 0
        struct.pack_into(_HEADER, body, 0, _VERSION, *fields)
        return bytes(body) + _checksum(body)

    def _put(self, place: int, cell: int) -> int:
        """Write the cell's change, if any, and return its bit for the row's first byte."""
        change = cell - self._cells[place]
        if not change:
            return 0
        self._cells[place] = cell
        # Zigzag makes -1, 1, -2 into 1, 2, 3. That goes out 7 bits at a time, with the eighth set if more follow.
        code = 2 * change if change > 0 else -2 * change - 1
        while code:
            self._data[self._end] = code & 0x7F | 0x80 if code > 0x7F else code
            self._end += 1
            code >>= 7
        return 1 << place


def length(header: bytes) -> int:
    """The bytes of the record with this header, or 0 if it is no header."""
    claimed = header[1] | header[2] << 8 if len(header) >= HEADER_BYTES and header[0] == _VERSION else 0
    return claimed if HEADER_BYTES + _CRC_BYTES <= claimed <= MAX_BYTES else 0


def is_sound(record: bytes) -> bool:
    return length(record) == len(record) > 0 and record[-_CRC_BYTES:] == _checksum(memoryview(record)[:-_CRC_BYTES])


def owed(header: bytes) -> int:
    """How many of its readings the server lacked when the record was written."""
    return max(0, min(MAX_ROWS, header[COUNT_AT]) - header[STORED_AT])


def origin(record: bytes) -> "tuple[str, int, int | None]":
    """The boot, the first row's `t`, and the Unix time of `t` = 0 in ms if that was known."""
    boot, first, start_ms = struct.unpack_from(_HEADER, record)[-3:]
    return binascii.hexlify(boot).decode(), first, start_ms or None


def rows(record: bytes) -> "Iterator[list[int]]":
    """Each row of a sound record: the status's place in STATUSES, then the cells. It is the same list each time."""
    cells, at, end = [0] * _CELLS, HEADER_BYTES, len(record) - _CRC_BYTES
    for _ in range(record[COUNT_AT]):
        changed = record[at] if at < end else 0
        at += 1
        for place in range(_CELLS):
            if changed >> place & 1:
                code = shift = 0
                while not shift or record[at - 1] > 0x7F:  # the first byte, or one that the last announced
                    code |= (record[at] & 0x7F) << shift
                    shift += 7
                    at += 1
                cells[place] += -(code + 1) // 2 if code & 1 else code // 2
        yield cells


def _checksum(body: memoryview) -> bytes:
    return struct.pack("<I", binascii.crc32(body))
