"""`doctor --soak`: the probe on the simulated board, and the verdicts on figures that only an ESP32 gives."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from oxitel.simulation.scenario import Scenario
from oxitel.simulation.terminal import TerminalBoard
from oxitel.usb import program
from oxitel.usb.doctor import budgets
from oxitel.usb.doctor.findings import Verdict
from oxitel.usb.doctor.watch import Watched
from oxitel.usb.interpreter import Interpreter
from support.usb import oxitel

ESP32 = Interpreter("micropython", (1, 26, 1), "ESP32", 6, False, True, simulated=False, ram_bytes=240_000)
STATUS = {"heap_bytes": 112_000, "heap_free_bytes": 27_000, "samples_lost": 0, "readings_dropped": 0}
STATUS |= {"idf_free_bytes": 33_000, "idf_largest_bytes": 30_000, "idf_lowest_bytes": 19_000}
MEMORY_ERROR = (
    'Traceback (most recent call last):\r\n  File "main.py", line 8, in <module>\r\nMemoryError: 4096 bytes\r\n'
)


def console(hole_blocks=300, second="300000 20000 50000 200000", text="", **changes):
    """Ten seconds of it, with the probe's notes in the middle of a line."""
    last = f"status {json.dumps(STATUS | changes)}\r\n"
    holes = f"<<stack: 736 out of 15360\r\nGC: total: 112000\r\n No. of 1-blocks: 65, max free sz: {hole_blocks}\r\n>>"
    notes = "".join(f"<< {number} {second}>>{holes}" for number in range(1, 11))
    return f"status {json.dumps(STATUS)}\r\n{text}{last[:30]}{notes}{last[30:]}"


def troubles(text, lowest_before_bytes=139_000):
    watched = Watched(lowest_before_bytes)
    watched.read(text)
    findings = (
        *budgets.check_errors(watched),
        *budgets.check_idf_heap(watched),
        *budgets.check_soak(watched, ESP32, True),
    )
    return {each.subject: each.verdict for each in findings if each.verdict is not Verdict.OK}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, {}),
        ({"idf_lowest_bytes": 408}, {"ESP-IDF heap": Verdict.FAILED}),  # though the free bytes are back
        ({"heap_bytes": 144_000, "heap_free_bytes": 59_000}, {"Heap size": Verdict.FAILED}),
        ({"heap_free_bytes": 9000}, {"Live heap": Verdict.WARNING}),
        ({"samples_lost": 3}, {"Lost": Verdict.WARNING}),
        ({"hole_blocks": 39}, {"Largest hole": Verdict.WARNING}),
        ({"second": "300000 20000 80000 150000"}, {"Garbage": Verdict.WARNING}),
        ({"second": "700000 20000 70000 600000"}, {"Processor": Verdict.WARNING}),
        ({"text": MEMORY_ERROR}, {"Error": Verdict.FAILED}),
    ],
)
def test_each_budget_is_judged_alone(changes, expected):
    assert troubles(console(**changes)) == expected


def test_a_low_mark_from_before_the_run_is_not_blamed_on_it():
    assert troubles(console(idf_lowest_bytes=408), lowest_before_bytes=408) == {"ESP-IDF heap": Verdict.WARNING}


@given(st.integers(1, 200))
def test_it_does_not_matter_where_the_console_is_cut(size):
    text, whole, pieces = console(text=MEMORY_ERROR), Watched(), Watched()
    whole.read(text)
    for start in range(0, len(text), size):
        pieces.read(text[start : start + size])
    assert pieces == whole
    assert (len(whole.statuses), len(whole.seconds), len(whole.errors)) == (2, 10, 1)


@pytest.mark.parametrize(
    ("faults", "verdict"),
    [([], "ok    Run            90 s with no error"), (["panic@60"], "the board restarted after")],
)
def test_the_linked_firmware_is_soaked(umqtt, tmp_path, faults, verdict):
    program.write_files(program.build(6), tmp_path)
    (tmp_path / "firmware/app.mpy").unlink()  # without which only the linked program can run
    with TerminalBoard(Scenario(flash=tmp_path, faults=faults), speed=0) as board:
        done = oxitel("doctor", "--port", board.port, "--soak", 1.5, succeeds=not faults)
    assert verdict in done.stdout
