"""`oxitel scope`: live plots of every stage of the signal chain."""

import contextlib
import os
import signal
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from oxitel.errors import UserError
from oxitel.files.options import ColumnsOption, MaskOption, RateOption
from oxitel.usb.options import PortOption

if TYPE_CHECKING:
    from oxitel.capture.sources import Source


def command(
    file: Annotated[Path | None, typer.Argument(metavar="FILE", help="A recording, in place of a board.")] = None,
    port: PortOption = None,
    simulated: Annotated[bool, typer.Option("--simulated", help="Show the simulated board.")] = False,
    settings: Annotated[Path | None, typer.Option(metavar="FILE", help="A settings.json for a recording.")] = None,
    rate: RateOption = None,
    columns: ColumnsOption = None,
    mask: MaskOption = None,
) -> None:
    """Watch the raw signal, the filtered waves, their spectra and the readings in a window."""
    if sum(map(bool, (file, port, simulated))) > 1:
        raise UserError("the scope shows one thing; give only one of FILE, --port and --simulated")
    if not file and (settings, rate, columns, mask) != (None,) * 4:
        raise UserError("--settings, --rate, --columns and --mask are for a recording; a board has its own settings")
    _check_desktop()
    from oxitel.analysis.options import load_options
    from oxitel.capture.sources import FileSource
    from oxitel.files.recordings import open_recording
    from oxitel.reports.settings_file import recorded_options

    if file:
        options = (None if settings else recorded_options(file)) or load_options(settings)
        _show(FileSource(file.name, open_recording(file, rate, columns, mask), options))
    else:
        with _board(port, simulated) as source:
            _show(source)


def _check_desktop() -> None:
    """Qt's own answer to a missing screen is to abort."""
    try:
        import PySide6.QtWidgets  # noqa: F401, I001  # first, so that pyqtgraph takes this binding
        import pyqtgraph  # noqa: F401
    except ModuleNotFoundError:
        raise UserError('the scope needs pyqtgraph and Qt; run: pip install ".[scope]"') from None
    except ImportError as error:
        raise UserError(f"Qt does not load ({error}); install that library, as in: apt install libegl1") from None
    if sys.platform == "linux" and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))):
        raise UserError("the scope needs a desktop; without one, use `oxitel record` and `oxitel analyze --plot`")


@contextlib.contextmanager
def _board(port: str | None, simulated: bool) -> Iterator["Source"]:
    from oxitel.capture.sources import BoardSource
    from oxitel.usb.program import copy_sources
    from oxitel.usb.repl import connect

    with contextlib.ExitStack() as stack:
        if simulated:
            from oxitel.simulation.scenario import Person, Scenario
            from oxitel.simulation.terminal import TerminalBoard

            wearer = Person(spo2=[(30, 97), (50, 91), (60, 91), (75, 97)], repeat_s=90)
            board = stack.enter_context(TerminalBoard(Scenario(wearer)))
            copy_sources(board.flash)
            port = board.port
        source = BoardSource(stack.enter_context(connect(port)))
        if simulated:
            source.name, source.simulated = "the simulated board", True
        yield source


def _show(source: "Source") -> None:
    import pyqtgraph

    from oxitel.scope.window import Window

    application = pyqtgraph.mkQApp("Oxitel scope")
    window = Window(source, Path.cwd())
    # Not at once: a handler runs in the middle of a frame, perhaps half-way through a recording's row.
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, lambda *_: pyqtgraph.QtCore.QTimer.singleShot(0, window.close))
    window.show()
    window.timer.start()
    typer.echo(f"Showing {source.name}. Close the window, or press Ctrl-C, to end.", err=True)
    application.exec()
