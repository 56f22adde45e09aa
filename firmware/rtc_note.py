"""A note in the RTC's memory, which outlives every reset but a loss of power, as the RTC's time does.

Its first line says why this boot will have ended. Its second is CLOCK_SET if a computer has set the RTC. Until then
it lists `BOOT:SECOND` for the boots since the power came, by the RTC's count, so that the computer can date them.
"""

import time

import machine
from micropython import const

MARK = const(b"oxitel:")  # the memory may hold another program's bytes, or noise
RUNNING = const(b"running")  # still there at the next boot, it means that this one was cut off
CLOCK_SET = const(b"set")
EPOCH_S = 946_684_800 if time.gmtime(0)[0] == 2000 else 0  # the Unix time at which `time.time()` is 0


def read() -> "tuple[bytes, bytes]":
    note = machine.RTC().memory()
    ending, _, clock = note[len(MARK) :].partition(b"\n") if note.startswith(MARK) else (b"", b"", b"")
    return ending, clock


def write(ending: "bytes | None" = None, clock: "bytes | None" = None) -> None:
    """A line that is not given stays as it is."""
    old_ending, old_clock = read()
    lines = old_ending if ending is None else ending, old_clock if clock is None else clock
    machine.RTC().memory(MARK + b"\n".join(lines))


def set_time(unix_s: int, clock: bytes) -> None:
    """`clock` is the note's new second line."""
    write(clock=b"")
    year, month, day, hour, minute, second, weekday = time.gmtime(unix_s - EPOCH_S)[:7]
    machine.RTC().datetime((year, month, day, weekday, hour, minute, second, 0))
    write(clock=clock)
