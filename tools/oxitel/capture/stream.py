"""From the bytes on the cable to blocks of samples, readings and the board's health."""

import json
import struct
from dataclasses import dataclass
from typing import Any

import numpy as np

from oxitel.errors import UserError
from oxitel.files.recordings import Block
from oxitel.lib import frames
from oxitel.lib.ppg import arrays
from oxitel.lib.reading import FIELDS, Reading

MAX_LINE_BYTES = 4096
NOMINAL_RATE_HZ = 200

_HEADER = struct.Struct(frames.BURST_HEADER)


@dataclass(frozen=True)
class Health:
    """The part of the board's status message that a capture needs."""

    sample_rate_hz: float
    problems: list[str]


Item = Block | Reading | Health


class StreamDecoder:
    """Takes bytes in any pieces. Samples that did not arrive, for whatever reason, become a block's `lost`."""

    def __init__(self) -> None:
        self.damaged_frames = 0
        self.last_text = ""  # the last line that was no frame: after a crash, its cause
        self._line = b""
        self._next_index = 0  # as the board counts
        self._position = 0  # since the start, across restarts
        self._rate_hz = float(NOMINAL_RATE_HZ)
        self._last_t = 0
        self._t_offset = 0
        self._lost_in_restart = 0

    def feed(self, data: bytes) -> list[Item]:
        *lines, rest = (self._line + data).split(b"\n")
        self._line = rest[-MAX_LINE_BYTES:]
        items = []
        for line in lines:
            # Where a line end was lost, a line holds several frames.
            text, *candidates = line.split(frames.MARK)
            self.last_text = text.decode("ascii", "ignore").strip(" \r\x04>") or self.last_text
            for candidate in candidates:
                try:
                    items.append(self._parse(*frames.decode(candidate)))
                except (ValueError, LookupError, TypeError, struct.error):
                    self.damaged_frames += 1
        return items

    def restart(self, silence_s: int) -> None:
        """The board counts from zero again, after this long. What it sends is placed after a gap of that length."""
        self._t_offset = self._last_t = self._last_t + silence_s
        self._lost_in_restart = max(0, round(self._t_offset * self._rate_hz) - self._position)
        self._next_index = 0

    def _parse(self, version: int, kind: int, payload: bytes) -> Item:
        if version != frames.VERSION:
            raise UserError(f"the board sends stream version {version}, not {frames.VERSION}; run `oxitel deploy`")
        if kind == frames.BURST:
            return self._block(payload)
        if kind == frames.READING:
            return self._reading(json.loads(payload))
        if kind == frames.STATUS:
            status = json.loads(payload)
            self._rate_hz = float(status["sample_rate_hz"])
            return Health(self._rate_hz, list(status["problems"]))
        raise ValueError("unknown kind of frame")

    def _block(self, payload: bytes) -> Block:
        first, count, flags, red_tenths_ma, ir_tenths_ma = _HEADER.unpack_from(payload)
        samples, size = payload[_HEADER.size :], count * frames.SAMPLE_BYTES
        if not count or len(samples) != size * (2 if flags & frames.HAS_ACCEL else 1):
            raise ValueError("wrong length")
        words = [np.asarray(word, dtype=float) for word in arrays.unpack_fifo(samples[:size])]
        red, ir = reversed(words) if flags & frames.SWAPPED else words
        accel = np.column_stack(arrays.unpack_accel(samples[size:])).astype(float) if samples[size:] else None
        return Block(ir, red, accel, red_tenths_ma / 10, ir_tenths_ma / 10, self._lost_before(first, count))

    def _lost_before(self, first: int, count: int) -> int:
        missing = (first - self._next_index) & frames.INDEX_MASK
        if missing > frames.INDEX_MASK // 2:  # the index went back: a board whose main.py streams has restarted
            self.restart(1)
            missing = first
        lost = missing + self._lost_in_restart
        self._next_index, self._lost_in_restart = first + count, 0
        self._position += lost + count
        return lost

    def _reading(self, message: dict[str, Any]) -> Reading:
        self._last_t = self._t_offset + message["t"]
        return Reading(self._last_t, message["status"], *(message[field] for field in FIELDS))
