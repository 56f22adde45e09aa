"""The board on a pseudo-terminal acts as one on USB does, seen through real mpremote."""

import json
import subprocess
from itertools import takewhile

import pytest
import serial

from oxitel.device import DEVICE_ROOT
from oxitel.simulation.scenario import Scenario
from oxitel.simulation.terminal import TerminalBoard
from oxitel.usb import program
from support.services import wait_until
from support.simulated import glass_of, line_on
from support.usb import DEADLINE_S, command_line, mpremote, oxitel

pytestmark = pytest.mark.usefixtures("umqtt")


def test_plain_mpremote_installs_a_working_oximeter_as_the_docs_say():
    with TerminalBoard(Scenario(), speed=0) as board:
        mpremote(board.port, "cp", "-r", "lib", "firmware", "boot.py", "main.py", ":", "+", "reset", cwd=DEVICE_ROOT)
        with serial.Serial(board.port, timeout=DEADLINE_S) as console:
            lines = iter(console.readline, b"")
            reading = next(json.loads(line[8:]) for line in lines if line.startswith(b"reading ") and b'"ok"' in line)
    assert reading["spo2"] == pytest.approx(97, abs=1.5)


def test_a_watchdog_and_the_rtc_memory_outlast_a_soft_reset_and_variables_do_not():
    with TerminalBoard(Scenario(), speed=0) as board:
        mpremote(board.port, "exec", "import machine; machine.RTC().memory(b'kept'); x = machine.WDT(timeout=5000)")
        answer = mpremote(board.port, "exec", "import machine; print(machine.RTC().memory(), 'x' in globals())")
        assert answer.strip() == "b'kept' False"
        assert "watchdog" not in board.resets
        mpremote(board.port, "exec", "--no-follow", "import time; time.sleep(6)")
        wait_until(lambda: "watchdog" in board.resets)


def test_the_command_prints_its_ports_and_ends_cleanly():
    with subprocess.Popen(
        command_line("board", "--cms50"), stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as running:
        try:
            port, cms50_port = running.stdout.readline().split()
            assert mpremote(port, "eval", "6 * 7").strip() == "42"
        finally:
            running.terminate()
        hints = running.stderr.read()
    assert running.returncode == 0
    assert hints.endswith(f"oxitel record a.csv --reference {cms50_port} --port {port}\n")


def test_the_screen_and_the_button_answer_the_keyboard(tmp_path):
    program.copy_sources(tmp_path)
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command_line("board", "--flash", tmp_path), **pipes, encoding="utf-8") as running:

        def screen():
            print("s", file=running.stdin, flush=True)
            return glass_of("".join(takewhile(lambda line: not line.startswith("└"), running.stderr)))

        try:
            with serial.Serial(running.stdout.readline().strip(), timeout=DEADLINE_S) as console:
                console.read_until(b"reading ")
                print("h", file=running.stdin, flush=True)
                console.read_until(b'"standby_by":"button"')
            wait_until(lambda: "standby" in (line_on(screen(), 0) or ""))
        finally:
            running.terminate()


def test_a_project_folder_is_not_taken_as_flash(tmp_path):
    (tmp_path / "pyproject.toml").touch()
    assert "a folder of its own" in oxitel("board", "--flash", tmp_path, succeeds=False).stderr
