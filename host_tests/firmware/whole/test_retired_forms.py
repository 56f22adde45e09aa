"""A program that wires the parts as release 1.0 did still measures, shows and delivers."""

from oxitel.simulation.run import Simulation
from oxitel.simulation.scenario import Scenario
from support.simulated import Run, numbers_on

OLD_WIRING = """
from firmware import wiring
from firmware.app import App
from firmware.board import Board
from firmware.clock import Clock
from firmware.display import Display
from firmware.health import Health
from firmware.link import Link
from firmware.outbox import Outbox
from firmware.panel import Panel
from firmware.processor import Processor
from firmware.queues import Ring
from firmware.reader import Reader
from firmware.spool import Spool
from firmware.supervisor import Supervisor
from firmware.telemetry import Telemetry
from firmware.uploader import Observer, Uploader
from lib.alarms import Alarms

def wire(app):
    boot, board, ring = "0123456789ab", Board(0, 22, 21, 400_000), Ring(7, False)
    app.health, app.clock = Health(), Clock()
    app.supervisor = Supervisor(app.health, True, "power_on")
    app.reader = Reader(board, app.clock, ring, app.health, False, None)
    app.processor = Processor([110.0, 25.0, "psd", "auto", 6, False], ring, app.reader.rate, app.observer)
    link = Link("bed", ("home", ""), ("broker.invalid", 1883, None, b""), None, lambda name: (b"a/b", b"c"))
    telemetry = Telemetry(app, boot, link, Outbox(boot, Spool(app.reader.drain)), None, True)
    panel = Panel(Display(board, app.health, "auto", None, False), None, False)
    app.uploader = Uploader(app, boot, Alarms(90, 50, 120, 10), panel, telemetry, False)

wiring.wire = wire
App(Observer()).run()
"""
PROGRAM = f"""
import json, sys
from oxitel.board.main import Bench
bench = Bench(json.loads(sys.stdin.readline()))
bench.interpreter.run_program = lambda: bench.interpreter.run_source({OLD_WIRING!r})
bench.run_until_end()
bench.report_result()
"""


def test_the_old_wiring_gives_an_oximeter_with_telemetry():
    with Simulation(Scenario(seconds=80, faults=["wifi-lost@10+50"], watch_oled=True), PROGRAM) as simulation:
        run = Run(list(simulation.events()), simulation.result)
    assert run.ledger().seconds() == {"delivered": 80}
    assert numbers_on(run.of("oled")[-1]) == ("97", "72")
