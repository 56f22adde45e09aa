"""A made-up wearer for the motion tests: a pulse, an arm, and a leak from the one into the other's light."""

import numpy as np
from scipy import signal

from oxitel.analysis.run import Analyzer
from oxitel.files.recordings import Block

RATE_HZ = 200


def times(seconds):
    return np.arange(seconds * RATE_HZ) / RATE_HZ


def _phase(per_minute, seconds):
    """`per_minute` is a number, or (time, value) pairs joined by straight lines."""
    rates = np.interp(times(seconds), *np.transpose([(0, per_minute)] if np.isscalar(per_minute) else per_minute))
    return 2 * np.pi * np.cumsum(rates) / 60 / RATE_HZ


def pulse(bpm, seconds):
    """A wave with a quick rise and a slow fall, at an RMS of 1."""
    phase = _phase(bpm, seconds)
    wave = np.sin(phase) + 0.4 * np.sin(2 * phase) + 0.15 * np.sin(3 * phase)
    return wave / wave.std()


def running(steps_per_minute, seconds, start_s=0, end_s=np.inf, seed=0):
    """Acceleration in g: the steps, the arm's swing at half their rate, gravity and the chip's noise."""
    random, t = np.random.default_rng(seed), times(seconds)
    phase = _phase(steps_per_minute, seconds) + np.cumsum(random.normal(scale=0.01, size=len(t)))
    axes = [0.5 * np.sin(phase / 2), 0.8 * np.sin(phase) + 0.2 * np.sin(phase / 2 + 1), 0.3 * np.sin(phase + 2)]
    effort = np.clip(np.minimum(t - start_s, end_s - t), 0, 1)
    return (np.array(axes) * effort).T + (0, 0, 1) + random.normal(scale=0.004, size=(len(t), 3))


def wandering(per_minute, seconds, seed=0):
    """The phase of a rhythm whose rate strays by a few per cent."""
    random = np.random.default_rng(seed)
    return _phase([(t, per_minute * random.normal(1, 0.03)) for t in range(0, seconds + 4, 4)], seconds)


def felt(wave_g):
    """One movement along a slanting axis, with gravity and the chip's noise."""
    noise = np.random.default_rng(0).normal(scale=0.004, size=(len(wave_g), 3))
    return np.outer(wave_g, (0.6, 0, 0.8)) + (0, 0, 1) + noise


def leak(accel):
    """The axes, mixed and delayed, at an RMS of 1 while they move."""
    delay = np.r_[np.zeros(9), 1]
    return signal.lfilter(delay, 1, (accel - (0, 0, 1)) @ (1.2, 1.0, -0.7)) / 0.91


def wearer(blood, motion, accel, ratio=0.5):
    """`blood` and `motion` are in thousandths of the light. Motion changes both colours alike."""
    noise = np.random.default_rng(1).normal(scale=3, size=(2, len(accel)))
    red, ir = (130_000 * (1 + (motion - share * blood) / 1000) for share in (ratio, 1))
    return Block(ir + noise[0], red + noise[1], accel=accel)


def column(readings, name):
    """Index t holds second t's value, or NaN."""
    return np.array([None, *(getattr(reading, name) for reading in readings)], dtype=float)


def analyze(*blocks):
    analyzer = Analyzer()
    return [reading for block in blocks for reading in analyzer.feed(block)]
