"""package.json, through real mpremote to real MicroPython on the simulated board."""

import json
import re

import pytest

from firmware import VERSION
from oxitel.device import DEVICE_ROOT
from oxitel.simulation.scenario import Person, Scenario
from oxitel.simulation.terminal import TerminalBoard
from support.usb import mpremote

PACKAGE = DEVICE_ROOT / "package.json"
BESIDE_THE_CHAIN = ("__init__", "chips/__init__", "chips/max30102", "led_control", "reading", "standalone")


def test_it_lists_the_driver_and_the_whole_chain():
    chain = (
        path for path in (DEVICE_ROOT / "lib/ppg").rglob("*.py") if "\nimport numpy" not in path.read_text("utf-8")
    )
    names = [f"{name}.py" for name in BESIDE_THE_CHAIN] + [
        path.relative_to(DEVICE_ROOT / "lib").as_posix() for path in chain
    ]
    assert json.loads(PACKAGE.read_text()) == {
        "version": VERSION,
        "urls": [[f"oximeter/{name}", f"lib/{name}"] for name in sorted(names)],
    }


@pytest.mark.parametrize(("faults", "options"), [([], ""), (["swapped-leds"], ", swapped=True")])
def test_the_example_prints_spo2_and_pulse(umqtt, tmp_path, faults, options):
    example = re.search(r"```python\n(from .*?)```", (DEVICE_ROOT / "docs/library.md").read_text("utf-8"), re.DOTALL)[1]
    assert len(example.splitlines()) <= 10
    ending = example.replace("readings(bus)", f"readings(bus{options})") + "    if reading.t == 20: break\n"
    (tmp_path / "example.py").write_text(ending)
    with TerminalBoard(Scenario(Person(spo2=93, pulse_rate=64), faults=faults), speed=0) as board:
        mpremote(board.port, "mip", "install", "./package.json", cwd=DEVICE_ROOT)
        assert [path.name for path in (board.flash / "lib").iterdir()] == ["oximeter"]
        lines = mpremote(board.port, "run", tmp_path / "example.py").splitlines()
    assert len(lines) == 20
    spo2, pulse_rate = map(int, re.fullmatch(r"SpO2 (\d+) %, pulse (\d+) bpm", lines[-1]).groups())
    assert (spo2, pulse_rate) == (pytest.approx(93, abs=1), pytest.approx(64, abs=3))
