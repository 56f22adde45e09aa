"""The readings in flash, for `oxitel download` and for the server alike: numbered files of records, oldest first.

Files are only appended to and removed, and littlefs does either whole or not at all. The methods that use the flash
are generators: they yield True before each write, which stalls the board, and nothing between other steps.
"""

import os

from micropython import const

from lib import records

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator, Iterator

    Steps = Iterator[bool | None]

FOLDER = const("recordings")
# Where the first record that is owed lies, as "FILE OFFSET". It is there only while one is. Keeping it exact would cost
# a write for each record, so after a reboot a file's start may go again, and the server ignores that.
_BOOKMARK = const("recordings/owed")
_SCRATCH = const("recordings/scratch")

# Files are large so that they are few: littlefs takes 300 ms to tidy a folder of 90, and the FIFO lasts 160.
_FILE_BLOCKS = const(16)
_FILE_BYTES = const(65_400)  # the rest of those blocks is littlefs's
_SPARE_BLOCKS = const(24)  # left for `oxitel deploy`, and for littlefs to copy into
_HEADERS_PER_STEP = const(32)


class Store:
    """`next_owed` is the oldest record that the server lacks, once `fetch` has found it.

    `owed` counts the readings that the server lacks, `dropped` those that it will never get, and `overwritten` the
    recorded seconds that have made room for newer ones.
    """

    def __init__(self, keeps_delivered: bool = True, max_files: int = 0, file_bytes: int = _FILE_BYTES) -> None:
        self._keeps_delivered = keeps_delivered
        self._file_bytes = file_bytes
        # Before its first block littlefs reads through every file, which outlasts the FIFO. So take a block now.
        numbers = []
        try:
            if FOLDER not in os.listdir():
                os.mkdir(FOLDER)
            else:
                numbers = [int(name) for name in os.listdir(FOLDER) if name.isdigit()]
                with open(_SCRATCH, "wb") as file:
                    file.write(bytes(records.MAX_BYTES))
                os.remove(_SCRATCH)
        except OSError:  # the flash is full, as each `append` will say
            pass
        self._first, self._last = min(numbers or [0]), max(numbers or [0])
        self._max_files = max_files or max(2, len(numbers) + (os.statvfs("/")[3] - _SPARE_BLOCKS) // _FILE_BLOCKS)
        self.next_owed: bytes | None = None
        self.owed = self.dropped = self.overwritten = self._owed_offset = 0
        self._owed_file: int | None = None
        place = bookmark()
        if not place:
            return
        number, offset = place
        if number <= self._last:
            self._owed_file, self._owed_offset = (number, offset) if number >= self._first else (self._first, 0)
            for number in range(self._owed_file, self._last + 1):
                for header in headers(number, self._owed_offset if number == self._owed_file else 0):
                    self.owed += records.owed(header)

    def append(self, record: bytes) -> "Generator[bool | None, None, bool]":
        """When there is no room the oldest file goes. Returns False, and counts the record, if that does not help."""
        for last_try in (False, True):
            try:
                yield from self._write(record)
                self.owed += records.owed(record)
                return True
            except OSError:
                if not last_try and (self._first < self._last or _size(self._last)):
                    self._last = max(self._last, self._first + 1)
                    yield from self._remove_oldest()
        self.dropped += records.owed(record)
        return False

    def fetch(self) -> "Steps":
        """Look at one more record, unless `next_owed` is known or nothing is owed."""
        if self.next_owed or self._owed_file is None:
            return
        record = read_record(self._owed_file, self._owed_offset)
        if not record:
            yield from self._leave_file(self._owed_file)
            return
        self.next_owed = record
        if not records.is_sound(record):
            self.dropped += min(self.owed, records.owed(record))
            self.release()
        elif not records.owed(record):
            self.release()

    def release(self) -> None:
        """Move past `next_owed`."""
        if self.next_owed:
            self._owed_offset += len(self.next_owed)
            self.owed = max(0, self.owed - records.owed(self.next_owed))
            self.next_owed = None

    def _write(self, record: bytes) -> "Steps":
        size, is_first_owed = _size(self._last), self._owed_file is None and records.owed(record)
        # A file that will be removed on delivery must hold no earlier recording.
        if size + len(record) > self._file_bytes or (size and is_first_owed and not self._keeps_delivered):
            self._last, size = self._last + 1, 0
        if self._last - self._first >= self._max_files:
            yield from self._remove_oldest()
        if is_first_owed:
            yield from _save(_BOOKMARK, "w", f"{self._last} {size}")
            self._owed_file, self._owed_offset = self._last, size
        yield from _save(path_of(self._last), "ab", record)

    def _leave_file(self, number: int) -> "Steps":
        """All that could be read of this file has been delivered."""
        if number < self._last:
            self._owed_file, self._owed_offset = number + 1, 0
            try:
                yield from _save(_BOOKMARK, "w", f"{number + 1} 0")
            except OSError:  # the older one only makes more go again
                pass
        else:
            self.dropped += self.owed  # what lay behind a damaged length
            self._owed_file, self.owed = None, 0
            yield from _remove(_BOOKMARK)
        if not self._keeps_delivered:
            yield from _remove(path_of(number))
            while self._last > self._first and not _size(self._last):  # so that its number is used again
                self._last -= 1

    def _remove_oldest(self) -> "Steps":
        number, offset = self._first, 0
        for index, header in enumerate(headers(number, 0)):
            if index % _HEADERS_PER_STEP == 0:
                yield None
            if header[records.FLAGS_AT] & records.WORN:
                self.overwritten += header[records.COUNT_AT]
            if number == self._owed_file and offset >= self._owed_offset:
                self.owed -= records.owed(header)
                self.dropped += records.owed(header)
            offset += records.length(header)
        if number == self._owed_file:
            self._owed_file, self._owed_offset, self.next_owed = number + 1, 0, None
        self._first += 1
        yield from _remove(path_of(number))


def bookmark() -> "tuple[int, int] | None":
    """The file and the offset from which records may be owed."""
    try:
        with open(_BOOKMARK) as file:
            number, offset = map(int, file.read(32).split())
        return number, offset
    except OSError:
        return None
    except ValueError:  # its writing was cut short, so any may be
        return 0, 0


def headers(number: int, offset: int) -> "Iterator[bytes]":
    """The header of each record in a file, as far as it can be read."""
    try:
        with open(path_of(number), "rb") as file:
            while True:
                file.seek(offset)
                header = file.read(records.HEADER_BYTES)
                length = records.length(header)
                if not length:
                    return
                yield header
                offset += length
    except OSError:
        pass


def read_record(number: int, offset: int) -> bytes:
    try:
        with open(path_of(number), "rb") as file:
            file.seek(offset)
            header = file.read(records.HEADER_BYTES)
            return header + file.read(records.length(header) - len(header)) if records.length(header) else b""
    except OSError:
        return b""


def _save(path: str, mode: str, content: "str | bytes") -> "Steps":
    yield True
    with open(path, mode) as file:
        yield True  # creating the file was a write of its own
        file.write(content)
        yield True  # and so is closing it


def _remove(path: str) -> "Steps":
    yield True
    try:
        os.remove(path)
    except OSError:  # it was never made
        pass


def path_of(number: int) -> str:
    return f"{FOLDER}/{number}"


def _size(number: int) -> int:
    try:
        return os.stat(path_of(number))[6]
    except OSError:
        return 0
