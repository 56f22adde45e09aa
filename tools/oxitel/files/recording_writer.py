"""The writer of our recordings."""

from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from typing import Self, TextIO

from oxitel.files.blocks import Block
from oxitel.files.output import as_text, create
from oxitel.files.readings import TEST_DATA

FORMAT_VERSION = 1


class RecordingWriter:
    """Writes blocks as they come, so that whatever ends a capture leaves a whole file.

    The file is made at the first block: a capture that never starts leaves an older file of that name alone.
    """

    def __init__(
        self, path: Path | str, rate_hz: float, with_accel: bool, start: datetime | None = None, test_data: bool = False
    ) -> None:
        self._path = Path(path)
        self._rate_hz = rate_hz
        self._with_accel = with_accel
        self._start = start
        self._test_data = test_data
        self._files = ExitStack()
        self._text: TextIO | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def write(self, block: Block) -> None:
        """Append a block. If it lacks the acceleration that the file has columns for, those cells stay empty."""
        if self._text is None:
            binary = self._files.enter_context(create(self._path, self._path))
            self._text = self._files.enter_context(as_text(binary, self._path))
            self._text.write(self._heading(block))
        light = [block.ir] if block.red is None else [block.red, block.ir]
        rows = [",".join(f"{count:.10g}" for count in sample) for sample in zip(*light, strict=True)]
        if self._with_accel and block.accel is not None:
            rows = [f"{row},{x:.5f},{y:.5f},{z:.5f}" for row, (x, y, z) in zip(rows, block.accel, strict=True)]
        elif self._with_accel:
            rows = [f"{row},,," for row in rows]
        leds = f"{block.led_red_ma:g},{block.led_ir_ma:g}"
        self._text.write("".join(f"{row},{leds},{0 if index else block.lost}\n" for index, row in enumerate(rows)))
        self._text.flush()

    def close(self) -> None:
        """Finish the file."""
        self._files.close()

    def _heading(self, block: Block) -> str:
        start = f" start={self._start.isoformat(timespec='milliseconds')}" if self._start else ""
        notes = f"version={FORMAT_VERSION}{start}" + f" {TEST_DATA}=1" * self._test_data
        light = "ir" if block.red is None else "red,ir"
        accel = ",ax,ay,az" if self._with_accel else ""
        return f"# rate={self._rate_hz:.7g}\n# {notes}\n{light}{accel},led_red,led_ir,lost\n"
