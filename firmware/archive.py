"""The board's side of `oxitel download`, which calls it through the REPL. The firmware itself never imports this."""

import binascii
import os
import time

from micropython import const

from firmware import rtc_note
from firmware.clock import EARLIEST_UNIX_S
from firmware.store import FOLDER, bookmark, headers, path_of, read_record
from lib import records

_DATES = const("recordings/dates")  # a line of "BOOT UNIX_S" for each boot that a computer has dated
_NEW_DATES = const("recordings/dates.new")
_TIDY_DATES_BYTES = const(4096)  # one block of flash
_LINE_BYTES = const(384)


def set_clock(unix_s: int) -> None:
    """Date the boots that have run by the RTC's bare count, and then set it."""
    clock = rtc_note.read()[1]
    if clock != rtc_note.CLOCK_SET:
        for entry in clock.decode().split():
            boot, _, second = entry.partition(":")
            age_s = time.time() - int(second) if second.isdigit() else -1
            if 0 <= age_s <= unix_s - EARLIEST_UNIX_S:  # or else another program, such as an IDE, has set the RTC
                date(boot, unix_s - age_s)
    rtc_note.set_time(unix_s, rtc_note.CLOCK_SET)


def date(boot: str, start_s: int) -> None:
    if FOLDER in os.listdir():
        with open(_DATES, "a") as file:
            file.write(f"{boot} {start_s}\n")


def dates(boots: "list[str]") -> "dict[str, int]":
    """The latest date that each of these boots was given. They must be all that have recordings: the rest may go."""
    found, wanted = {}, {boot.encode(): boot for boot in boots}
    try:
        with open(_DATES, "rb") as file:
            for line in file:
                words = line.split()
                if len(words) == 2 and words[0] in wanted and words[1].isdigit():
                    found[wanted[words[0]]] = int(words[1].decode())
        if os.stat(_DATES)[6] > _TIDY_DATES_BYTES:
            with open(_NEW_DATES, "w") as tidy:
                for boot in found:
                    tidy.write(f"{boot} {found[boot]}\n")
            os.rename(_NEW_DATES, _DATES)
    except OSError:  # none has been dated, or the flash is too full to tidy
        pass
    return found


def files() -> "list[int]":
    return sorted([int(name) for name in os.listdir(FOLDER) if name.isdigit()]) if FOLDER in os.listdir() else []


def stretches(number: int) -> "tuple[list[list], int]":
    """Each unbroken run of worn records in a file, and the count of bytes that belong to no record.

    A run is the offset and the header of its first record, and those of its last.
    """
    found: list[list] = []
    offset = damaged_bytes = 0
    size = os.stat(path_of(number))[6]
    while offset < size:
        expected = None
        for header in headers(number, offset):
            boot, first, _ = records.origin(header)
            is_worn = header[records.FLAGS_AT] & records.WORN
            if is_worn and (boot, first) == expected:
                found[-1][2:] = offset, header
            elif is_worn:
                found.append([offset, header, offset, header])
            expected = (boot, first + header[records.COUNT_AT]) if is_worn else None
            offset += records.length(header)
        while offset < size and not records.is_sound(read_record(number, offset)):
            offset, damaged_bytes = offset + 1, damaged_bytes + 1
    return found, damaged_bytes


def first_owed_file() -> "int | None":
    place = bookmark()
    return place[0] if place else None


def send(number: int, offset: int, size: int) -> None:
    """Print those bytes of a file as lines of base64."""
    with open(path_of(number), "rb") as file:
        file.seek(offset)
        for done in range(0, size, _LINE_BYTES):
            print(binascii.b2a_base64(file.read(min(_LINE_BYTES, size - done))).decode(), end="")


def erase(numbers: "list[int]") -> None:
    for number in numbers:
        os.remove(path_of(number))
    if numbers and not files():
        for name in os.listdir(FOLDER):
            os.remove(f"{FOLDER}/{name}")
