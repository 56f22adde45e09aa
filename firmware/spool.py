"""Release 1.0's spool, which `firmware.old_spool` delivers: numbered files of fixed-size records, oldest first.

Files are only appended to and removed, and littlefs does either whole or not at all. How far a file has been
sent is not stored, which would cost a write: after a reboot its start goes again, and the server ignores that.
"""

import os

from micropython import const

from firmware.batch import RECORD_BYTES, Batch, count_in, unpack

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_FOLDER = const("spool")
_FILE_RECORDS = const(26)  # four 4 KiB blocks, 19.5 minutes
_MAX_FILES = const(64)  # 1 MiB, 20 hours


class Spool:
    """`before_write` is called before each step that stalls the board."""

    def __init__(self, before_write: "Callable[[], None]", max_files: int = _MAX_FILES) -> None:
        self._before_write = before_write
        self._max_files = max_files
        self._files: list[int] = []
        self._sent_bytes = 0  # of the oldest file
        self.readings = self.dropped = 0
        try:
            for name in os.listdir(_FOLDER):
                if name.isdigit():
                    self._files.append(int(name))
                    self.readings += self._count(int(name), 0)
        except OSError:  # nothing has been spooled yet
            pass
        self._files.sort()

    def append(self, batch: Batch) -> bool:
        """When there is no room the oldest file goes. Returns False, and counts the batch, if that does not help."""
        for last_try in (False, True):
            try:
                self._write(batch.pack())
                self.readings += len(batch)
                return True
            except OSError:
                if not last_try and len(self._files) > 1:
                    self._remove_oldest()
            except MemoryError:
                pass
        self.dropped += len(batch)
        return False

    def oldest(self) -> "Batch | None":
        """The next batch to send. None if there is none, or if this call was spent on tidying."""
        if not self._files:
            return None
        record = self._read(self._files[0], self._sent_bytes, RECORD_BYTES)
        batch = unpack(record)
        if not record:
            self._remove_oldest()
        elif not batch:
            self.dropped += count_in(record)
            self.release(count_in(record))
        return batch or None

    def release(self, readings: int) -> None:
        """Move past the oldest batch."""
        self._sent_bytes += RECORD_BYTES
        self.readings -= readings

    def _write(self, record: bytes) -> None:
        size = _size(self._files[-1]) if self._files else 0
        if not self._files or size % RECORD_BYTES or size >= _FILE_RECORDS * RECORD_BYTES:
            if len(self._files) >= self._max_files:
                self._remove_oldest()
            if not self._files and _FOLDER not in os.listdir():
                self._before_write()
                os.mkdir(_FOLDER)
            self._files.append(self._files[-1] + 1 if self._files else 0)
        self._before_write()
        with open(_path(self._files[-1]), "ab") as file:
            self._before_write()  # creating the file was a write of its own
            file.write(record)

    def _remove_oldest(self) -> None:
        number = self._files.pop(0)
        unsent = self._count(number, self._sent_bytes)
        self.dropped += unsent
        self.readings = self.readings - unsent if self._files else 0
        self._sent_bytes = 0
        self._before_write()
        try:
            os.remove(_path(number))
        except OSError:  # it was never created, or it goes again after a reboot
            pass

    def _count(self, number: int, start: int) -> int:
        readings = 0
        try:
            with open(_path(number), "rb") as file:
                for offset in range(start, _size(number), RECORD_BYTES):
                    file.seek(offset)
                    readings += count_in(file.read(2))
        except OSError:  # what cannot be read cannot be sent either
            pass
        return readings

    def _read(self, number: int, offset: int, length: int) -> bytes:
        try:
            with open(_path(number), "rb") as file:
                file.seek(offset)
                return file.read(length)
        except OSError:
            return b""


def _path(number: int) -> str:
    return f"{_FOLDER}/{number}"


def _size(number: int) -> int:
    try:
        return os.stat(_path(number))[6]
    except OSError:
        return 0
