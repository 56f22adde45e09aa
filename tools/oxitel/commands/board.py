"""`oxitel board`: a simulated board on a pseudo-terminal."""

import contextlib
import os
import signal
import sys
import threading
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from oxitel.board.pins import BATTERY_PIN
from oxitel.errors import UserError
from oxitel.files.options import ColumnsOption, MaskOption, RateOption
from oxitel.simulation.glass import as_text
from oxitel.simulation.scenario import Person, Scenario
from oxitel.simulation.schedule import draining

if TYPE_CHECKING:
    from oxitel.simulation.terminal import TerminalBoard

BatteryOption = Annotated[
    float | None, typer.Option(metavar="MINUTES", min=1, max=1e5, help="Fit a battery that is flat after so long.")
]

_HOLD_S, _MOVE_S = 30, 15


def _trait(text: str, metavar: str, **limits: Any) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="The synthetic person", **limits)


def command(
    flash: Annotated[Path | None, typer.Option(metavar="DIR", help="Keep its flash here between runs.")] = None,
    fault: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="As in `oxitel simulate --list-faults`. May be repeated.")
    ] = None,
    cms50: Annotated[bool, typer.Option("--cms50", help="Add a reference oximeter, on a second port.")] = False,
    speed: Annotated[
        int, typer.Option(metavar="N", min=1, max=1000, help="Run up to N times faster, with no real network.")
    ] = 1,
    spo2: Annotated[
        list[int] | None, _trait(f"SpO2 (97). Several are held in turn, {_HOLD_S} s each.", "X", min=40, max=100)
    ] = None,
    pulse: Annotated[int, _trait("Beats a minute.", "X", min=20, max=300)] = 72,
    curve: Annotated[tuple[float, float], _trait("The true curve, SpO2 = A - B*R.", "A B")] = (110, 25),
    replay: Annotated[Path | None, _trait("A recording, in place of the person.", "FILE")] = None,
    rate: RateOption = None,
    columns: ColumnsOption = None,
    mask: MaskOption = None,
    battery: BatteryOption = None,
) -> None:
    """Plug in a simulated board, to try deploy, doctor, download, scope, record and mpremote. Prints its port."""
    if cms50 and replay:
        raise UserError("a simulated CMS50 cannot know a recording's true SpO2; leave out --cms50 or --replay")
    if not (max(spo2 or [97]) < curve[0] <= 160 and 5 <= curve[1] <= 80):
        raise UserError("--curve takes A, above the SpO2 and up to 160, and B, from 5 to 80, as in --curve 104 17")
    if flash and any((flash / name).exists() for name in ("pyproject.toml", ".git")):
        raise UserError(f"{flash} holds a project, which a deploy would write into; give --flash a folder of its own")
    from oxitel.simulation.terminal import TerminalBoard

    course, repeat_s = _in_turn(spo2 or [97])
    person = Person(course, pulse, spo2_intercept=curve[0], spo2_slope=curve[1], repeat_s=repeat_s)
    volts = None if battery is None else draining(battery)
    scenario = Scenario(person, replay, rate, columns, mask, faults=fault or (), flash=flash, battery_volts=volts)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt), TerminalBoard(scenario, speed, cms50) as board:
        print(board.port, *[board.cms50_port] * cms50, flush=True)
        reference = f" --reference {board.cms50_port}" if cms50 else ""
        if battery:
            print(f"Its battery is on GPIO {BATTERY_PIN}: deploy with --set pin_battery={BATTERY_PIN}", file=sys.stderr)
        print("Keys: Enter presses the board's button; h, Enter holds it; s, Enter shows the screen.", file=sys.stderr)
        print("A simulated board is plugged in, until Ctrl-C. In another terminal:", file=sys.stderr)
        for words in ("deploy", "doctor", "download", "scope", f"record a.csv{reference}"):
            print(f"  oxitel {words} --port {board.port}", file=sys.stderr)
        board.on_glass = lambda glass: print(as_text(glass), file=sys.stderr)
        threading.Thread(target=_obey_keys, args=[board], daemon=True).start()
        board.wait()
        raise UserError(f"the simulated board crashed:\n{board.crash}")


def _obey_keys(board: "TerminalBoard") -> None:
    """Unbuffered, since Python cannot end while a thread holds the buffer. In the background there is no keyboard."""
    with contextlib.suppress(OSError, ValueError):
        while (not os.isatty(0) or os.tcgetpgrp(0) == os.getpgrp()) and (typed := os.read(0, 80)):
            if b"s" in typed.lower():
                board.look()
            else:
                board.press(long=b"h" in typed.lower())


def _in_turn(levels: list[int]) -> tuple[list[tuple[float, float]], float]:
    """A course that holds each level and then moves to the next, and the time after which it starts over."""
    step_s = _HOLD_S + _MOVE_S
    points = [(index * step_s + late_s, level) for index, level in enumerate(levels) for late_s in (0, _HOLD_S)]
    return [*points, (len(levels) * step_s, levels[0])], len(levels) * step_s
