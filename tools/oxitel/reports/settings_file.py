"""A board's settings.json, kept on this computer."""

from pathlib import Path
from typing import Any

from oxitel.analysis.options import Options, read_entries
from oxitel.capture.paths import Paths
from oxitel.errors import warn
from oxitel.files.output import open_binary_output
from oxitel.firmware import settings


def read_options(path: Path) -> Options:
    """The signal chain's settings, as the board would take them: an entry it cannot use is left at its default."""
    chosen, complaints = settings.validate(read_entries(path))
    for complaint in complaints:
        warn(f"{path}: {complaint}; the board ignores it")
    return Options.of(chosen)


def recorded_options(path: Path) -> Options | None:
    """Those that `oxitel record` saved beside a recording or its readings. It saves none that are the defaults."""
    saved = Paths.around(path).settings
    return read_options(saved) if saved.is_file() else None


def update_settings_file(path: Path, changes: dict[str, Any]) -> None:
    """Change some entries and keep the rest. The file is made if there is none."""
    from oxitel.usb.settings import encode

    content = encode((read_entries(path) if path.exists() else {}) | changes)
    with open_binary_output(path) as file:
        file.write(content)
