"""Prints each reading and status on the USB port, a line each."""

import time

from micropython import const

from firmware.sinks import Sink

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from lib.messages import Pieces
    from lib.reading import Reading

_STALLED_MS = const(400)  # a native USB port that is open and unread holds each write for 500
_FIRST_REST_S = const(60)


class Console(Sink):
    """Where a write `can_stall`, one that does is followed by a rest, twice as long each time."""

    def __init__(self, can_stall: bool) -> None:
        self._can_stall = can_stall
        self._status: Pieces | None = None
        self._resting_s = 0
        self._next_rest_s = _FIRST_REST_S

    def add_reading(self, reading: "Reading", payload: bytes) -> None:
        self._resting_s = max(0, self._resting_s - 1)
        self._write(f"reading {payload.decode()}\n")

    def add_status(self, message: "Pieces") -> None:
        self._status = message

    def step(self, now_ms: int) -> "Iterator[None]":
        """A whole status would hold the board for 60 ms at 115200 baud."""
        message, self._status = self._status, None
        if message is not None:
            self._write("status ")
            for piece in message:
                self._write(piece.decode())
                yield
            self._write("\n")

    def _write(self, text: str) -> None:
        if self._resting_s:
            return
        started = time.ticks_ms()
        print(text, end="")
        if self._can_stall and time.ticks_diff(time.ticks_ms(), started) > _STALLED_MS:
            self._resting_s = self._next_rest_s
            self._next_rest_s *= 2
