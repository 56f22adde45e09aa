"""`oxitel simulate`: the shipped firmware on the simulated board."""

import contextlib
import json
import signal
import sys
from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from oxitel.board.chips.oled import PAGES, WIDTH
from oxitel.board.faults import FAULTS, ONCE
from oxitel.commands.board import BatteryOption
from oxitel.errors import UserError, warn
from oxitel.files.options import ColumnsOption, MaskOption, RateOption
from oxitel.files.output import open_output, refuse_overwriting
from oxitel.files.readings import ReadingsWriter
from oxitel.lib.reading import FIELDS, Reading
from oxitel.simulation.glass import as_text
from oxitel.simulation.news import news
from oxitel.simulation.plan import BACKLOG_WAIT_S, borrowed_settings
from oxitel.simulation.run import Simulation
from oxitel.simulation.scenario import Person, Scenario
from oxitel.simulation.schedule import RANDOM, draining, parse_press
from oxitel.usb.settings import check, parse_assignments

_DEFAULT_SECONDS = 60
_MAX_SECONDS = 7 * 24 * 3600


class Runtime(StrEnum):
    CPYTHON = "cpython"
    MICROPYTHON = "micropython"


def _trait(flag: str, text: str, lowest: float, highest: float) -> Any:
    return typer.Option(flag, help=text, metavar="X", min=lowest, max=highest, rich_help_panel="The synthetic person")


def _board(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, help=text, metavar=metavar, show_default=False, rich_help_panel="The board")


def _list_faults(wanted: bool) -> None:
    if wanted:
        for name, fault in FAULTS.items():
            length = "" if fault.seconds == ONCE else f"+{fault.seconds:g}" if fault.seconds else " on"
            print(f"{name:<17} {f'@{fault.start_s:g}{length}':<7} {fault.description}")
        print(f"{RANDOM:<25} One mishap after another, drawn by --seed")
        raise typer.Exit


