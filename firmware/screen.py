"""What the OLED shows, drawn into a frame that knows which of its columns have changed.

Page 0 is the heading, pages 1 to 4 the digits, page 5 a line of words or an alarm, pages 6 and 7 the wave.
"""

from micropython import const

from firmware import font
from lib.chips.oled import PAGES, WIDTH

_DIGITS_PAGE = const(1)
_WORDS_PAGE = const(5)
_WAVE_PAGE = const(6)
_WAVE_ROWS = const(15)
_DIGIT_PITCH = const(20)
_PULSE_COLUMN = const(72)
_LINE_LETTERS = const(21)
_ERASED_AHEAD = const(4)
_EASING_COLUMNS = const(150)
_MIN_WAVE_SPAN = const(40)  # 0.04 % of the light: noise is not blown up to look like a pulse


class Screen:
    def __init__(self) -> None:
        self.frame = memoryview(bytearray(WIDTH * PAGES))
        self._changed_from = bytearray(PAGES)
        self._changed_to = bytearray(PAGES)
        self._lines: dict[int, str] = {}
        self._digits = [""] * 6
        self._column = self._row = 0
        self._skip_sample = False
        self._low = self._high = 0

    def show_heading(self, link: str, alarm: str = "") -> None:
        self._show_line(0, alarm or f"SpO2 %{link:^12}bpm", between_bars=bool(alarm))

    def show_words(self, words: str, is_alarm: bool = False) -> None:
        self._show_line(_WORDS_PAGE, words, is_alarm)

    def show_numbers(self, spo2: "float | None", pulse_rate: "float | None") -> None:
        # As a page shows them: to the message's one decimal, and then half up.
        left = "--" if spo2 is None else "<70" if spo2 < 69.95 else str(int(spo2 + 0.55))
        right = "--" if pulse_rate is None else str(int(pulse_rate + 0.55))
        for place, character in enumerate(f"{left:<3}{right:>3}"):
            if character != self._digits[place]:
                self._digits[place] = character
                self._draw_digit(place % 3 * _DIGIT_PITCH + place // 3 * _PULSE_COLUMN, character)

    def sweep(self, wave: "list[int]") -> None:
        """Draw every second sample of the 50 Hz wave, erasing just ahead: a sweep takes 5 s."""
        for sample in wave:
            self._skip_sample = not self._skip_sample
            if self._skip_sample:
                continue
            # The scale widens at once and narrows over some seconds.
            easing = (self._high - self._low) // _EASING_COLUMNS + 1
            self._low, self._high = min(sample, self._low + easing), max(sample, self._high - easing)
            span = max(self._high - self._low, _MIN_WAVE_SPAN)
            row = ((self._high + self._low + span) // 2 - sample) * (_WAVE_ROWS - 1) // span + 1
            top, bottom = min(row, self._row or row), max(row, self._row)
            self._draw_wave_column(self._column, (2 << bottom) - (1 << top))
            self._draw_wave_column((self._column + _ERASED_AHEAD) % WIDTH, 0)
            self._column, self._row = (self._column + 1) % WIDTH, row

    def erase_wave(self) -> None:
        for column in range(WIDTH):
            self._draw_wave_column(column, 0)

    def mark_all_changed(self) -> None:
        for page in range(PAGES):
            self._mark(page, 0, WIDTH)

    def take_change(self, page: int) -> "tuple[int, memoryview] | None":
        """The first column and the pixels that this page must be sent."""
        start, end = self._changed_from[page], self._changed_to[page]
        if not end:
            return None
        self._changed_to[page] = 0
        return start, self.frame[page * WIDTH + start : page * WIDTH + end]

    def _show_line(self, page: int, text: str, between_bars: bool = False) -> None:
        if self._lines.get(page) == text:
            return
        self._lines[page] = text
        letters = b"\0".join(map(font.letter, text[:_LINE_LETTERS]))
        margin = WIDTH - len(letters)
        side = b"\x7f" * (margin // 2 - 4) + bytes(4) if between_bars else bytes(margin // 2)
        self.frame[page * WIDTH : (page + 1) * WIDTH] = side + letters + bytes(margin % 2) + bytes(reversed(side))
        self._mark(page, 0, WIDTH)

    def _draw_digit(self, column: int, character: str) -> None:
        columns = font.digit(character)
        for part in range(font.DIGIT_PAGES):
            page, shift = _DIGITS_PAGE + part, 8 * part
            for place, pixels in enumerate(columns, page * WIDTH + column):
                self.frame[place] = pixels >> shift & 255
            self._mark(page, column, column + font.DIGIT_WIDTH)

    def _draw_wave_column(self, column: int, pixels: int) -> None:
        self.frame[_WAVE_PAGE * WIDTH + column] = pixels & 255
        self.frame[(_WAVE_PAGE + 1) * WIDTH + column] = pixels >> 8
        self._mark(_WAVE_PAGE, column, column + 1)
        self._mark(_WAVE_PAGE + 1, column, column + 1)

    def _mark(self, page: int, start: int, end: int) -> None:
        if not self._changed_to[page] or start < self._changed_from[page]:
            self._changed_from[page] = start
        if end > self._changed_to[page]:
            self._changed_to[page] = end
