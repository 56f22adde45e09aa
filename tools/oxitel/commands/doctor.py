"""`oxitel doctor`: find what is wrong with a board."""

import contextlib
import shutil
import sys
import textwrap
from collections import Counter
from typing import Annotated

import typer

from oxitel.usb.doctor.findings import Finding, Verdict
from oxitel.usb.options import PortsOption

_COLOURS = {Verdict.OK: "green", Verdict.SKIPPED: None, Verdict.WARNING: "yellow", Verdict.FAILED: "red"}
_INDENT = " " * 21
_LONGEST_SOAK_MINUTES = 24 * 60


def command(
    port: PortsOption = None,
    ask: Annotated[
        bool | None,
        typer.Option(help="Ask what the LED and the OLED show. Default: in a terminal.", show_default=False),
    ] = None,
    soak: Annotated[
        float | None,
        typer.Option(
            metavar="MINUTES", min=0.5, max=_LONGEST_SOAK_MINUTES, help="Run this long, and judge memory and time too."
        ),
    ] = None,
) -> None:
    """Check a board's image, wiring, signal, timing, memory and network, and name the cure for each fault."""
    from oxitel.usb.doctor.examine import examine
    from oxitel.usb.ports import for_each_board, listed_ports
    from oxitel.usb.repl import connect

    asking = sys.stdin.isatty() if ask is None else ask
    soak_s, failures = round(60 * (soak or 0)), []

    def tell(words: str) -> None:
        typer.echo(words, err=True)

    def count_down(second: int) -> None:
        if soak_s and sys.stderr.isatty():
            left = "{}:{:02} left".format(*divmod(soak_s - second, 60)) if second < soak_s else ""
            typer.echo(f"{left:20}\r", nl=False, err=True)

    def examine_board(board: str | None) -> None:
        verdicts = Counter[Verdict]()
        with connect(board) as repl:
            if len(listed_ports(port)) > 1:
                print(f"{repl.port}:")
            for finding in examine(repl, _ask if asking else None, tell, soak_s, count_down):
                _show(finding)
                verdicts[finding.verdict] += 1
        failures.append(verdicts[Verdict.FAILED])
        print(f"{failures[-1]} failed, {verdicts[Verdict.WARNING]} with a warning, {verdicts[Verdict.OK]} ok.")

    for_each_board(port, examine_board)
    if any(failures):
        raise typer.Exit(1)


def _ask(question: str) -> bool:
    with contextlib.redirect_stdout(sys.stderr):
        return typer.confirm(question, default=None)


def _show(finding: Finding) -> None:
    verdict = typer.style(f"{finding.verdict:4}", fg=_COLOURS[finding.verdict], bold=True)
    typer.echo(f"{verdict}  {finding.subject:14} {finding.found}")
    if finding.cure:
        # Unbroken in a pipe, so that a command in it can be found and copied.
        width = max(60, shutil.get_terminal_size().columns) if sys.stdout.isatty() else 1000
        print(
            textwrap.fill(
                finding.cure, width, initial_indent=_INDENT, subsequent_indent=_INDENT, break_on_hyphens=False
            )
        )
