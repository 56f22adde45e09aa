"""What `compare` and `calibrate` write on request: the figures as files, and the matched pairs."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from oxitel.errors import UserError
from oxitel.reports import output
from oxitel.reports.options import PICTURE_ENDINGS, FigureFormat

if TYPE_CHECKING:
    from oxitel.agreement.calibration import Line
    from oxitel.agreement.study import Study
    from oxitel.reports.inputs import Hints


@dataclass(frozen=True)
class StudyFiles:
    figures: Path | None
    figure_format: FigureFormat
    pairs: Path | None

    def check(self, inputs: Sequence[Path]) -> None:
        """Before the work starts."""
        if str(self.pairs) == "-":
            raise UserError("the figures go to standard output; give --pairs a file")
        if self.pairs:
            output.check_output(self.pairs, "--pairs", inputs)
        folder = self.figures
        if folder and not folder.is_dir() and (folder.exists() or folder.suffix.lower() in PICTURE_ENDINGS):
            raise UserError("--figures takes a folder, as in --figures figures --figure-format pdf")

    def write(
        self, study: "Study", inputs: Sequence[Path], hints: "Hints", line: "Line | None" = None, remark: str = ""
    ) -> None:
        if not (self.pairs or self.figures):
            return
        from oxitel.agreement.figures import separate_figures, write_pairs
        from oxitel.reports import charts
        from oxitel.reports.inputs import find_recording

        if self.pairs:
            write_pairs(self.pairs, study)
            print(f"Wrote {self.pairs}", file=sys.stderr)
        if self.figures:
            self.figures.mkdir(parents=True, exist_ok=True)
            recordings = [find_recording(path, hints) for path in inputs[:-1:2]]  # A table, given alone, has none.
            for name, figure in separate_figures(study, recordings, line, remark):
                path = self.figures / f"{name}.{self.figure_format}"
                charts.save(figure, path)
                print(f"Wrote {path}", file=sys.stderr)
