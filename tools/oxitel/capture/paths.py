"""The files that `oxitel record` keeps side by side."""

import os
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Self

from oxitel.errors import UserError

_READINGS = ".readings.csv"


@dataclass(frozen=True)
class Paths:
    recording: Path
    readings: Path
    reference: Path
    settings: Path

    @classmethod
    def beside(cls, recording: Path) -> Self:
        """a.csv or a.csv.gz, with a.readings.csv, a.reference.csv and a.settings.json."""
        stem = recording.name.removesuffix(".gz").removesuffix(".csv")
        endings = _READINGS, ".reference.csv", ".settings.json"
        return cls(recording, *(recording.parent / (stem + ending) for ending in endings))

    @classmethod
    def around(cls, path: Path) -> Self:
        """From either the recording or the board's readings."""
        if not path.name.endswith(_READINGS):
            return cls.beside(path)
        plain = path.with_name(path.name.removesuffix(_READINGS) + ".csv")
        return cls.beside(plain if plain.exists() else plain.with_name(plain.name + ".gz"))

    @property
    def notes(self) -> Path:
        return self.reference.with_name(self.reference.name.removesuffix("reference.csv") + "notes.csv")

    def existing(self) -> list[Path]:
        return [path for path in (*astuple(self), self.notes) if path.exists()]

    def check(self, overwrite: bool) -> None:
        """Refuse now what would otherwise fail, or do harm, once someone has a finger on the sensor."""
        folder = self.recording.parent
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise UserError(f"cannot write in {folder}; choose a folder that exists and is yours")
        for path in self.existing():
            if not path.is_file():
                raise UserError(f"{path} is not a file; give a name such as a.csv")
            if not overwrite:
                raise UserError(f"{path} exists; choose another name, or add --overwrite")
