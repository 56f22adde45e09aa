"""The signal chain against the references of recordings and of generated wearers, by default and by each method."""

import json
from collections.abc import Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from oxitel.analysis.options import Options
from oxitel.analysis.run import Analyzer
from oxitel.benchmarks import wearers
from oxitel.benchmarks.figures import DATA_FOLDER, Figure
from oxitel.benchmarks.scoring import Errors, Reference, pooled_figures, recording_errors
from oxitel.errors import UserError
from oxitel.files.recordings import Block, open_recording

METHODS = {
    "default": Options(),
    "filter_bank": Options(beat_detector="filter_bank"),
    "derivative": Options(beat_detector="derivative"),
    "rms": Options(ratio_method="rms"),
}

# figure: (name, unit, whether more is better)
_FIGURES = {
    "beat_f1": ("beat F1", "%", True),
    "interval_error": ("interval error", "%", False),
    "pulse_error": ("pulse error", "bpm", False),
    "pulse_error_held": ("pulse error, blanks held", "bpm", False),
    "pulse_shown": ("pulse shown", "%", True),
    "pulse_off_by_10": ("pulse off by 10", "%", False),
    "worst_pulse_shown": ("pulse shown, worst", "%", True),
    "worst_pulse_off_by_10": ("pulse off by 10, worst", "%", False),
    "respiration_error": ("respiration error", "a minute", False),
    "respiration_shown": ("respiration shown", "%", True),
    "spo2_sd": ("SpO2 SD", "points", False),
    "spo2_arms": ("SpO2 Arms", "points", False),
    "spo2_off_by_4": ("SpO2 off by 4", "%", False),
    "spo2_off_curve": ("SpO2 off the curve", "points", False),
    "spo2_shown": ("SpO2 shown", "%", True),
    "first_reading": ("first reading", "s", False),
    "ratio_pearson": ("Pearson r", "", True),
    "ratio_shown": ("clips with a ratio", "%", True),
    "false_readings": ("false readings", "%", False),
    "worst_false_readings": ("false readings, worst", "%", False),
}

# method: group: figure: its target, or None if it is only reported
_Targets = dict[str, float | None]
_BEATS: _Targets = {"beat_f1": None, "interval_error": None, "pulse_error": None, "pulse_shown": None}
_OTHER_DETECTOR: dict[str, _Targets] = {
    "capnobase": _BEATS,
    "bidmc": _BEATS,
    "weak": {"pulse_error": None, "pulse_shown": None},
    "pulseless": {"false_readings": None},
}
TARGETS: dict[str, dict[str, _Targets]] = {
    "default": {
        "capnobase": {
            "beat_f1": 99.7,
            "interval_error": 1.5,
            "pulse_error": 0.4,
            "pulse_shown": 98,
            "respiration_error": 2,
            "respiration_shown": 60,
        },
        "bidmc": {
            "beat_f1": 98.8,
            "interval_error": None,
            "pulse_error": 1.5,
            "pulse_shown": 95,
            "respiration_error": 2,
            "respiration_shown": 50,
        },
        "finger": {"spo2_sd": 0.7, "spo2_off_curve": 0.5, "spo2_shown": 93, "pulse_error": 0.6, "first_reading": 5},
        "hypoxia": {"ratio_pearson": 0.92, "ratio_shown": 100},
        "weak": {"pulse_error": 2.5, "pulse_shown": 80, "pulse_off_by_10": 2},
        "pulseless": {"false_readings": 0},
        "motion": {"pulse_error_held": 2.3, "pulse_off_by_10": 3},
        "shaken": {"false_readings": 10},
        "treadmill": {"pulse_error_held": 2.3},
        "slow": {"pulse_off_by_10": 5, "pulse_shown": 85},
        "fast": {"pulse_off_by_10": 10, "pulse_shown": 75},
        "shapes": {"pulse_off_by_10": 3, "pulse_shown": 93},
        "tapping": {"pulse_off_by_10": 5, "spo2_off_by_4": 5, "spo2_shown": 50},
        "falling": {"pulse_shown": 97, "spo2_shown": 97, "spo2_arms": 1},
        "rattled": {"false_readings": 5},
    },
    "filter_bank": {**_OTHER_DETECTOR, "capnobase": {**_BEATS, "beat_f1": 99, "interval_error": 2}},
    "derivative": _OTHER_DETECTOR,
    "rms": {"finger": {"spo2_sd": None, "spo2_shown": None}, "hypoxia": {"ratio_pearson": None}},
}
# Given for each group that has them, with or without a target.
_ALWAYS = (
    *("pulse_error", "pulse_off_by_10", "pulse_shown", "worst_pulse_off_by_10", "worst_pulse_shown"),
    *("false_readings", "worst_false_readings"),
)
_UNSEEN_SEEDS = range(1000, 1040)  # of generated wearers; the constants were tuned on seeds under 60


