"""The `oxitel` command. Each subcommand is a module of oxitel.commands, imported only when it is needed."""

import errno
import importlib
import os
import sys
from collections.abc import Iterable
from typing import Annotated, Any, NoReturn

import typer

from oxitel.errors import UserError, as_message
from oxitel.firmware import VERSION

COMMANDS = {
    "demo": "Without a board",
    "simulate": "Without a board",
    "analyze": "Without a board",
    "board": "Without a board",
    "flash": "Set up a board",
    "deploy": "Set up a board",
    "doctor": "Set up a board",
    "settings": "Set up a board",
    "download": "A night",
    "report": "A night",
    "serve": "Monitor",
    "device": "Monitor",
    "wearer": "Monitor",
    "user": "Monitor",
    "export": "Monitor",
    "scope": "Bench",
    "record": "Bench",
    "compare": "Bench",
    "calibrate": "Bench",
}


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"oxitel {VERSION}")
        raise typer.Exit


def _oxitel(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """A pulse oximeter with telemetry. Not a medical device."""


def build_app(names: Iterable[str] = COMMANDS) -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["--help", "-h"]},
    )
    app.callback()(_oxitel)
    for name in names:
        module = importlib.import_module(f"oxitel.commands.{name}")
        if hasattr(module, "app"):
            app.add_typer(module.app, name=name, rich_help_panel=COMMANDS[name])
        else:
            app.command(name, rich_help_panel=COMMANDS[name])(module.command)
    return app


def _untype_flags(command: Any, parent: typer.Context | None = None) -> None:
    """Typer's help puts <bool> after each flag, as if it took a value."""
    context = command.context_class(command, parent, **command.context_settings)
    for parameter in command.get_params(context):
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    for subcommand in getattr(command, "commands", {}).values():
        _untype_flags(subcommand, context)


def _exit_for_usage(error: typer.TyperException) -> NoReturn:
    if message := error.format_message():  # empty when the help was printed instead
        context = getattr(error, "ctx", None)
        name = context.command_path if context else "oxitel"
        print(f"error: {as_message(message)}\nsee `{name} --help`", file=sys.stderr)
    sys.exit(error.exit_code)


def main() -> None:
    called = [name for name in sys.argv[1:2] if name in COMMANDS]
    try:
        command = typer.main.get_command(build_app(called or COMMANDS))
        _untype_flags(command)
        sys.exit(command(prog_name="oxitel", standalone_mode=False))
    except typer.TyperException as error:
        _exit_for_usage(error)
    except typer.Abort:
        sys.exit("error: stopped at the question")
    except KeyboardInterrupt:
        sys.exit(130)
    except UserError as error:
        sys.exit(f"error: {error}")
    except BrokenPipeError:  # as in `oxitel analyze FILE | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            sys.exit("error: the disk is full; free some space, or write to another")
        if error.filename is None:
            raise
        sys.exit(f"error: cannot use {error.filename}: {error.strerror}; check its name and its permissions")
