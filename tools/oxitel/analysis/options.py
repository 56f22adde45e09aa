"""The chain's settings on the host, which have the board's names, defaults and limits."""

import json
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Self

from oxitel.capture.paths import Paths
from oxitel.errors import UserError, option, warn
from oxitel.files.source import Source
from oxitel.firmware import settings

_DEFAULTS = settings.defaults()
_MAX_BYTES = 2**20


@dataclass(frozen=True)
class Options:
    """The arguments of `Chain`. With `motion`, the motion stage runs if the samples come with acceleration."""

    spo2_intercept: float = _DEFAULTS["spo2_intercept"]
    spo2_slope: float = _DEFAULTS["spo2_slope"]
    ratio_method: str = _DEFAULTS["ratio_method"]
    beat_detector: str = _DEFAULTS["beat_detector"]
    averaging_s: int = _DEFAULTS["averaging_s"]
    motion: bool = _DEFAULTS["motion"]

    @classmethod
    def of(cls, complete: dict[str, Any]) -> Self:
        """Those among a board's complete settings."""
        return cls(**{field.name: complete[field.name] for field in fields(cls)})


def read_entries(path: Path) -> dict[str, Any]:
    try:
        entries = json.loads(Source(path, _MAX_BYTES).content().strip() or "{}")
    except (ValueError, RecursionError) as error:
        cure = f"mend it, or give {option('--settings')} another file"
        raise UserError(f"{path} is not valid JSON ({error}); {cure}") from error
    if not isinstance(entries, dict):
        raise UserError(f"{path} is not a JSON object; give {option('--settings')} a board's settings.json")
    return entries


def load_settings(settings_file: Path | None) -> dict[str, Any]:
    """All that a board's settings file says, over the defaults."""
    if settings_file is None:
        return dict(_DEFAULTS)
    if not settings_file.is_file():
        raise UserError(f"{settings_file} is not a file; {option('--settings')} takes a board's settings.json")
    chosen, complaints = settings.validate(read_entries(settings_file))
    if complaints:
        raise UserError(f"{settings_file}: {complaints[0]}; mend the file")
    return dict(chosen)


def mention_saved_settings(recording: Path, settings_file: Path | None) -> None:
    """`oxitel record` saves a board's settings beside its recording, and only with them do the readings agree."""
    saved = Paths.around(recording).settings
    if settings_file is None and saved.is_file():
        warn(f"not using the settings saved with the recording; give {option('--settings', str(saved))}")


def swaps_colours(asked: bool | None, settings_file: Path | None, has_red: bool, is_a_boards: bool = False) -> bool:
    """As asked, or else as the settings say. A board has already put the colours of its own recordings right."""
    if asked and not has_red:
        flag = option("--swap-red-ir")
        raise UserError(f"the recording has one colour only, so there is nothing to swap; leave out {flag}")
    if asked is not None:
        return asked
    return load_settings(settings_file)["swap_red_ir"] and has_red and not is_a_boards


def load_options(settings_file: Path | None = None, **overrides: Any) -> Options:
    """The options in a board's settings file, or the defaults, with the overrides that are not None."""
    given = {name: value for name, value in overrides.items() if value is not None}
    if complaints := settings.validate(given)[1]:
        name, rule = complaints[0].split(" ", 1)
        raise UserError(f"{option('--' + name.replace('_', '-'))} {rule}")
    return Options.of(load_settings(settings_file) | given)
