"""CPU and step times of the whole firmware on real MicroPython. docs/evidence.md gives the method."""

import json

from oxitel.benchmarks import chain
from oxitel.benchmarks.figures import Figure
from oxitel.runtimes import packages
from oxitel.simulation.run import Simulation
from oxitel.simulation.scenario import Person, Scenario

_RUNS = 7  # the host's hiccups are multiplied too, so each figure is the least of these

# The person keeps changing, so that the digits are redrawn and the alarms run.
_PERSON = Person(spo2=[(0, 97), (20, 85), (40, 97)], pulse_rate=[(0, 70), (20, 125), (40, 70)], repeat_s=40)
_STEADY = Scenario(_PERSON, seconds=40, runtime="micropython")
_SHORT = Scenario(_PERSON, seconds=15, runtime="micropython")
_CATCHING_UP = Scenario(_PERSON, seconds=125, runtime="micropython", faults=["wifi-lost@3+95"])


def run() -> list[Figure]:
    return [*_cpu_figures(), *_fifo_figures()]


def _cpu_figures() -> list[Figure]:
    steady, catching_up = _least_cost("cpu", _STEADY, _RUNS), _least_cost("cpu", _CATCHING_UP, _RUNS)
    chain_percent = chain.measure("viper").cpu_percent
    collections_percent = _least_cost("cpu", _SHORT, 1, count_bytes=True)["collections_percent"]
    rest_percent = steady["rest_percent"] + steady["wire_percent"] + collections_percent
    windows = [*steady.items(), *catching_up.items()]
    longest = {
        kind: max(value for name, value in windows if name.startswith(kind))
        for kind in ("chain_step", "rest_step", "fifo_wait")
    }
    return [
        Figure("estimated CPU, all but the chain", steady["rest_percent"], "%"),
        Figure("estimated CPU, further garbage collections", collections_percent, "%"),
        Figure("time on the I2C wires", steady["wire_percent"], "%"),
        Figure("estimated CPU, whole firmware", rest_percent + chain_percent, "%", at_most=40),
        Figure("estimated longest step", max(longest["rest_step"], longest["chain_step"]), "ms", at_most=80),
        Figure("estimated longest time between FIFO reads", longest["fifo_wait"], "ms", at_most=80),
    ]


def _fifo_figures() -> list[Figure]:
    peer = packages.fetch_source(packages.PEER_DRIVER)
    cost = _least_cost("fifo", _STEADY, 1, f"sys.path.append({str(peer)!r}); ")
    transactions = cost["peer_transactions"] / cost["ours_transactions"]
    return [
        Figure("fewer I2C transactions than micropython-max30102", transactions, "times", at_least=10),
        Figure("less CPU a sample than micropython-max30102", cost["peer_us"] / cost["ours_us"], "times", at_least=5),
    ]


def _least_cost(
    probe: str, scenario: Scenario, runs: int, prelude: str = "", count_bytes: bool = False
) -> dict[str, float]:
    costs = []
    for _ in range(runs):
        program = f"{prelude}from oxitel.benchmarks.probes import {probe}; {probe}.run()"
        with Simulation(scenario, program) as simulation:
            simulation.plan["count_bytes"] = count_bytes
            lines = [event.data for event in simulation.events() if event.kind == "text"]
            costs.append(json.loads(lines[-1]))
    return {name: min(cost[name] for cost in costs if name in cost) for name in costs[0]}
