import random

import pytest

from oxitel.simulation.glass import as_text
from support.simulated import glass_of


@pytest.mark.parametrize("columns", [80, 129, 130])
def test_every_pixel_is_drawn_and_the_picture_fits(columns):
    glass = random.Random(1).randbytes(1024)
    text = as_text(glass, columns)
    assert glass_of(text) == glass
    assert {len(line) for line in text.splitlines()} == {130 if columns == 130 else 66}
