"""Consecutive readings of one boot, packed as they lie in release 1.0's spool: format version 1.

Little-endian: version u8, count u8, boot 6 bytes, first t u32, Unix ms of t = 0 i64 (0 if unknown), 45 rows, CRC-32.
A row is a status code u8 and six u16, each a value times 10 ** its decimals, or 0xFFFF for a blank.
"""

import binascii
import struct

from micropython import const

from lib.reading import DECIMALS, STATUSES, Reading

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

ROWS = const(45)  # a power cut loses at most these seconds
_VERSION = const(1)
_HEADER = const("<BB6sIq")
_HEADER_BYTES = const(20)
_ROW = const("<B6H")
_ROW_BYTES = const(13)
_BLANK = const(0xFFFF)
_CRC_AT = const(_HEADER_BYTES + ROWS * _ROW_BYTES)
RECORD_BYTES = const(_CRC_AT + 4)


class Batch:
    def __init__(self, boot: str, first: int = 0, start_ms: "int | None" = None, rows: bytes = b"") -> None:
        self.boot = boot
        self.first = first
        self.start_ms = start_ms
        self.rows = rows  # immutable, so the link's thread can read a batch while the loop goes on

    def __len__(self) -> int:
        return len(self.rows) // _ROW_BYTES

    def plus(self, reading: Reading, start_ms: "int | None") -> "Batch":
        cells = [
            _BLANK if value is None else max(0, min(_BLANK - 1, round(round(value, decimals) * 10**decimals)))
            for value, decimals in zip(reading.values(), DECIMALS)
        ]
        row = struct.pack(_ROW, STATUSES.index(reading.status), *cells)
        return Batch(self.boot, self.first if self.rows else reading.t, start_ms, self.rows + row)

    def after(self, t: int) -> "Batch":
        """The readings later than second t, which is one of them."""
        return Batch(self.boot, t + 1, self.start_ms, self.rows[(t + 1 - self.first) * _ROW_BYTES :])

    def readings(self) -> "Iterator[Reading]":
        for index in range(len(self)):
            code, *cells = struct.unpack_from(_ROW, self.rows, index * _ROW_BYTES)
            values = [None if cell == _BLANK else cell / 10**decimals for cell, decimals in zip(cells, DECIMALS)]
            yield Reading(self.first + index, STATUSES[code], *values)

    def pack(self) -> bytes:
        header = struct.pack(
            _HEADER, _VERSION, len(self), binascii.unhexlify(self.boot), self.first, self.start_ms or 0
        )
        body = header + self.rows + bytes(ROWS * _ROW_BYTES - len(self.rows))
        return body + struct.pack("<I", binascii.crc32(body))


def unpack(record: bytes) -> "Batch | None":
    """None if the record is cut, damaged or of an unknown version."""
    if record[_CRC_AT:] != struct.pack("<I", binascii.crc32(record[:_CRC_AT])) or record[0] != _VERSION:
        return None
    _, count, boot, first, start_ms = struct.unpack_from(_HEADER, record)
    rows = record[_HEADER_BYTES : _HEADER_BYTES + count * _ROW_BYTES]
    return Batch(binascii.hexlify(boot).decode(), first, start_ms or None, rows)


def count_in(record_start: bytes) -> int:
    """How many readings a record claims, from its first two bytes."""
    return min(record_start[1], ROWS) if len(record_start) > 1 else 0
