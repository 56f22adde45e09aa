"""A note in the RTC's memory, which outlives every reset but a loss of power, as the RTC's time does.

Its first line says why this boot will have ended. Its second is CLOCK_SET if a computer has set the RTC. Until then
it lists `BOOT:SECOND` for the boots since the power came, by the RTC's count, so that the computer can date them.
"""

import machine
from micropython import const

MARK = const(b"oxitel:")  # the memory may hold another program's bytes, or noise
RUNNING = const(b"running")  # still there at the next boot, it means that this one was cut off
CLOCK_SET = const(b"set")


def read() -> "tuple[bytes, bytes]":
    note = machine.RTC().memory()
    ending, _, clock = note[len(MARK) :].partition(b"\n") if note.startswith(MARK) else (b"", b"", b"")
    return ending, clock


def write(ending: "bytes | None" = None, clock: "bytes | None" = None) -> None:
    """A line that is not given stays as it is."""
    old_ending, old_clock = read()
    lines = old_ending if ending is None else ending, old_clock if clock is None else clock
    machine.RTC().memory(MARK + b"\n".join(lines))
