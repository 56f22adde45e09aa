"""`python -m oxitel.benchmarks [SECTION ...]` prints each section's figures, and fails if a target is missed."""

import importlib
import sys

from rich.console import Console
from rich.table import Table

from oxitel.benchmarks.figures import Figure
from oxitel.errors import UserError

SECTIONS = ("accuracy", "motion", "chain", "heap", "budgets", "night", "calibration", "history", "load")


def _table(section: str, figures: list[Figure]) -> Table:
    table = Table("Figure", "Value", "Target", "", title=section, title_justify="left", box=None)
    for figure in figures:
        verdict = "" if not figure.target else "met" if figure.met else "[red]MISSED"
        value = f"{figure.value:.0f}" if abs(figure.value) >= 1000 else f"{figure.value:.4g}"
        table.add_row(figure.name, f"{value} {figure.unit}", figure.target, verdict)
    return table


def main(sections: list[str]) -> None:
    if unknown := set(sections) - set(SECTIONS):
        sys.exit(f"error: no section {', '.join(sorted(unknown))}; choose from {', '.join(SECTIONS)}")
    console, failed = Console(width=120), False
    for section in sections or SECTIONS:
        try:
            figures = importlib.import_module(f"oxitel.benchmarks.{section}").run()
        except UserError as error:
            print(f"{section} was not measured: {error}", file=sys.stderr)
            failed = True
            continue
        console.print(_table(section, figures), "")
        failed |= not all(figure.met for figure in figures)
    sys.exit(failed)


if __name__ == "__main__":
    main(sys.argv[1:])
