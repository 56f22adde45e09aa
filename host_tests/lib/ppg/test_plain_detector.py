import math

import pytest

from lib.ppg.beats.finder import BeatFinder

DEPTH, BEAT_HZ, RATE_HZ = 0.01, 1.25, 50


class OwnDetector:
    """As release 1.0 asked for one, with a threshold in that release's units."""

    def prepare(self, wave, slope):
        yield
        return slope

    def accepts(self, peak, since_ms):
        # The differentiator's taps span 1, 2 and 3 samples to each side.
        steepest = DEPTH * 2 * sum(math.sin(2 * math.pi * BEAT_HZ * reach / RATE_HZ) for reach in (1, 2, 3))
        return peak == pytest.approx(steepest, rel=0.05)


def test_a_detector_written_for_the_first_release_still_finds_its_beats():
    finder, beats = BeatFinder(OwnDetector()), []
    for second in range(12):
        times_s = [second + sample / RATE_HZ for sample in range(RATE_HZ)]
        finder.add([DEPTH * math.sin(2 * math.pi * BEAT_HZ * time_s) for time_s in times_s])
        list(finder.update(1000 * (second + 1), lambda beat, level: beats.append(beat)))
    assert [beat.interval_ms for beat in beats[-10:]] == pytest.approx([1000 / BEAT_HZ] * 10, abs=5)
