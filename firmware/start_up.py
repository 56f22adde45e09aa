"""What the firmware finds out as it starts: the chip, its room, why it was reset and the time. It is then unloaded."""

import sys
import time

import machine
from micropython import const

from firmware import memory, rtc_note
from firmware.clock import EARLIEST_UNIX_S

# Of ESP-IDF's heap, once the radio is on: for the link's stack, joining, sockets and packets; and for a handshake.
LINK_IDF_BYTES = const(26_000)
TLS_IDF_BYTES = const(47_000)
MOTION_PYTHON_BYTES = const(24_000)

_HEADROOM_BYTES = const(10_000)  # with less free, some allocation finds no hole, and Python's heap doubles
_REMEMBERED_BOOTS = const(16)
_MAX_REASON_LETTERS = const(40)


def is_chip(*names: str) -> bool:
    described = sys.implementation._machine.replace("-", "")  # as "Generic ESP32S3 module with ESP32S3"
    return any("ESP32" + name in described for name in names)


def printing_can_stall() -> bool:
    """These chips have a native USB port, which waits for the computer to read."""
    return is_chip("S2", "S3", "P4")


def printing_can_hang() -> bool:
    return printing_can_stall() and tuple(sys.implementation.version[:3]) < (1, 26, 1)


def has_room(idf_bytes: int, python_bytes: int = 0) -> bool:
    """Whether ESP-IDF would have that much free, after Python's heap had taken what it needs for so much more."""
    heaps: dict = {}
    memory.describe(heaps)
    if heaps["idf_free_bytes"] is None:
        return True
    must_grow = heaps["heap_free_bytes"] < python_bytes + _HEADROOM_BYTES
    return heaps["idf_free_bytes"] - (heaps["heap_bytes"] if must_grow else 0) >= idf_bytes


def take_restart_reason() -> str:
    """The port reports a brown-out as power coming on, and a panic as a reset. Only our note tells them apart."""
    ending, cause = rtc_note.read()[0], machine.reset_cause()
    rtc_note.write(rtc_note.RUNNING)
    was_cut_off = ending == rtc_note.RUNNING
    if ending and not was_cut_off:
        return "".join([chr(letter) for letter in ending[:_MAX_REASON_LETTERS] if " " <= chr(letter) <= "~"])
    if cause == machine.WDT_RESET:
        return "watchdog"
    if cause == machine.PWRON_RESET:
        # The note can outlast a dip in the supply that has set the RTC back to 0.
        if not (rtc_note.read()[1] == rtc_note.CLOCK_SET and time.time() + rtc_note.EPOCH_S > EARLIEST_UNIX_S):
            rtc_note.write(clock=b"")
        return "brown_out" if was_cut_off else "power_on"
    return "panic" if was_cut_off and cause == machine.HARD_RESET else "reset"


def rtc_start_ms(boot: str) -> "int | None":
    """The Unix time now, if a computer has set the RTC. If not, this boot is noted, for one to date it later."""
    clock = rtc_note.read()[1]
    if clock == rtc_note.CLOCK_SET:
        return 1000 * (time.time() + rtc_note.EPOCH_S)
    boots = clock.split()[1 - _REMEMBERED_BOOTS :] + [f"{boot}:{time.time()}".encode()]
    rtc_note.write(clock=b" ".join(boots))
    return None
