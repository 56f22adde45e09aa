"""Eight hours of the whole firmware under seeded random faults, with every second accounted for."""

from oxitel.benchmarks.figures import Figure
from oxitel.lib.reading import OK
from oxitel.simulation.ledger import Ledger
from oxitel.simulation.run import Simulation
from oxitel.simulation.scenario import Person, Scenario

_NIGHT_S = 8 * 3600
_PERSON = Person(spo2=95, pulse_rate=60)
_WRONG_SPO2, _WRONG_BPM = 2, 3


def run(seconds: int = _NIGHT_S, seed: int = 1) -> list[Figure]:
    ledger = Ledger()
    shown = wrong = 0
    with Simulation(Scenario(_PERSON, seconds=seconds, faults=["random"], seed=seed)) as simulation:
        for event in simulation.events():
            ledger.note(event)
            if event.kind == "reading":
                shown += event.data["status"] == OK
                wrong += _is_wrong(event.data)
    plan, count = simulation.plan, ledger.seconds()
    return [
        Figure("faults", len(plan["faults"])),
        Figure("restarts", simulation.result["restarts"]),
        *(Figure(f"seconds {fate}", count[fate]) for fate in ("delivered", "lost at a reset", "restarting")),
        Figure("seconds unaccounted for", count["unaccounted"], at_most=0),
        Figure("seconds with numbers", shown),
        Figure(f"numbers off by over {_WRONG_SPO2} points or {_WRONG_BPM} bpm", wrong, at_most=0),
        Figure("worst error of the board's time", ledger.worst_time_error_s(plan["start_unix_ms"]), "s", at_most=1),
    ]


def _is_wrong(reading: dict) -> bool:
    checks = ((reading["spo2"], _PERSON.spo2, _WRONG_SPO2), (reading["pulse_rate"], _PERSON.pulse_rate, _WRONG_BPM))
    return any(value is not None and abs(value - truth) > limit for value, truth, limit in checks)
