"""The flags that `compare`, `calibrate` and `report` share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer


class FigureFormat(StrEnum):
    PNG = "png"
    SVG = "svg"
    PDF = "pdf"


PICTURE_ENDINGS = tuple(f".{kind}" for kind in FigureFormat)

JsonOption = Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")]
SettingsOption = Annotated[
    Path | None,
    typer.Option("--settings", metavar="FILE", help="A board's settings.json: work out SpO2 from R with its line."),
]
FilesArgument = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILES",
        help="DEVICE REFERENCE for each person, where DEVICE is readings or a recording. Or just the recordings of "
        "`oxitel record`, with their references beside them. Or one table of pairs.",
        show_default=False,
    ),
]
LagOption = Annotated[
    float | None,
    typer.Option("--lag", metavar="S", help="How much later the reference shows a change. Found if left out."),
]
MaxLagOption = Annotated[
    int, typer.Option("--max-lag", metavar="S", min=0, max=3600, help="How far to look for the lag, either way.")
]
SteadyOption = Annotated[
    bool, typer.Option("--steady", help="Keep only pairs 20 s apart, each after 30 s of a steady reference.")
]
PersonColumnOption = Annotated[
    str | None,
    typer.Option("--person-column", metavar="C", help="In a table of pairs, who is who: by heading or number."),
]
FiguresOption = Annotated[
    Path | None,
    typer.Option("--figures", metavar="DIR", help="Write the scatter, Bland-Altman, R and PSD plots, a file each."),
]
FigureFormatOption = Annotated[
    FigureFormat, typer.Option("--figure-format", case_sensitive=False, help="The kind of file for --figures.")
]
PairsOption = Annotated[Path | None, typer.Option("--pairs", metavar="CSV", help="Write the matched pairs.")]


def page_option(default: str, others: str = "") -> Any:
    return typer.Option("--out", metavar="FILE", help=f"The page. By default {default}, and none with --json. {others}")
