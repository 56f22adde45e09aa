"""The board as an acquisition card: the whole firmware runs, and sends its raw samples over the console.

`oxitel scope` and `oxitel record` call `run` through the REPL. The firmware itself never imports this module.
"""

import struct
import sys

from firmware.sinks.observed import Observer
from lib import frames

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from firmware.queues import Burst
    from lib.reading import Reading


class Streamer(Observer):
    """An observer for `firmware.app.run` that passes everything it sees to `write`, as frames."""

    def __init__(self, write: "Callable[[bytes], object]") -> None:
        self._write = write
        self._index = 0

    def burst(self, burst: "Burst") -> None:
        # An index, not a count of lost samples: it also sizes the gap that a damaged frame leaves.
        first = (self._index + burst.lost) & frames.INDEX_MASK
        self._index = first + burst.count
        if not burst.count:
            return
        size = burst.count * frames.SAMPLE_BYTES
        flags = frames.SWAPPED if burst.swapped else 0
        samples = bytes(burst.raw[:size])
        if burst.accel is not None:
            flags |= frames.HAS_ACCEL
            samples += bytes(burst.accel[:size])
        currents = round(burst.led_red_ma * 10), round(burst.led_ir_ma * 10)
        header = struct.pack(frames.BURST_HEADER, first, burst.count, flags, *currents)
        self._write(frames.encode(frames.BURST, header + samples))

    def reading(self, reading: "Reading", payload: bytes) -> None:
        self._write(frames.encode(frames.READING, payload))

    def status(self, payload: bytes) -> None:
        self._write(frames.encode(frames.STATUS, payload))


def run() -> None:
    """Run the firmware until Ctrl-C, with frames in place of its console lines."""
    from firmware import app

    app.run(Streamer(lambda line: sys.stdout.write(line.decode())))
