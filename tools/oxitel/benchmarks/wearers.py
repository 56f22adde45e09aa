"""Generated wearers whose truth is known: as many as there are seeds, over wide ranges of shape, rhythm and trouble.

They obey a model, in which blood and motion add up and each has one colour ratio. Real fingers need not.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from oxitel.benchmarks.scoring import Reference
from oxitel.files.recordings import Block
from oxitel.lib.ppg.filters import RATE_HZ

SECONDS = 70
TROUBLE_S = 25  # when a fall, a movement or an arrest begins

_TIMES_S = np.arange(SECONDS * RATE_HZ) / RATE_HZ
_MOST_BEATS = 5 * SECONDS
_STOPPED_S = 8  # after an arrest, no number may be left

Random = np.random.Generator


@dataclass
class _Wearer:
    intervals_s: np.ndarray
    heights: np.ndarray | float = 1.0
    spo2: np.ndarray | float = 97.0
    second_wave: float = 0.3  # of the first wave's height, as are the next two
    late_wave: float = 0.0
    slow_rise: float = 0.0
    perfusion: float = 0.01
    noise_counts: float = 10.0
    motion: np.ndarray = field(default_factory=lambda: np.zeros(len(_TIMES_S)))  # in heights of the pulse
    moves_from_s: int = TROUBLE_S
    stops: bool = False
    has_red: bool = True


def generate(kind: str, seed: int) -> tuple[Block, Reference]:
    """One of KINDS as the sensor counts it, and the truth in the form of a recording's reference."""
    random = np.random.default_rng([seed, *kind.encode()])
    wearer = _Wearer(
        _sinus(random, random.uniform(48, 115)),
        spo2=random.uniform(88, 100),
        second_wave=random.uniform(0, 0.5),
        perfusion=_spread(random, 0.004, 0.06),
        noise_counts=_spread(random, 4, 25),
    )
    KINDS[kind](wearer, random)
    beats_s = np.cumsum(wearer.intervals_s) - wearer.intervals_s[0] * random.uniform()
    beats_s = beats_s[beats_s < (TROUBLE_S if wearer.stops else SECONDS)]
    spo2 = np.broadcast_to(wearer.spo2, _TIMES_S.shape)
    reference: Reference = {"seconds": SECONDS}
    if wearer.stops:
        reference["no_pulse"] = [[TROUBLE_S + _STOPPED_S, SECONDS]]
    else:
        first_s = wearer.moves_from_s + 2 if wearer.motion.any() else 0
        reference["beats"], reference["unscored"] = beats_s.tolist(), [[0, first_s - 8]] if first_s else []
        # Not while it changes: a reading is a mean over the seconds before it.
        settled = [t for t in range(max(8, first_s), SECONDS) if np.ptp(spo2[(t - 8) * RATE_HZ : t * RATE_HZ]) < 0.5]
        reference["spo2"] = [[t, spo2[t * RATE_HZ]] for t in settled]
    return _light(wearer, _volume(wearer, beats_s, random), (110 - spo2) / 25, random), reference


def _volume(wearer: _Wearer, beats_s: np.ndarray, random: Random) -> np.ndarray:
    """The blood in the finger. A beat is a sum of bumps, and is briefer at a faster rate."""
    rise_s, run_off = random.uniform(0.04, 0.075), random.uniform(0, 0.5)
    bumps = (  # height, then the times of its top, rise and fall at 60 bpm
        (1, 0, rise_s, rise_s * random.uniform(1.3, 2.2)),
        (wearer.second_wave, random.uniform(0.22, 0.36), random.uniform(0.055, 0.09), random.uniform(0.07, 0.16)),
        (wearer.late_wave, random.uniform(0.42, 0.62), *[random.uniform(0.09, 0.15)] * 2),
        (run_off, 0.12, 0.09, random.uniform(0.2, 0.5)),
        (-wearer.slow_rise, 0.45, 0.15, random.uniform(0.12, 0.25)),
    )
    volume = np.zeros(len(_TIMES_S))
    heights = np.broadcast_to(wearer.heights, wearer.intervals_s.shape)
    for index, beat_s in enumerate(beats_s):
        scale = min(1.15, np.sqrt(wearer.intervals_s[max(0, index - 3) : index + 3].mean()))
        span = slice(max(0, round((beat_s - 0.2) * RATE_HZ)), round((beat_s + 2.5) * RATE_HZ))
        for height, top_s, up_s, down_s in bumps:
            since_s = (_TIMES_S[span] - beat_s - 0.15) / scale - top_s
            volume[span] += (
                heights[index] * height * np.exp(-0.5 * (since_s / np.where(since_s < 0, up_s, down_s)) ** 2)
            )
    return volume / np.ptp(volume[5 * RATE_HZ : 15 * RATE_HZ])


