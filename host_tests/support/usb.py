"""Running the commands that talk to a board, as a user would."""

import json
import os
import subprocess
import sys
import time

import serial

from oxitel.simulation.scenario import Scenario
from oxitel.simulation.terminal import TerminalBoard
from oxitel.usb import program

DEADLINE_S = 120


def simulated_board(flash, settings=None, starts=True, speed=0, with_cms50=False, **scenario):
    """A board that has the firmware. Unless it `starts` by itself, its time begins with the first command."""
    program.copy_sources(flash)
    if not starts:
        (flash / "main.py").unlink()
    if settings:
        (flash / "settings.json").write_text(json.dumps(settings))
    return TerminalBoard(Scenario(flash=flash, **scenario), speed, with_cms50)


def console_line(board, *wanted):
    """The next line with all these parts. One that is printed only once may have gone before the port is open."""
    end_s = time.monotonic() + DEADLINE_S
    with serial.Serial(board.port, timeout=DEADLINE_S) as console:
        while time.monotonic() < end_s and (line := console.readline()):
            if all(part in line for part in wanted):
                return line
    raise AssertionError(f"the board printed no line with {wanted}")


def mpremote(port, *arguments, cwd=None):
    command = [sys.executable, "-m", "mpremote", "connect", port, *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=DEADLINE_S, cwd=cwd, check=True).stdout


def command_line(*arguments):
    """No test may look for a port: whatever is plugged into this machine is someone's."""
    assert "--port" in arguments or arguments[0] not in ("flash", "deploy", "doctor", "settings", "download", "record")
    return [sys.executable, "-m", "oxitel", *map(str, arguments)]


def environment():
    return {
        name: value for name, value in os.environ.items() if name not in ("OXITEL_WIFI_PASSWORD", "OXITEL_DEVICE_URL")
    }


def oxitel(*arguments, typed="", succeeds=True, variables=None, cwd=None):
    done = subprocess.run(
        command_line(*arguments),
        input=typed,
        capture_output=True,
        text=True,
        timeout=DEADLINE_S,
        env=environment() | (variables or {}),
        cwd=cwd,
        start_new_session=True,  # so that a hidden prompt reads `typed`, and not the terminal that runs the tests
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert (done.returncode == 0) == succeeds, done.stdout + done.stderr
    return done
