"""`oxitel record`: save a board's raw samples and readings, and a reference oximeter's beside them."""

import contextlib
import signal
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from oxitel.errors import UserError, warn
from oxitel.usb.options import PortOption

if TYPE_CHECKING:
    from oxitel.capture.logbook import Logbook
    from oxitel.capture.paths import Paths
    from oxitel.capture.recorder import Recorder
    from oxitel.capture.references import Reference
    from oxitel.capture.sources import Source

_POLL_S = 0.005
_SETTLED_S = 20  # A shorter recording may be mostly the wait for the first reading.


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The recording, such as a.csv or a.csv.gz.")],
    port: PortOption = None,
    reference: Annotated[str | None, typer.Option(metavar="PORT", help="Log a Contec CMS50 on this port too.")] = None,
    typed: Annotated[bool, typer.Option("--typed", help="Log the values, as in 97 72, and notes you type.")] = False,
    seconds: Annotated[int | None, typer.Option(min=1, metavar="N", help="Stop by itself; else at Ctrl-C.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an earlier recording of this name.")] = False,
) -> None:
    """Record a board's raw signal and readings, and what a reference oximeter shows meanwhile."""
    from oxitel.capture.paths import Paths
    from oxitel.capture.recorder import Recorder
    from oxitel.capture.sources import BoardSource
    from oxitel.usb.ports import find_port
    from oxitel.usb.repl import connect

    if reference and typed:
        raise UserError("there can be one reference; give --reference or --typed, not both")
    if reference and reference == port:
        raise UserError("--port and --reference name the same port; the board and the oximeter have one each")
    paths = Paths.beside(file)
    paths.check(overwrite)
    with connect(find_port(port, taken=[reference or ""])) as repl, _open_cable(reference) as oximeter:
        source = BoardSource(repl)
        logbook = _open_logbook(paths) if typed else None
        with (
            _stop_request() as stop,
            Recorder(paths, source.options, logbook or oximeter, source.simulated) as recorder,
        ):
            typer.echo(f"Recording {file}. Ctrl-C ends it.", err=True)
            ending = _record(source, recorder, oximeter, seconds, stop, show=sys.stderr.isatty() and not typed)
    if source.decoder.damaged_frames:
        warn(f"{source.decoder.damaged_frames} frames came damaged, and count as gaps; try a shorter cable")
    if recorder.seconds > _SETTLED_S and 2 * recorder.seconds_with_spo2 < recorder.seconds:
        warn(f"the board showed SpO2 for only {recorder.seconds_with_spo2:,} s; see why with `oxitel scope {file}`")
    if (oximeter or logbook) and recorder.samples and not recorder.reference_values:
        warn("the reference gave no SpO2 value, so there is nothing to compare with")
    for line in recorder.summary():
        print(line)
    if ending or not recorder.samples:
        raise UserError(ending or "no sample came, so nothing was recorded; run `oxitel doctor`")


def _record(
    source: "Source",
    recorder: "Recorder",
    reference: "Reference | None",
    seconds: int | None,
    stop: threading.Event,
    show: bool,
) -> str | None:
    """Returns why it ended, unless that was asked for."""
    from rich.console import Console
    from rich.live import Live

    from oxitel.capture.sources import SourceEnded

    with Live(console=Console(stderr=True), transient=True) if show else contextlib.nullcontext() as progress:
        while not stop.is_set():
            time.sleep(_POLL_S)  # not stop.wait: the signal's handler would need the lock that it holds
            if reference:
                reference.poll()
            try:
                items = source.poll()
            except SourceEnded as ending:
                return str(ending)
            for item in items:
                recorder.add(item)
                if seconds and recorder.seconds >= seconds:
                    return None
            if progress and items:
                progress.update(recorder.progress())
    return None


@contextlib.contextmanager
def _open_cable(port: str | None) -> Iterator["Reference | None"]:
    from oxitel.capture.cms50 import open_cms50
    from oxitel.capture.references import CabledReference

    with contextlib.closing(CabledReference(open_cms50(port))) if port else contextlib.nullcontext() as reference:
        yield reference


def _open_logbook(paths: "Paths") -> "Logbook":
    from oxitel.capture.logbook import HELP, Logbook
    from oxitel.capture.references import TypedReference

    typer.echo(HELP, err=True)
    # Unbuffered: a thread that waits in a buffered read would abort the interpreter's exit.
    keyboard = open(sys.stdin.fileno(), "rb", buffering=0, closefd=False)  # noqa: SIM115
    return Logbook(TypedReference(keyboard), paths, lambda reply: typer.echo(reply, err=True))


@contextlib.contextmanager
def _stop_request() -> Iterator[threading.Event]:
    """Turns Ctrl-C, a kill and a closed terminal into a request, so that none of them can cut a row in two."""
    stop = threading.Event()
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    before = {number: signal.signal(number, lambda *_: stop.set()) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
