"""`oxitel demo`: a simulated board, the broker and the server in one, on loopback and with no login."""

import contextlib
import sys
import tempfile
import threading
import webbrowser
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from oxitel.files.options import ColumnsOption, MaskOption, RateOption
from oxitel.server.settings import MIDDLEWARE
from oxitel.simulation.scenario import Person, Scenario

if TYPE_CHECKING:
    from oxitel.simulation.run import Simulation

DEVICE = "demo"
# Every two minutes SpO2 falls for long enough to raise the alarm, and the pulse rises with it.
PERSON = Person(
    spo2=[(0, 97), (15, 97), (40, 85), (60, 84), (80, 96), (90, 97), (120, 97)],
    pulse_rate=[(0, 68), (20, 68), (60, 92), (70, 95), (100, 68), (120, 68)],
    repeat_s=120,
)
_VOLTS = [(0, 4.1), (3600, 3.8)]
_LOOPBACK = "127.0.0.1"
_SETTINGS: dict[str, Any] = {
    "OXITEL_DEMO": True,
    # The middleware checks the name, or any web site could point a name of its own at this page.
    "ALLOWED_HOSTS": [_LOOPBACK, "localhost"],
    "MIDDLEWARE": ["django.middleware.common.CommonMiddleware", *MIDDLEWARE],
}


def command(
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="Of the page.")] = 8000,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the page's address.")] = False,
    replay: Annotated[Path | None, typer.Option(metavar="FILE", help="A recording, in place of the person.")] = None,
    rate: RateOption = None,
    columns: ColumnsOption = None,
    mask: MaskOption = None,
) -> None:
    """Watch a simulated oximeter live in the browser. Nothing is kept."""
    from oxitel.server.addresses import listen
    from oxitel.server.startup import open_data
    from oxitel.simulation.run import Simulation

    with contextlib.ExitStack() as stack:
        pages = stack.enter_context(listen(_LOOPBACK, port, "--port"))
        boards = stack.enter_context(listen(_LOOPBACK, 0, "--port"))
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="oxitel-", ignore_cleanup_errors=True)))
        open_data(folder, create=True, database_url="", OXITEL_DEMO_PRESS=lambda long: board.press(long), **_SETTINGS)

        from oxitel.server import registry, runner

        label = "".join(filter(str.isprintable, f"Replay of {replay.name}"))[:80] if replay else "Simulated person"
        broker = f"mqtt://{DEVICE}:{registry.add_device(DEVICE, label)}@{_LOOPBACK}:{boards.getsockname()[1]}"
        scenario = Scenario(PERSON, replay, rate, columns, mask, broker=broker, watch_oled=True, battery_volts=_VOLTS)
        board: _Board = _Board(stack.enter_context(Simulation(scenario)))
        url = f"http://{_LOOPBACK}:{pages.getsockname()[1]}/"

        def begin(stop_server: Callable[[], None]) -> None:
            stack.callback(board.switch_off)
            board.switch_on(stop_server)
            print(url, flush=True)
            print("The demo is running. Ctrl-C stops it.", file=sys.stderr)
            if not no_browser:  # on a thread: with some browsers, opening lasts until they are closed
                threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()

        runner.run(runner.Plan(boards, pages), begin)
    if board.crash:
        raise board.crash


class _Board:
    """Runs the simulation, and shows its OLED on the page."""

    def __init__(self, simulation: "Simulation") -> None:
        self.crash: Exception | None = None
        self._simulation = simulation

    def switch_on(self, on_end: Callable[[], None]) -> None:
        self._thread = threading.Thread(target=self._follow, args=[on_end], name="board", daemon=True)
        self._thread.start()

    def press(self, long: bool) -> None:
        self._simulation.press(long)

    def switch_off(self) -> None:
        self._simulation.stop()
        self._thread.join(timeout=5)

    def _follow(self, on_end: Callable[[], None]) -> None:
        from oxitel.server.hub import OLED, hub

        try:
            for event in self._simulation.events():
                if event.kind == "oled":
                    hub.publish(OLED, DEVICE, event.data)
        except Exception as error:  # raised again on the main thread
            self.crash = error
        on_end()
