"""How we speak to a user when something is amiss: "cause; cure", with no capital and no full stop.

The same code serves commands and Python calls. A command prints its warnings and names flags. Inside a `public_call`,
warnings are Python's own and options have their keywords' names.
"""

import re
import sys
import warnings
from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from typing import ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

_KEYWORDS = {"--rate": "rate_hz", "--interval": "interval_s", "--lag": "lag_s", "--max-lag": "max_lag_s"}
_held_warnings: ContextVar[list[str] | None] = ContextVar("held_warnings", default=None)


class UserError(Exception):
    """A mistake that the user can mend. The message names the cause and the cure, in one or two lines."""


class InputError(UserError, ValueError):
    """A `UserError` as it leaves a public call, where Python's users expect a ValueError."""


class DataWarning(UserWarning):
    """Something was skipped or assumed, or a result needs care."""


def warn(message: str) -> None:
    if (held := _held_warnings.get()) is None:
        print(f"warning: {message}", file=sys.stderr)
    else:
        held.append(message)


def worded(for_a_command: str, for_a_call: str) -> str:
    return for_a_command if _held_warnings.get() is None else for_a_call


def option(flag: str, example: object = None) -> str:
    """An option as its user would write it: `--rate 100` or `rate_hz=100`, `--no-mask` or `mask=False`."""
    keyword = _KEYWORDS.get(flag) or flag.removeprefix("--").replace("-", "_")
    if example is None:
        return worded(flag, f"`{keyword}`")
    if isinstance(example, bool):
        return worded(flag if example else flag.replace("--", "--no-"), f"{keyword}={example}")
    if isinstance(example, float):
        return worded(f"{flag} {example:g}", f"{keyword}={example:g}")
    return worded(f"{flag} {example}", f"{keyword}={example!r}")


def public_call(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Warnings are held until the call ends, so that each points at the caller's line."""

    @wraps(function)
    def call(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        if _held_warnings.get() is not None:  # one public call within another
            return function(*arguments, **keywords)
        held: list[str] = []
        token = _held_warnings.set(held)
        try:
            return function(*arguments, **keywords)
        except UserError as error:
            raise InputError(str(error)) from error.__cause__
        finally:
            _held_warnings.reset(token)
            for message in held:
                warnings.warn(message, DataWarning, stacklevel=2)

    return call


def as_message(sentences: str) -> str:
    """A page's or a library's sentences, in the style of our messages. Names such as SpO2 keep their capitals."""
    starts = re.compile(r"(?:^|(?<=: )|(?<=\. ))(?:A|[A-Z][a-z]+)\b(?![-:])")
    return starts.sub(lambda word: word[0].lower(), sentences).replace(". ", "; ").removesuffix(".")
