"""Scores readings and beats against a recording's reference. docs/evidence.md defines the figures."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from oxitel.lib.reading import Reading

Reference = dict[str, Any]  # a recording's JSON
Spans = Sequence[Sequence[float]]
Errors = dict[str, list[Any]]  # by figure; NaN is a second with no value shown

ANY_LAG_S = np.arange(-1, 1, 0.02)
OWN_BEAT_LAG_S = np.arange(0.1, 0.5, 0.02)  # a pulse reaches the finger this long after its own heartbeat

_SETTLING_S = 10
_BREATH_SETTLING_S = 40
_PULSE_WINDOW_S = 8
_BREATH_WINDOW_S = 32
_BEAT_TOLERANCE_S = 0.15
_AS_GOOD_F1 = 0.5  # a lag whose F1 is this near the best could be the true one
_FIRST_HELD_BPM = 70
_FEWEST_SECONDS = 30  # that a recording needs to count as the worst


def recording_errors(readings: Sequence[Reading], beats_s: Sequence[float], reference: Reference) -> Errors:
    """Whatever the reference allows to be judged."""
    seconds, unscored = int(reference["seconds"]), reference.get("unscored", [])
    pulse, spo2, ratio, breaths = (
        _by_second([(row.t, getattr(row, name)) for row in readings], seconds)
        for name in ("pulse_rate", "spo2", "ratio", "respiration_rate")
    )
    errors: Errors = {}
    if "beats" in reference:
        errors["beat_f1"], errors["interval_error"] = beat_scores(beats_s, reference, ANY_LAG_S)
        errors["own_interval_error"] = beat_scores(beats_s, reference, OWN_BEAT_LAG_S)[1]
        errors["pulse"] = _differences(pulse, event_rate(reference["beats"], _PULSE_WINDOW_S, seconds, unscored))
    if "pulse_rate" in reference:
        true_pulse = _by_second(reference["pulse_rate"], seconds)
        errors["pulse"] = _differences(pulse, true_pulse)
        errors["pulse_error_held"] = [np.mean(np.abs(_differences(_held(pulse), true_pulse, 0)))]
    if "breaths" in reference:
        true_breaths = event_rate(reference["breaths"], _BREATH_WINDOW_S, seconds, [])
        errors["respiration"] = _differences(breaths, true_breaths, _BREATH_SETTLING_S)
    if "spo2" in reference:
        errors["spo2"] = _differences(spo2, _by_second(reference["spo2"], seconds))
        errors["spo2_sd"] = [np.nanstd(errors["spo2"])] if np.isfinite(errors["spo2"]).any() else []
    if "clip_spo2" in reference:
        errors["ratio"] = [(([np.nan, *ratio[np.isfinite(ratio)]])[-1], reference["clip_spo2"])]
    if "no_pulse" in reference:
        shown = 100.0 * (np.isfinite(pulse) | np.isfinite(spo2))
        errors["false_readings"] = [x for start, end in reference["no_pulse"] for x in shown[int(start) : int(end) + 1]]
    both = np.flatnonzero(np.isfinite(pulse) & np.isfinite(spo2))
    errors["first_reading"] = [both[0] if len(both) else seconds]
    if len(both):
        errors["spo2_off_curve"] = [np.median(np.abs(spo2 - np.minimum(100, 110 - 25 * ratio))[both])]
    return errors


def pooled_figures(recordings: Iterable[Errors]) -> dict[str, float]:
    """A group's figures. Shares are in per cent."""
    pooled: Errors = defaultdict(list)
    pulses, false_readings = [], []
    for errors in recordings:
        if errors.get("false_readings"):
            false_readings.append(float(np.mean(errors["false_readings"])))
        if len(errors.get("pulse", ())) >= _FEWEST_SECONDS:
            pulses.append(np.abs(errors["pulse"]))
        for name, listed in errors.items():
            pooled[name] += listed
    figures = {}
    for name, listed in pooled.items():
        values = np.array(listed, dtype=float)
        if name in ("pulse", "spo2", "respiration"):
            shown = np.abs(values[np.isfinite(values)])
            figures[f"{name}_shown"] = 100 * len(shown) / max(1, len(values))
            if len(shown):
                figures[f"{name}_error"] = shown.mean()
                figures[f"{name}_off_by_10"] = 100 * np.mean(shown > 10)
            if len(shown) and name == "spo2":
                figures["spo2_arms"] = np.sqrt(np.mean(shown**2))
                figures["spo2_off_by_4"] = 100 * np.mean(shown > 4)
        elif name == "ratio":
            usable = values[np.isfinite(values[:, 0])]
            figures["ratio_shown"] = 100 * len(usable) / len(values)
            if len(usable) > 2:
                figures["ratio_pearson"] = -np.corrcoef(usable.T)[0, 1]
        elif len(values):
            figures[name] = values.mean()
    if pulses:  # a mean hides the one wearer for whom nothing works
        figures["worst_pulse_shown"] = min(100 * np.isfinite(each).mean() for each in pulses)
        figures["worst_pulse_off_by_10"] = max(100 * np.mean(each > 10) for each in pulses)
    if false_readings:
        figures["worst_false_readings"] = max(false_readings)
    return figures