def score_recording(path: Path, methods: Sequence[str]) -> list[Errors]:
    """The errors of each method. The reference lies beside the recording, as NAME.json."""
    reference = json.loads(path.with_name(path.name.removesuffix(".csv.gz") + ".json").read_text())
    recording = open_recording(path)
    blocks = list(recording.blocks())
    return [_score(blocks, reference, METHODS[method], recording.delay_s) for method in methods]


def score_wearer(kind: str, seed: int) -> Errors:
    """The errors of a generated wearer's readings. Its beats give the true rate, and are not scored themselves."""
    block, reference = wearers.generate(kind, seed)
    return recording_errors(Analyzer().feed(block), [], reference)


def _score(blocks: Iterable[Block], reference: Reference, options: Options, delay_s: float) -> Errors:
    analyzer, readings, beats_s = Analyzer(options), [], []
    for block in blocks:
        readings += analyzer.feed(block)
        beats_s += [round(time_s - delay_s, 3) for time_s in analyzer.beats()]
    return recording_errors(readings, beats_s, reference)


def judge(method: str, group: str, recordings: Sequence[Errors]) -> list[Figure]:
    """A figure that could not be worked out, because nothing was shown, misses its target."""
    values = pooled_figures(recordings)
    suffix = "" if method == "default" else f" ({method})"
    return [_figure(group, key, suffix, values, target) for key, target in TARGETS[method][group].items()]


def _describe(title: str, recordings: Sequence[Errors], keys: Iterable[str]) -> list[Figure]:
    values = pooled_figures(recordings)
    return [_figure(title, key, "", values, None) for key in dict.fromkeys(keys) if key in values]


def _figure(title: str, key: str, suffix: str, values: dict[str, float], target: float | None) -> Figure:
    name, unit, more_is_better = _FIGURES[key]
    limits = (None, target) if more_is_better else (target, None)
    return Figure(f"{title}: {name}{suffix}", values.get(key, np.nan), unit, *limits)


def run() -> list[Figure]:
    figures: dict[str, list[Figure]] = {method: [] for method in METHODS}
    with ProcessPoolExecutor(2) as pool:
        for group in TARGETS["default"]:
            folder = DATA_FOLDER / "recordings" / group
            if not (paths := sorted(folder.glob("*.csv.gz"))):
                raise UserError(f"there are no recordings in {folder}; set OXITEL_DATA.")
            methods = [method for method in METHODS if group in TARGETS[method]]
            results = list(pool.map(partial(score_recording, methods=methods), paths))
            for method, recordings in zip(methods, zip(*results, strict=True), strict=True):
                figures[method] += judge(method, group, recordings)
            default, targets = [result[0] for result in results], TARGETS["default"][group]
            figures["default"] += _describe(group, default, (key for key in _ALWAYS if key not in targets))
            figures["default"] += _describe(f"{group}, every third", default[2::3], (*targets, *_ALWAYS))
        for kind in wearers.KINDS:
            generated = list(pool.map(partial(score_wearer, kind), _UNSEEN_SEEDS))
            figures["default"] += _describe(f"generated {kind}", generated, (*_ALWAYS, "spo2_off_by_4", "spo2_shown"))
    return [figure for method in METHODS for figure in figures[method]]
