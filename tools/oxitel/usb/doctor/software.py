"""Checks of the MicroPython image and of what is installed on it."""

from collections.abc import Iterator
from typing import Any

from oxitel.firmware import VERSION
from oxitel.usb.doctor.findings import Finding, failed, ok, warning
from oxitel.usb.interpreter import OLDEST_VERSION, Interpreter

_LOW_FLASH_BYTES = 64 * 1024


def check_image(interpreter: Interpreter, needs_umqtt: bool) -> Iterator[Finding]:
    if interpreter.supported:
        yield ok("MicroPython", str(interpreter))
    else:
        oldest = ".".join(map(str, OLDEST_VERSION))
        yield failed("MicroPython", str(interpreter), f"Put MicroPython {oldest} or later on it with `oxitel flash`.")
    if interpreter.has_ulab:
        yield ok("ulab", "present")
    else:
        cure = "It works without, on more CPU and with no motion stage. docs/build.md names images that have it."
        yield warning("ulab", "not in this image", cure)
    if interpreter.has_umqtt:
        yield ok("umqtt.simple", "present")
    else:
        cure = "Telemetry needs it. Run `mpremote mip install umqtt.simple`, or flash an official image."
        yield (failed if needs_umqtt else warning)("umqtt.simple", "not in this image", cure)


def check_installation(seen: dict[str, Any]) -> Iterator[Finding]:
    if not seen["starts"]:
        yield failed("Firmware", "main.py is missing, as after an interrupted deploy", "Run `oxitel deploy` again.")
    elif seen["firmware"] != VERSION:
        yield warning("Firmware", f"{seen['firmware']}, but these tools are {VERSION}", "Run `oxitel deploy`.")
    else:
        yield ok("Firmware", VERSION)
    if seen["complaints"]:
        cure = "Run `oxitel deploy`, which drops what is wrong, with --set NAME=VALUE for what was meant."
        yield failed("Settings", "; ".join(seen["complaints"]), cure)
    else:
        yield ok("Settings", "valid")
    free = f"{seen['flash_free_bytes'] // 1024} KB free"
    if seen["flash_free_bytes"] < _LOW_FLASH_BYTES:
        yield warning("Flash", free, "Readings need room. Look with `mpremote tree`, and free some with `rm`.")
    else:
        yield ok("Flash", free)
