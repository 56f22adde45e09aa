"""Where samples come from: a board on a serial port, or a file played at its own speed."""

import dataclasses
import time
from collections.abc import Callable, Iterator
from typing import Protocol

from oxitel.analysis.options import Options
from oxitel.capture.stream import NOMINAL_RATE_HZ, Item, StreamDecoder
from oxitel.errors import UserError, warn
from oxitel.files.recordings import Block, Recording
from oxitel.usb.files import BoardFiles
from oxitel.usb.repl import CABLE_ERRORS, Repl
from oxitel.usb.settings import settings_in_force

STREAM_PROGRAM = "import firmware.stream\nfirmware.stream.run()"

_START_TIMEOUT_S = 30  # a board that was given sources has to compile them first
_SILENCE_TIMEOUT_S = 10
_PROGRAM_ENDED = b"\x04>"
_CONSOLE_LINES = ("reading {", "status {")
_FILE_BLOCK_SAMPLES = 20


class SourceEnded(Exception):
    """No more will come. The message says why."""


class Source(Protocol):
    name: str
    options: Options  # of the signal chain
    has_readings: bool  # whether a board's readings come along with the samples
    simulated: bool

    def poll(self) -> list[Item]:
        """What has come since the last call, without waiting. Raises SourceEnded."""


class BoardSource:
    """Starts the stream on a board, and starts it again if the board resets."""

    has_readings = True

    def __init__(self, repl: Repl, clock: Callable[[], float] = time.monotonic) -> None:
        self.name = repl.port
        settings = settings_in_force(BoardFiles(repl))
        self.options = Options.of(settings)
        self.simulated = bool(settings["test_data"])
        self.decoder = StreamDecoder()
        self._repl = repl
        self._last_bytes = b""
        self._clock = clock
        self._start()

    def poll(self) -> list[Item]:
        try:
            return self._poll()
        except CABLE_ERRORS:
            raise SourceEnded(f"lost the board on {self.name}; check the cable") from None

    def _poll(self) -> list[Item]:
        data = self._repl.read()
        if items := self.decoder.feed(data):
            self._streaming, self._heard_s = True, self._clock()
            return items
        self._last_bytes = (self._last_bytes + data)[-len(_PROGRAM_ENDED) :]
        timeout_s = _SILENCE_TIMEOUT_S if self._streaming else _START_TIMEOUT_S
        was_reset = self.decoder.last_text.startswith(_CONSOLE_LINES)
        if was_reset or self._last_bytes == _PROGRAM_ENDED or self._clock() - self._heard_s > timeout_s:
            self._recover()
        return []

    def _start(self) -> None:
        self._streaming, self._heard_s, self._last_bytes = False, self._clock(), b""
        self.decoder.last_text = ""
        self._repl.start(STREAM_PROGRAM)

    def _recover(self) -> None:
        if not self._streaming:
            cause = f" ({self.decoder.last_text[:100]})" if self.decoder.last_text else ""
            raise SourceEnded(f"the board does not stream{cause}; run `oxitel deploy`, then `oxitel doctor`")
        warn("the board stopped streaming, perhaps after a reset; starting it again")
        try:
            self._repl.interrupt()
        except UserError as error:
            raise SourceEnded(str(error)) from None
        self.decoder.restart(1 + round(self._clock() - self._heard_s))
        self._start()


class FileSource:
    """A recording, at the speed at which it was made. Time in which it is not polled is not caught up on."""

    has_readings = False

    def __init__(
        self, name: str, recording: Recording, options: Options, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.name = name
        self.options = options
        self.simulated = recording.simulated
        self._blocks = (piece for block in recording.blocks() for piece in _pieces(block))
        self._clock = clock
        self._polled_s = clock()
        self._due_samples = 0.0

    def poll(self) -> list[Item]:
        previous_s, self._polled_s = self._polled_s, self._clock()
        self._due_samples += min(self._polled_s - previous_s, 1) * NOMINAL_RATE_HZ
        blocks: list[Item] = []
        while self._due_samples > 0 and (block := next(self._blocks, None)) is not None:
            self._due_samples -= len(block.ir)
            blocks.append(block)
        if self._due_samples > 0 and not blocks:
            raise SourceEnded("end of the file")
        return blocks


def _pieces(block: Block) -> Iterator[Block]:
    for first in range(0, len(block.ir), _FILE_BLOCK_SAMPLES):
        part = slice(first, first + _FILE_BLOCK_SAMPLES)
        yield dataclasses.replace(
            block,
            ir=block.ir[part],
            red=None if block.red is None else block.red[part],
            accel=None if block.accel is None else block.accel[part],
            lost=0 if first else block.lost,
        )
