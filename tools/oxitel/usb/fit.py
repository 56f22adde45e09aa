"""What a board has too little memory for. The firmware measures as it starts, and has the last word."""

from oxitel.errors import warn
from oxitel.usb.interpreter import LARGER_BOARD, Interpreter
from oxitel.usb.repl import Repl
from oxitel.usb.settings import Settings

_FIND_ACCELEROMETER = """
import machine
def answers(address):
    try:
        machine.I2C({i2c_bus}, scl=machine.Pin({pin_scl}), sda=machine.Pin({pin_sda})).writeto(address, b'')
        return True
    except (OSError, ValueError):
        return False
"""


def warn_of_misfits(repl: Repl, interpreter: Interpreter, complete: Settings, as_sources: bool) -> None:
    if not _is_tight(interpreter, complete):
        return
    if complete["broker"].startswith("mqtts:"):
        _warn("TLS", "it will measure, and send nothing", "use mqtt:// on a network that you trust")
    if as_sources:
        _warn("Wi-Fi with sources", "it will send nothing, and may not start", "deploy without --source")
    if complete["motion"] and interpreter.has_ulab and _has_accelerometer(repl, complete):
        _warn("Wi-Fi with motion", "its accelerometer will go unused", "remove Wi-Fi with --wifi-ssid ''")


def warn_of_unlinked(interpreter: Interpreter, complete: Settings) -> None:
    if _is_tight(interpreter, complete):
        cure = "put them into a checkout and deploy it with --checkout DIR --restore"
        _warn("Wi-Fi beside your own .py files", "it may send nothing", cure)


def _is_tight(interpreter: Interpreter, complete: Settings) -> bool:
    return interpreter.has_little_memory and bool(complete["wifi_ssid"] and complete["broker"])


def _has_accelerometer(repl: Repl, complete: Settings) -> bool:
    repl.run(_FIND_ACCELEROMETER.format(**complete))
    return bool(repl.evaluate("answers(0x68) or answers(0x69)"))


def _warn(feature: str, result: str, cure: str) -> None:
    warn(f"this board has too little memory for {feature}, so {result}; {cure}, or take {LARGER_BOARD}")
