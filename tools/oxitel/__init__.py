"""Oxitel's host side. docs/library.md describes the calls in `__all__`; each is imported when it is first used."""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from oxitel.api import *  # noqa: F403

__all__ = [  # noqa: F405
    "DataWarning",
    "InputError",
    "Result",
    "Stream",
    "analyze",
    "analyze_file",
    "calibrate",
    "compare",
    "read_readings",
    "read_recording",
    "summarize_night",
    "summarize_nights",
]

if sys.implementation.name != "micropython":  # which imports only oxitel.board
    from oxitel.device import make_importable

    make_importable()

    def __getattr__(name: str) -> object:
        if name == "__version__":
            from oxitel.firmware import VERSION

            return VERSION
        if name not in __all__:
            raise AttributeError(f"module 'oxitel' has no attribute {name!r}")
        from oxitel import api

        return getattr(api, name)

    def __dir__() -> list[str]:
        return list(globals()) + __all__
