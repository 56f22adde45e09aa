"""The simulated OLED's picture, as text for a terminal."""

import shutil

from oxitel.board.chips.oled import HEIGHT, WIDTH

# By the bits of a character's lit corners: upper left, upper right, lower left, lower right.
_CORNERS = " ▘▝▀▖▌▞▛▗▚▐▜▄▙▟█"
_FRAME_COLUMNS = 2


def as_text(glass: bytes, columns: int | None = None) -> str:
    """A character holds two rows of pixels, and two columns if one would not fit in the terminal's `columns`."""
    across = 1 if (columns or shutil.get_terminal_size().columns) >= WIDTH + _FRAME_COLUMNS else 2

    def character(left: int, top: int) -> str:
        corners = ((x, y) for y in (top, top + 1) for x in (left, left + across - 1))
        return _CORNERS[sum((glass[y // 8 * WIDTH + x] >> y % 8 & 1) << bit for bit, (x, y) in enumerate(corners))]

    rows = ("".join(character(left, top) for left in range(0, WIDTH, across)) for top in range(0, HEIGHT, 2))
    edge = "─" * (WIDTH // across)
    return "\n".join([f"┌{edge}┐", *(f"│{row}│" for row in rows), f"└{edge}┘"])
