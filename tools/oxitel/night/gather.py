"""The nights in files and folders: each once, in order, and whole even if it was saved in pieces."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from oxitel.capture.paths import Paths
from oxitel.errors import UserError, warn
from oxitel.exports.period import Period
from oxitel.files.trace import Trace
from oxitel.night.nights import SHORTEST_S, is_one_night, split_nights
from oxitel.night.summary import check_has_spo2

MAX_FILES = 400

_NO_READINGS = (".html", ".json", ".pdf", ".png", ".svg", ".jpg", ".md", ".reference.csv", ".notes.csv")
_NEARLY_ALL = 0.9
_SAME_POINTS = 0.5  # Another form of the same readings differs by its rounding.


def list_files(paths: Sequence[Path]) -> list[Path]:
    """Each once, with a folder's files in its place."""
    files = {file.resolve(): file for path in paths for file in (_in_folder(path) if path.is_dir() else [path])}
    if len(files) > MAX_FILES:
        raise UserError(f"{len(files):,} files are over the limit of {MAX_FILES}; report on fewer at a time")
    return list(files.values())


def gather_nights(paths: Sequence[Path], load: Callable[[Path], Trace]) -> list[Trace]:
    """Nights with no date come last. A file that was only found in a folder may be unreadable; it is then skipped."""
    nights, named = [], set()
    for path in list_files(paths):
        try:
            trace = load(path)
            check_has_spo2(trace.name, trace.spo2)
            nights += split_nights(trace)
            if path in paths:
                named.add(trace.name)
        except UserError as error:
            if path in paths:
                raise
            warn(f"skipped a file: {error}")
    if not nights:
        raise UserError(f"no file in {paths[0]} has SpO2 readings; check that it is the right folder")
    dated = sorted((night for night in nights if _is_dated(night)), key=_on_the_wall)
    undated = [night for night in nights if not _is_dated(night)]
    return _without_spot_checks(_joined(_each_once(dated)) + undated, named)


def _without_spot_checks(nights: list[Trace], named: set[str]) -> list[Trace]:
    """`oxitel download` gives each of them a file. One that the user has `named` stays."""
    worn_s = [np.count_nonzero(~np.isnan(night.spo2)) * night.step_s for night in nights]
    if max(worn_s) < SHORTEST_S:
        return nights
    kept = [night for night, each_s in zip(nights, worn_s, strict=True) if each_s >= SHORTEST_S or night.name in named]
    if count := len(nights) - len(kept):
        warn(f"spells of under {SHORTEST_S // 3600} h are no nights: {count} left out; name a file to see one")
    return kept


def _in_folder(folder: Path) -> Iterator[Path]:
    """Of a recording and the board's readings beside it, only the readings."""
    for path in sorted(folder.iterdir()):
        is_other = path.name.startswith((".", "~")) or path.name.lower().endswith(_NO_READINGS)
        if path.is_file() and not is_other and not Paths.beside(path).readings.exists():
            yield path


def _is_dated(night: Trace) -> bool:
    return night.moment(night.seconds[0]) is not None


def _on_the_wall(night: Trace) -> Period:
    """By the wall clock at its start, which files with and without a zone share."""
    start = night.moment(night.seconds[0])
    offset_s = offset.total_seconds() if start and (offset := start.utcoffset()) else 0
    return Period(round(night.seconds[0] + offset_s), round(night.seconds[-1] + night.step_s + offset_s))


def _each_once(nights: list[Trace]) -> list[Trace]:
    kept: list[Trace] = []
    for night in nights:
        if kept and _on_the_wall(night).start_s < _on_the_wall(kept[-1]).end_s and _repeats(kept[-1], night):
            lesser, night = sorted((night, kept.pop()), key=_fullness)
            warn(f"{lesser.name} repeats readings of {night.name}; they count once")
        kept.append(night)
    return kept


def _fullness(night: Trace) -> tuple[int, bool, float]:
    start_s, end_s = _on_the_wall(night)
    return round((end_s - start_s) / 60), bool(night.own_falls), -night.step_s


def _repeats(earlier: Trace, later: Trace) -> bool:
    """Whether nearly all of the shorter is in the other too. Any other overlap is pointed out."""
    first, second = (night.each_second(night.spo2) for night in (earlier, later))
    shared = first[_on_the_wall(later).start_s - _on_the_wall(earlier).start_s :][: len(second)]
    differences = np.abs(shared - second[: len(shared)])
    differences = differences[~np.isnan(differences)]
    least = min(np.count_nonzero(~np.isnan(values)) for values in (first, second))
    if len(differences) > _NEARLY_ALL * least and differences.mean() <= _SAME_POINTS:
        return True
    if len(differences) > max(earlier.step_s, later.step_s):
        warn(f"{earlier.name} and {later.name} overlap in time; both count, so check that they are one person's")
    return False


def _joined(nights: list[Trace]) -> list[Trace]:
    """A ring starts a new file whenever it is put on again."""
    joined: list[Trace] = []
    for night in nights:
        if joined and _continues(joined[-1], night):
            night = _join(joined.pop(), night)
        joined.append(night)
    return joined


def _continues(earlier: Trace, later: Trace) -> bool:
    is_alike = earlier.clock is later.clock and round(earlier.step_s) == round(later.step_s)
    is_after = later.seconds[0] > earlier.seconds[-1]
    return is_alike and is_after and is_one_night(_on_the_wall(earlier), _on_the_wall(later))


def _join(earlier: Trace, later: Trace) -> Trace:
    depths = earlier.own_falls.keys() & later.own_falls.keys()
    return replace(
        earlier,
        seconds=np.concatenate((earlier.seconds, later.seconds)),
        spo2=np.concatenate((earlier.spo2, later.spo2)),
        pulse_rate=np.concatenate((earlier.pulse_rate, later.pulse_rate)),
        ratio=None,
        simulated=earlier.simulated or later.simulated,
        own_falls={depth: earlier.own_falls[depth] + later.own_falls[depth] for depth in sorted(depths)},
    )
