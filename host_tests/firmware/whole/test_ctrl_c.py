"""Ctrl-C, after which a soft reset frees the stack of the link's thread."""

import pytest

from oxitel.simulation.run import Simulation
from oxitel.simulation.scenario import Scenario
from support.simulated import Run

INTERRUPTED = """
import asyncio, time
from firmware.app import App
from firmware.supervisor import Supervisor

async def interrupt(self, jobs, run=Supervisor.run):
    asyncio.create_task(run(self, jobs))
    await asyncio.sleep_ms(17_000)
    raise KeyboardInterrupt

Supervisor.run = interrupt
try:
    App().run()
except KeyboardInterrupt:
    print("prompt", threads())
    time.sleep(99)
"""
PROGRAM = f"""
import json, sys
from oxitel.board.main import Bench
bench = Bench(json.loads(sys.stdin.readline()))
interpreter = bench.interpreter
interpreter._builtins["threads"] = lambda: len(bench.hardware.clock._waiting)
boots = [interpreter.run_program, lambda: interpreter.run_source({INTERRUPTED!r})]
interpreter.run_program = lambda: boots.pop()()
bench.run_until_end()
bench.report_result()
"""


def interrupted(fault):
    with Simulation(Scenario(seconds=45, faults=[fault]), PROGRAM) as simulation:
        return Run(list(simulation.events()), simulation.result)


@pytest.mark.parametrize("fault", ["wifi-lost@99", "broker-silent@0+99", "slow-lookup@10"])
def test_the_prompt_comes_only_when_the_thread_has_left(fault):
    run = interrupted(fault)
    assert (run.of("text"), run.result["restarts"]) == (["prompt 0"], 0)


def test_a_thread_that_never_leaves_means_a_hard_reset_that_is_no_fault():
    run = interrupted("link-hangs@15")
    assert (run.of("text"), run.of("boot")) == ([], ["power", "reset"])
    assert run.of("status")[-1]["restart"] == "reset"
