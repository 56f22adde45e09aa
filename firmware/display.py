"""Keeps the OLED's glass equal to the screen, a page at a time, whether or not the OLED stays plugged in."""

from micropython import const

from firmware.screen import Screen
from lib.chips.oled import ADDRESSES, PAGES, Oled

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from firmware.board import Board
    from firmware.health import Health

_RETRY_MS = const(5000)
_REFRESH_MS = const(20_000)  # an OLED that lost power or a byte does not say so


class Display:
    def __init__(self, board: "Board", health: "Health", kind: str, offset: "int | None", flip: bool) -> None:
        self.screen = Screen()
        self._options = kind, offset, flip
        self._board = board
        self._health = health
        self._oled: Oled | None = None
        self._next_set_up_ms = 0
        self.brightness = 80  # in %
        self.dark = False
        self._lit = 0  # the brightness that the OLED was last told, or 0 for dark

    def flush(self, now_ms: int) -> "Iterator[None]":
        """Send what has changed, yielding after each page so that the reader can run."""
        lit = 0 if self.dark else self.brightness
        set_up, self._lit = now_ms >= self._next_set_up_ms or lit != self._lit, lit
        try:
            if set_up:
                self._set_up(now_ms)
            if self._oled and lit:
                for page in range(PAGES):
                    change = self.screen.take_change(page)
                    if change:
                        self._oled.write(page, *change)
                        yield
                if set_up:
                    self._oled.switch_on()
        except OSError as error:
            self._board.recover(error)
            self._next_set_up_ms = now_ms + (0 if self._oled and not set_up else _RETRY_MS)
            self._oled = None

    def _set_up(self, now_ms: int) -> None:
        kind, offset, flip = self._options
        for address in ADDRESSES:
            if not self._oled and self._board.answers(address):
                self._oled = Oled(self._board.i2c, address, kind, offset)
        self._health.set("oled_missing", not self._oled)
        self._next_set_up_ms = now_ms + (_REFRESH_MS if self._oled else _RETRY_MS)
        if self._oled:
            self._oled.set_up(flip, self.brightness * 255 // 100)
            if self.dark:
                self._oled.switch_off()
            self.screen.mark_all_changed()
