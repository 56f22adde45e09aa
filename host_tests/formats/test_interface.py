"""Every command, flag, route and topic of the first release is still there. `make promises` checks its Python names."""

from enum import Enum
from pathlib import Path

import pytest
import typer
from django.urls import resolve

from oxitel.cli import build_app
from oxitel.server.accounts import Account

COMMAND_LINE = Path(__file__).parent / "version_1/command_line.txt"
ROUTES = {
    "/": "overview",
    "/devices/bed": "device",
    "/login": "login",
    "/logout": "logout",
    "/account": "account",
    "/account/password": "change_password",
    "/account/tokens": "create_token",
    "/account/tokens/1/revoke": "revoke_token",
    "/events": "events",
    "/session": "session",
    "/devices/bed/history": "device_history",
    "/devices/bed/alarms": "alarm_log",
    "/alarms/1/acknowledge": "acknowledge",
    "/devices/bed/export/csv": "export",
    "/devices/bed/report": "night_report",
    "/api/v1/devices": "devices",
    "/api/v1/devices/bed/readings": "readings",
    "/static/base.css": "static",
}


def forms(command, words="oxitel"):
    """A line for each thing that may be typed, and for each that must be. `#1` is the first argument."""
    yield words
    arguments = [parameter for parameter in command.params if parameter.param_type_name == "argument"]
    for parameter in command.params:
        is_argument = parameter in arguments
        names = [f"#{arguments.index(parameter) + 1}"] if is_argument else parameter.opts + parameter.secondary_opts
        kind = parameter.type_descriptor.annotation
        choices = [choice.value for choice in kind] if isinstance(kind, type) and issubclass(kind, Enum) else []
        for name in names:
            yield f"{words} {name}" + ("" if is_argument or parameter.is_flag else " VALUE")
            yield from (f"{words} {name} {choice}" for choice in choices)
            if parameter.multiple or parameter.nargs == -1:
                yield f"{words} {name} ..."
        if parameter.required:
            yield f"{words} needs {names[0]}"
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from forms(subcommand, f"{words} {name}")


def test_commands_and_flags():
    then, now = set(COMMAND_LINE.read_text().splitlines()), set(forms(typer.main.get_command(build_app())))
    assert {line for line in then - now if " needs " not in line} == set()
    assert {line for line in now - then if " needs " in line and line.partition(" needs ")[0] in then} == set()


@pytest.mark.parametrize("path", ROUTES)
def test_routes(path):
    assert resolve(path).func.__name__ == ROUTES[path]


def test_topics():
    sent = {f"oxitel/bed/{kind}" for kind in ("reading", "backlog", "wave", "status", "online")}
    sent.add("homeassistant/device/oxitel_bed/config")
    board, watcher = Account("bed", ""), Account("home", "", frozenset(["bed"]))
    assert board.writes >= sent and board.reads >= sent | {"oxitel/bed/ack"}
    assert watcher.writes >= {"homeassistant/status"} and watcher.reads >= sent
