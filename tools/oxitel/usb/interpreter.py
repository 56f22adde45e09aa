"""Which MicroPython a board runs."""

from dataclasses import dataclass

from oxitel.usb.repl import Repl

OLDEST_VERSION = (1, 24)
LARGER_BOARD = "a board with PSRAM, such as an ESP32-WROVER with the SPIRAM image or an ESP32-S3-N8R2"

_LITTLE_RAM_BYTES = 260_000
_QUESTIONS = """
import sys
def has(module):
    try:
        __import__(module)
        return True
    except ImportError:
        return False
me = sys.implementation
regions = __import__('esp32').idf_heap_info(__import__('esp32').HEAP_DATA) if has('esp32') else []
"""
_ANSWERS = (
    "(me.name, tuple(me.version[:3]), getattr(me, '_machine', sys.platform), getattr(me, '_mpy', 0),"
    " has('ulab'), has('umqtt.simple'), sys.platform in ('linux', 'darwin'), sum(each[0] for each in regions))"
)


@dataclass(frozen=True)
class Interpreter:
    name: str
    version: tuple[int, ...]
    machine: str
    mpy: int  # sys.implementation._mpy: the low byte is the version of the .mpy files that it loads
    has_ulab: bool
    has_umqtt: bool
    simulated: bool
    ram_bytes: int = 0  # that ESP-IDF has for all heaps, with any PSRAM; 0 on other ports

    @property
    def supported(self) -> bool:
        return self.name == "micropython" and self.version >= OLDEST_VERSION

    @property
    def has_little_memory(self) -> bool:
        """As a plain ESP32 has, with its 240 KB: Python's heap must not outgrow 112,000 B beside Wi-Fi."""
        return 0 < self.ram_bytes < _LITTLE_RAM_BYTES

    def __str__(self) -> str:
        name = "MicroPython" if self.name == "micropython" else self.name
        return f"{name} {'.'.join(map(str, self.version))} on {'a simulated board' if self.simulated else self.machine}"


def identify(repl: Repl) -> Interpreter:
    repl.run(_QUESTIONS)
    return Interpreter(*repl.evaluate(_ANSWERS))