def _light(wearer: _Wearer, volume: np.ndarray, ratio: np.ndarray, random: Random) -> Block:
    breath = np.sin(2 * np.pi * random.uniform(8, 28) / 60 * _TIMES_S + random.uniform(0, 7))
    pulse = (volume - volume[: 15 * RATE_HZ].mean()) * (1 + random.uniform(0, 0.15) * breath * (volume > 1e-6))
    ripple = random.uniform(0, 0.3) * breath + random.uniform(0, 0.3) * _noise(random, 0.02, 0.15)
    # The colours see different depths of the finger, so their waves are never quite alike.
    red_pulse = np.interp(_TIMES_S - random.uniform(-0.006, 0.006), _TIMES_S, pulse)
    red = ratio * red_pulse + random.uniform(0.6, 1.2) * ripple + random.uniform(0.88, 1.12) * wearer.motion
    red, ir = (
        np.round(level * np.exp(-wearer.perfusion * wave) + random.normal(0, wearer.noise_counts, len(wave)))
        for level, wave in ((115_000, red), (130_000, pulse + ripple + wearer.motion))
    )
    return Block(ir=ir, red=red if wearer.has_red else None)


def _spread(random: Random, low: float, high: float) -> float:
    """Even on a logarithmic scale."""
    return float(low * (high / low) ** random.uniform())


def _noise(random: Random, low_hz: float, high_hz: float) -> np.ndarray:
    """With an RMS of 1."""
    spectrum, hz = np.fft.rfft(random.normal(size=len(_TIMES_S))), np.fft.rfftfreq(len(_TIMES_S), 1 / RATE_HZ)
    noise = np.fft.irfft(spectrum * ((hz >= low_hz) & (hz <= high_hz)))
    return np.asarray(noise / noise.std())


def _sinus(random: Random, bpm: float) -> np.ndarray:
    """Intervals that sway with the breath, the less the faster they are."""
    sway = random.uniform(0.005, 0.06) * min(1, 70 / bpm) ** 2
    breath = np.sin(np.arange(_MOST_BEATS) * 2 * np.pi * random.uniform(10, 18) / bpm)
    return np.asarray(60 / bpm * (1 + sway * (breath + 0.4 * random.normal(size=_MOST_BEATS))))


def _plain(wearer: _Wearer, random: Random) -> None:
    wearer.intervals_s, wearer.spo2 = _sinus(random, _spread(random, 32, 230)), random.uniform(70, 100)


def _second_waves(wearer: _Wearer, random: Random) -> None:
    wearer.intervals_s = _sinus(random, random.uniform(40, 105))
    name, low, high = (("second_wave", 0.5, 0.8), ("late_wave", 0.2, 0.5), ("slow_rise", 0.3, 0.9))[random.integers(3)]
    setattr(wearer, name, random.uniform(low, high))


def _alternating(wearer: _Wearer, random: Random) -> None:
    wearer.intervals_s = _sinus(random, random.uniform(80, 215))
    wearer.heights = np.resize([1, random.uniform(0.5, 0.85)], _MOST_BEATS)


def _fibrillating(wearer: _Wearer, random: Random) -> None:
    mean_s = 60 / random.uniform(55, 160)
    wearer.intervals_s = np.maximum(0.28, mean_s * random.lognormal(0, random.uniform(0.15, 0.3), _MOST_BEATS))
    wearer.heights = np.clip(wearer.intervals_s / mean_s, 0.3, 1.4) ** random.uniform(0.7, 1.4)  # the heart fills


def _pulse_deficit(wearer: _Wearer, random: Random) -> None:
    """Fast fibrillation, in which a beat that comes before the heart has filled sends out little blood or none."""
    mean_s = 60 / random.uniform(100, 170)
    wearer.intervals_s = np.maximum(0.25, mean_s * random.lognormal(0, random.uniform(0.18, 0.32), _MOST_BEATS))
    empty_s, filling_s = mean_s * random.uniform(0.55, 0.8), random.uniform(0.2, 0.5)
    wearer.heights = 1 - np.exp(-np.maximum(0, wearer.intervals_s - empty_s) / filling_s)


def _premature(wearer: _Wearer, random: Random) -> None:
    every, early = random.integers(2, 7), random.uniform(0.2, 0.4)
    wearer.intervals_s[::every] *= 1 - early
    wearer.intervals_s[1::every] *= 1 + early
    wearer.heights = np.where(np.arange(_MOST_BEATS) % every, 1, random.uniform(0.35, 0.8))


def _blocked(wearer: _Wearer, random: Random) -> None:
    wearer.intervals_s = _sinus(random, random.uniform(55, 100))
    wearer.intervals_s[:: random.integers(2, 7)] *= 2


