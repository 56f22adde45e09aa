"""The canceller's published experiment: synthetic motion is added to real still recordings, and cancelled again."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import signal

from oxitel.analysis.run import Analyzer
from oxitel.benchmarks import motion_cost
from oxitel.benchmarks.figures import DATA_FOLDER, Figure
from oxitel.errors import UserError
from oxitel.files.recordings import Block, open_recording
from oxitel.lib.ppg.filters import RATE_HZ
from oxitel.lib.reading import Reading

ADAPTING_S = 20
STILL_RECORDINGS = ("max86150_3", "max30102_7", "smartcare_1", "emotibit_1")
SEEDS = range(5)

_LONGEST_S = 60
_MOTION_BAND_HZ = (3, 6)
_MOTION_G = 0.3
_MOTION_TO_PULSE_RMS = 2
_LEAK_TAPS = 30  # 150 ms
_SENSOR_NOISE_G = 0.004


@dataclass(frozen=True)
class Trace:
    """What the chain made of a recording: its band-passed IR at 200 Hz, and its readings."""

    wave: np.ndarray
    readings: list[Reading]


@dataclass(frozen=True)
class Outcome:
    """The cleaned recording against the still one, once the canceller has adapted."""

    power_left_percent: float
    correlation: float
    spo2_error: float  # in the worst second
    spo2_shown_percent: float  # of the seconds in which the still recording has one


class _WaveCollector:
    def __init__(self) -> None:
        self.blocks: list[np.ndarray] = []

    def waves(self, end_s: float, red: np.ndarray | None, ir: np.ndarray) -> None:
        self.blocks.append(ir)


def trace(samples: Block) -> Trace:
    collector = _WaveCollector()
    readings = Analyzer(listener=collector).feed(samples)
    return Trace(np.concatenate(collector.blocks), readings)


def read_still(path: Path) -> Block:
    """The first minute of a two-colour recording."""
    blocks = list(open_recording(path).blocks())
    red = np.concatenate([block.red for block in blocks if block.red is not None])
    ir = np.concatenate([block.ir for block in blocks])
    return Block(ir[: _LONGEST_S * RATE_HZ], red[: _LONGEST_S * RATE_HZ])


def shake(still: Block, seed: int) -> Block:
    """Add 3-6 Hz noise on three axes, leaking through a random filter for each axis.

    Both colours change by the same share, as when venous blood sloshes, which pulls R towards 1.
    """
    random = np.random.default_rng(seed)
    count = len(still.ir)
    band = signal.butter(4, _MOTION_BAND_HZ, "bandpass", fs=RATE_HZ, output="sos")
    motion = signal.sosfilt(band, random.normal(size=(count, 3)), axis=0)
    motion *= _MOTION_G / motion.std()
    leak = np.sum([signal.lfilter(random.normal(size=_LEAK_TAPS), 1, axis) for axis in motion.T], axis=0)
    pulse_rms = trace(still).wave[ADAPTING_S * RATE_HZ :].std() / 100
    gain = 1 + leak * _MOTION_TO_PULSE_RMS * pulse_rms / leak.std()
    accel = motion + (0, 0, 1) + random.normal(scale=_SENSOR_NOISE_G, size=(count, 3))
    return replace(still, ir=still.ir * gain, red=None if still.red is None else still.red * gain, accel=accel)


def experiment(still: Block, seed: int) -> Outcome:
    shaken = shake(still, seed)
    traces = [trace(samples) for samples in (still, replace(shaken, accel=None), shaken)]
    true, spoilt, cleaned = (each.wave[ADAPTING_S * RATE_HZ :] for each in traces)
    true_spo2, _, spo2 = (np.array([row.spo2 for row in each.readings[ADAPTING_S:]], dtype=float) for each in traces)
    errors = np.abs(spo2 - true_spo2)[np.isfinite(true_spo2)]
    shown = errors[np.isfinite(errors)]
    return Outcome(
        power_left_percent=float(100 * np.mean((cleaned - true) ** 2) / np.mean((spoilt - true) ** 2)),
        correlation=float(np.corrcoef(cleaned, true)[0, 1]),
        spo2_error=float(shown.max()) if len(shown) else np.inf,
        spo2_shown_percent=100 * len(shown) / len(errors),
    )


def _cost_figures(samples: Block) -> list[Figure]:
    steps_ms = motion_cost.estimated_steps_ms(samples)
    stage_bytes, driver_bytes = motion_cost.heap_bytes(samples)
    return [
        Figure("Stage's CPU in motion, estimated", steps_ms.sum() / 10 / (len(samples.ir) / RATE_HZ), "%", at_most=13),
        Figure("Stage's longest step, estimated", steps_ms.max(), "ms", at_most=20),
        Figure("Stage's live heap", stage_bytes / 1024, "KB", at_most=16),
        Figure("Driver's and clock matching's live heap", driver_bytes / 1024, "KB", at_most=4),
    ]


def run() -> list[Figure]:
    paths = [DATA_FOLDER / "recordings" / "finger" / f"{name}.csv.gz" for name in STILL_RECORDINGS]
    if not all(path.is_file() for path in paths):
        raise UserError(f"the still recordings are not in {paths[0].parent}; set OXITEL_DATA.")
    outcomes = [experiment(still, seed) for still in map(read_still, paths) for seed in SEEDS]
    power_left = [each.power_left_percent for each in outcomes]
    return [
        Figure("Added power left, median run", float(np.median(power_left)), "%"),
        Figure("Added power left, worst run", max(power_left), "%", at_most=2),
        Figure("r with the still wave, worst run", min(each.correlation for each in outcomes), at_least=0.95),
        Figure("SpO2 error, worst second", max(each.spo2_error for each in outcomes), "points", at_most=2),
        Figure("SpO2 shown", float(np.mean([each.spo2_shown_percent for each in outcomes])), "%"),
        *_cost_figures(shake(read_still(paths[0]), seed=0)),
    ]