def beat_scores(beats_s: Sequence[float], reference: Reference, lags_s: np.ndarray) -> tuple[list[float], list[float]]:
    """The best F1 over the lags, and the mean |RR - PP| / RR with each pulse beside its own heartbeat, in per cent."""
    pulses, tried = _scored(np.sort(beats_s), reference), []
    for lag_s in lags_s if pulses else ():
        beats = _scored(np.array(reference["beats"]) + lag_s, reference)
        matched = _match(beats, pulses)
        errors = 100 * np.abs(np.diff(matched) / np.diff(beats) - 1)
        if np.isfinite(errors).any():
            tried.append((200 * np.isfinite(matched).sum() / (len(beats) + len(pulses)), float(np.nanmean(errors))))
    if not tried:
        return [0.0], []
    # In a regular rhythm a neighbouring heartbeat matches as well as the pulse's own, but its intervals differ.
    best_f1 = max(f1 for f1, _ in tried)
    return [best_f1], [min(error for f1, error in tried if f1 > best_f1 - _AS_GOOD_F1)]


def event_rate(events_s: Sequence[float], window_s: int, seconds: int, unscored: Spans) -> np.ndarray:
    """Events a minute over the window that ends at each second."""
    times_s, rates = np.array(events_s), np.full(seconds + 1, np.nan)
    for t in range(window_s, seconds + 1):
        inside = times_s[(times_s > t - window_s) & (times_s <= t)]
        if len(inside) > 1 and not any(start < t and end > t - window_s for start, end in unscored):
            rates[t] = 60 * (len(inside) - 1) / (inside[-1] - inside[0])
    return rates


def _scored(times_s: np.ndarray, reference: Reference) -> list[float]:
    keep = (times_s > _SETTLING_S) & (times_s < int(reference["seconds"]) - 2)
    for start, end in reference.get("unscored", []):
        keep &= (times_s < start - 1) | (times_s > end + 1)
    return list(times_s[keep].tolist())


def _match(beats: list[float], pulses: list[float]) -> np.ndarray:
    """For each heartbeat the time of its own pulse, or NaN."""
    matched, later = [], iter(pulses)
    pulse = next(later, np.inf)
    for beat in beats:
        while pulse - beat < -_BEAT_TOLERANCE_S:
            pulse = next(later, np.inf)
        if pulse - beat <= _BEAT_TOLERANCE_S:
            matched.append(pulse)
            pulse = next(later, np.inf)
        else:
            matched.append(np.nan)
    return np.array(matched)


def _by_second(pairs: Iterable[Sequence[Any]], seconds: int) -> np.ndarray:
    values = np.full(seconds + 1, np.nan)
    for t, value in pairs:
        if value is not None and round(t) <= seconds:
            values[round(t)] = value
    return values


def _differences(shown: np.ndarray, true: np.ndarray, start_s: int = _SETTLING_S) -> list[float]:
    return list((shown - true)[start_s:][np.isfinite(true[start_s:])].tolist())


def _held(values: np.ndarray) -> np.ndarray:
    """Each blank takes the last value shown, or a usual pulse before the first."""
    last = np.maximum.accumulate(np.where(np.isfinite(values), np.arange(len(values)), 0))
    return np.nan_to_num(values[last], nan=_FIRST_HELD_BPM)