def _faint(wearer: _Wearer, random: Random) -> None:
    wearer.perfusion, wearer.noise_counts = _spread(random, 0.0008, 0.003), _spread(random, 15, 70)


def _falling(wearer: _Wearer, random: Random) -> None:
    end_s = TROUBLE_S + _spread(random, 3, 25)
    lowest = random.uniform(83, 87) if random.integers(2) else random.uniform(55, 90)
    wearer.spo2 = np.interp(_TIMES_S, (TROUBLE_S, end_s), (random.uniform(90, 99), lowest))
    speed = np.interp(np.cumsum(wearer.intervals_s), (TROUBLE_S, end_s + 5), (1, _spread(random, 0.7, 2)))
    wearer.intervals_s = wearer.intervals_s / speed


def _motion(random: Random, kind: str) -> np.ndarray:
    """About 1 from foot to top, from TROUBLE_S on."""
    low_hz, high_hz = {"taps": (1, 4.5), "tremor": (3.5, 8), "rocking": (0.5, 2), "ventilator": (0.2, 0.7)}.get(
        kind, (8, 30)
    )
    wander = random.uniform(0.01, 0.08) * _noise(random, 0.05, 0.5)
    turns = np.cumsum(random.uniform(low_hz, high_hz) * (1 + wander)) / RATE_HZ
    if kind == "rubbing":
        wave = _noise(random, random.uniform(0.5, 1.5), random.uniform(3, 6)) / 3
    elif kind == "taps":
        wave = np.exp(-0.5 * ((turns % 1 - 0.5) / random.uniform(0.06, 0.2)) ** 2) - 0.3
    elif kind == "ventilator":
        wave = np.interp(turns % 1, (0, 0.1, 0.35, 0.45, 0.7, 1), (0, 0.6, 1, 0.4, 0, 0)) - 0.4
    else:
        wave = np.sin(2 * np.pi * turns) / (8 if kind == "vibration" else 2)
    size = 1 + random.uniform(0, 0.25) * _noise(random, 0.05, 0.5)
    return np.asarray(wave * size * np.clip(_TIMES_S - TROUBLE_S, 0, 1))


def _moving(wearer: _Wearer, random: Random) -> None:
    wearer.spo2 = random.uniform(91, 100) if random.integers(3) else random.uniform(68, 79)
    wearer.perfusion = _spread(random, 0.004, 0.025)
    wearer.motion = _spread(random, 0.7, 4) * _motion(random, random.choice(["taps", "tremor", "rubbing", "rocking"]))


def _swamped(wearer: _Wearer, random: Random) -> None:
    """A small pulse on a far larger slow wave, as a ventilator or a rocked limb makes, there from the start."""
    wearer.intervals_s, wearer.perfusion = _sinus(random, random.uniform(70, 160)), _spread(random, 0.0008, 0.004)
    wearer.noise_counts, wearer.has_red = _spread(random, 4, 15), bool(random.integers(2))
    period_s, high_share = 60 / random.uniform(14, 45), random.uniform(0.3, 0.7)
    rise_s = random.uniform(0.25, 0.6)
    fall_s = rise_s * _spread(random, 0.7, 1.4)
    turns = np.cumsum(1 + random.uniform(0, 0.03) * _noise(random, 0.05, 0.3)) / RATE_HZ / period_s + random.uniform()
    since_s = turns % 1 * period_s
    edges = (0, rise_s, 1), (high_share * period_s, fall_s, -1), (period_s, rise_s, 1)
    wave = np.sum([sign * np.tanh(3 * (since_s - at_s) / edge_s) / 2 for at_s, edge_s, sign in edges], axis=0)
    wearer.motion, wearer.moves_from_s = _spread(random, 3, 15) * wave, 0


def _stopped(wearer: _Wearer, random: Random) -> None:
    wearer.stops = True


def _rattled(wearer: _Wearer, random: Random) -> None:
    kind = random.choice(["taps", "tremor", "rubbing", "rocking", "ventilator", "vibration"])
    wearer.stops, wearer.perfusion = True, _spread(random, 0.004, 0.025)
    wearer.motion = _spread(random, 0.3, 2) * _motion(random, kind)


KINDS: dict[str, Callable[[_Wearer, Random], None]] = {
    "plain": _plain,
    "second_waves": _second_waves,
    "alternating": _alternating,
    "fibrillating": _fibrillating,
    "pulse_deficit": _pulse_deficit,
    "premature": _premature,
    "blocked": _blocked,
    "faint": _faint,
    "falling": _falling,
    "moving": _moving,
    "swamped": _swamped,
    "stopped": _stopped,
    "rattled": _rattled,
}
