"""The board's side of `oxitel download`, which calls it through the REPL. The firmware itself never imports this."""

import binascii
import os
import time

from micropython import const

from firmware import rtc_note
from firmware.store import BOOKMARK, FOLDER, headers, path_of
from lib import records

DATES = const("recordings/dates")  # a line of "BOOT UNIX_S" for each boot that a computer has dated

_LINE_BYTES = const(384)


def set_clock(unix_s: int) -> None:
    """Date the boots that have run by the RTC's bare count, and then set it."""
    clock = rtc_note.read()[1]
    if clock != rtc_note.CLOCK_SET:
        for entry in clock.decode().split():
            boot, _, second = entry.partition(":")
            if second.isdigit() and int(second) <= time.time():
                date(boot, unix_s - (time.time() - int(second)))
    rtc_note.set_time(unix_s, rtc_note.CLOCK_SET)


def date(boot: str, start_s: int) -> None:
    if FOLDER in os.listdir():
        with open(DATES, "a") as file:
            file.write(f"{boot} {start_s}\n")


def files() -> "list[int]":
    return sorted([int(name) for name in os.listdir(FOLDER) if name.isdigit()]) if FOLDER in os.listdir() else []


def stretches(number: int) -> "list[list]":
    """Each run of worn records of one boot in a file: its offset, and its last record's, with those two's headers."""
    found: list[list] = []
    offset, boot = 0, b""
    for header in headers(number, 0):
        its_boot = header[records.BOOT_AT : records.BOOT_AT + 6] if header[records.FLAGS_AT] & records.WORN else b""
        if its_boot and its_boot == boot:
            found[-1][2:] = offset, header
        elif its_boot:
            found.append([offset, header, offset, header])
        offset, boot = offset + records.length(header), its_boot
    return found


def first_owed_file() -> "int | None":
    try:
        with open(BOOKMARK) as file:
            return int(file.read(32).split()[0])
    except (OSError, ValueError, IndexError):
        return None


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