def command(
    replay: Annotated[Path | None, typer.Option(metavar="FILE", help="A recording, in place of the person.")] = None,
    seconds: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            max=_MAX_SECONDS,
            help=f"By default the recording's length, else until Ctrl-C with --broker, else {_DEFAULT_SECONDS}.",
        ),
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="READINGS", help="The readings' CSV, or standard output.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the run's counts as JSON.")] = False,
    spo2: Annotated[float, _trait("--spo2", "SpO2 in %.", 40, 100)] = Person.spo2,  # type: ignore[assignment]
    pulse: Annotated[float, _trait("--pulse", "Beats a minute.", 20, 300)] = Person.pulse_rate,  # type: ignore[assignment]
    perfusion: Annotated[float, _trait("--perfusion", "Perfusion index in %.", 0, 20)] = Person.perfusion_index,
    breathing: Annotated[float, _trait("--breathing", "Breaths a minute.", 0, 60)] = Person.respiration_rate,
    noise: Annotated[float, _trait("--noise", "Noise in counts.", 0, 10_000)] = Person.noise_counts,
    broker: Annotated[str | None, _board("--broker", "URL", "Send to this real broker, in real time.")] = None,
    certificate: Annotated[Path | None, _board("--certificate", "FILE", "The authority of an mqtts:// broker.")] = None,
    runtime: Annotated[Runtime, typer.Option(help="What runs the firmware.", rich_help_panel="The board")] = (
        Runtime.CPYTHON
    ),
    assignments: Annotated[list[str] | None, _board("--set", "NAME=VALUE", "A setting. May be repeated.")] = None,
    flash: Annotated[Path | None, _board("--flash", "DIR", "Keep the board's flash here between runs.")] = None,
    fault: Annotated[
        list[str] | None, _board("--fault", "NAME", "NAME, NAME@START or NAME@START+SECONDS. May be repeated.")
    ] = None,
    list_faults: Annotated[
        bool, typer.Option("--list-faults", callback=_list_faults, help="List the faults.", rich_help_panel="The board")
    ] = False,
    seed: Annotated[int, _board("--seed", "N", "Of the noise and of random faults.")] = 0,
    rate: RateOption = None,
    columns: ColumnsOption = None,
    mask: MaskOption = None,
    press: Annotated[
        list[str] | None, _board("--press", "START[+SECONDS]", "Press the button, or hold it. May be repeated.")
    ] = None,
    battery: BatteryOption = None,
    screen: Annotated[
        list[float] | None, _board("--screen", "SECOND", "Draw the OLED as it is then. May be repeated.")
    ] = None,
) -> None:
    """Run the shipped firmware on the simulated board: in virtual time, unless it has a broker."""
    settings = parse_assignments(assignments or ())
    check(settings)
    refuse_overwriting(out, *filter(None, (replay, certificate)))
    scenario = Scenario(
        person=Person(spo2, pulse, perfusion, breathing, noise),
        replay=replay,
        replay_rate_hz=rate,
        replay_columns=columns,
        replay_mask=mask,
        seconds=seconds or (None if replay or broker else _DEFAULT_SECONDS),
        broker=broker,
        runtime=runtime.value,
        faults=fault or (),
        settings=settings,
        certificate=certificate,
        flash=flash,
        watch_oled=bool(screen),
        seed=seed,
        presses=[parse_press(text) for text in press or ()],
        battery_volts=None if battery is None else draining(battery),
        clock_is_set=True,
    )
    with borrowed_settings(scenario) as scenario, Simulation(scenario) as simulation, contextlib.ExitStack() as files:
        if replay and not seconds:
            simulation.plan["seconds"] = int(simulation.plan["replay_s"])
        if not all(0 <= second <= (simulation.plan["seconds"] or _MAX_SECONDS) for second in screen or ()):
            raise UserError("--screen names a second outside the run; make the run longer with --seconds")
        if not broker:  # so that what it records lies in the past
            simulation.plan["start_unix_ms"] -= 1000 * simulation.plan["seconds"]
        writer = ReadingsWriter(files.enter_context(open_output(out))) if out or not as_json else None
        signal.signal(signal.SIGINT, lambda *_: simulation.stop())
        status: dict[str, Any] = {}
        for reading in _follow(simulation, status, sorted(screen or ())):
            if writer:
                writer.write(reading)
                sys.stdout.flush()
            if seconds and reading.t >= seconds and _is_denied(status):
                simulation.stop()  # no acknowledgement will come
    result = simulation.result | {"backlog": status.get("backlog", 0), "problems": status.get("problems", [])}
    if broker and result["backlog"] and not _is_denied(status):
        warn(f"the server did not acknowledge {result['backlog']} readings; the wait is at most {BACKLOG_WAIT_S} s")
    if as_json:
        print(json.dumps(result))
    else:
        summary = (
            "{readings} readings, {samples_taken} samples, {samples_lost} lost; longest stall {longest_stall_ms} ms"
        )
        print(summary.format(**result), file=sys.stderr)
    if _is_denied(status):
        raise UserError("the broker denies this login; give --broker the URL that `oxitel device add` printed")


def _is_denied(status: dict[str, Any]) -> bool:
    return "broker_login" in status.get("problems", ())


def _follow(simulation: Simulation, status: dict[str, Any], screens_s: list[float]) -> Iterator[Reading]:
    """The readings, timed from the start of the run. `status` is kept current, and news goes to standard error."""
    boot_s, glass = 0, bytes(PAGES * WIDTH)
    for kind, time_s, data in simulation.events():
        while screens_s and screens_s[0] < time_s:
            _tell(screens_s.pop(0), f"The OLED:\n{as_text(glass)}")
        if kind == "reading":
            yield Reading(boot_s + data["t"], data["status"], *(data[field] for field in FIELDS))
        elif kind == "status":
            _tell(time_s, *news(status, data))
            status.update(data)
        elif kind == "oled":
            glass = data
        elif kind == "boot" and time_s:
            boot_s = round(time_s)
            _tell(time_s, f"The board restarts ({data})")
        elif kind == "text":
            _tell(time_s, data)


def _tell(time_s: float, *lines: str) -> None:
    for line in lines:
        print(f"{time_s:7.1f} s  {line}", file=sys.stderr)
