"""The board's side of `oxitel doctor`, which calls it through the REPL. It measures; the host judges.

The firmware itself never imports this module, and this imports little of it: Wi-Fi may still hold its memory.
"""

import asyncio
import json
import os
import time

from micropython import const

from firmware import VERSION, soak
from firmware import settings as settings_file
from firmware.board import Board
from lib.chips import max30102, oled

TYPE_CHECKING = False
if TYPE_CHECKING:
    from lib.reading import Reading

_ACCELEROMETER_ADDRESSES = const((0x68, 0x69))
_PART_ID = const(0xFF)
_ID_READS = const(2000)  # one module is known to garble one read in a thousand
_FIFO_BYTES = max30102.FIFO_SAMPLES * max30102.SAMPLE_BYTES
_LIT_MS = const(100)
_WATCH_S = const(30)
_CONNECT_MS = const(18_000)  # starting and connecting have long steps that do not come again
_PROBE_MS = const(10)


class Checkup:
    """Every answer is made of literals, so that it can be printed. Call `open_bus` before using a chip."""

    def __init__(self) -> None:
        self._settings, self._complaints = settings_file.load()

    def installation(self) -> dict:
        flash = os.statvfs("/")
        return {
            "firmware": VERSION,
            "starts": "main.py" in os.listdir(),
            "flash_free_bytes": flash[0] * flash[3],
            "complaints": self._complaints,
        }

    def open_bus(self, crossed: bool = False) -> str:
        """Returns "no_such_pins", "stuck", "empty" or "in_use". `crossed` tries SCL and SDA the other way round."""
        settings = self._settings.copy()
        if crossed:
            settings["pin_scl"], settings["pin_sda"] = settings["pin_sda"], settings["pin_scl"]
        try:
            self._board = Board(settings["i2c_bus"], settings["pin_scl"], settings["pin_sda"], settings["i2c_hz"])
        except ValueError:
            return "no_such_pins"
        for address in (max30102.ADDRESS,) + oled.ADDRESSES + _ACCELEROMETER_ADDRESSES:
            try:
                self._board.i2c.writeto(address, b"")
                return "in_use"
            except OSError as error:
                # An absent chip can time out too, so only a bus on which all of them do is stuck.
                stuck = self._board.recover(error)
        return "stuck" if stuck else "empty"

    def sensor(self) -> "dict[int | None, int]":
        """How often each part id was read. None counts the reads that failed."""
        counts: dict[int | None, int] = {}
        part = bytearray(1)
        for _ in range(_ID_READS):
            try:
                self._board.i2c.readfrom_mem_into(max30102.ADDRESS, _PART_ID, part)
                counts[part[0]] = counts.get(part[0], 0) + 1
            except OSError as error:
                counts[None] = counts.get(None, 0) + 1
                if self._board.recover(error):  # each further try could take a second
                    break
        return counts

    def light(self, first: int, second: int) -> None:
        """Set the LEDs, in the sensor's own order and steps."""
        max30102.Max30102(self._board.i2c).start(first, second)

    def draw_frame(self) -> "str | None":
        """Outline the glass, which shows a wrong column offset. Returns the kind of OLED that it is driven as."""
        settings = self._settings
        for address in oled.ADDRESSES:
            if self._board.answers(address):
                display = oled.Oled(self._board.i2c, address, settings["oled"], settings["oled_offset"])
                display.set_up(settings["oled_flip"])
                for page in range(oled.PAGES):
                    inside = b"\x01" if page == 0 else b"\x80" if page == oled.PAGES - 1 else b"\x00"
                    display.write(page, 0, b"\xff" + inside * (oled.WIDTH - 2) + b"\xff")
                display.switch_on()
                return display.kind
        return None

    def accelerometer(self) -> "str | None":
        """Returns "usable", "unusable", or None if nothing answers at its addresses."""
        for address in _ACCELEROMETER_ADDRESSES:
            if self._board.answers(address):
                from lib.chips.mpu6050 import Mpu6050

                try:
                    Mpu6050(self._board.i2c, address)
                    return "usable"
                except OSError:
                    return "unusable"
        return None

    def levels(self, red_ma: float, ir_ma: float) -> "tuple[int, int, float, float] | None":
        """The counts of red and IR at these currents, and the currents. None if the sensor gives no sample."""
        order = -1 if self._settings["swap_red_ir"] else 1
        sensor, raw = max30102.Max30102(self._board.i2c), memoryview(bytearray(_FIFO_BYTES))
        try:
            sensor.start(*[round(current / max30102.MA_PER_LED_STEP) for current in [red_ma, ir_ma][::order]])
            time.sleep_ms(_LIT_MS)
            count = sensor.read_into(raw, _LIT_MS * max30102.RATE_HZ // 1000)
            sensor.stop()
        except (OSError, max30102.Unconfigured):
            return None
        last = (count - 1) * max30102.SAMPLE_BYTES
        red, ir = [max30102.word(raw, last), max30102.word(raw, last + 3)][::order]
        return (red, ir, red_ma, ir_ma) if count else None

    def watch(self) -> dict:
        """Run the whole firmware for half a minute, and say what was seen. Kept for release 1.0's `doctor`."""
        watcher = _Watcher()
        asyncio.create_task(watcher.time_steps())
        soak.run(_WATCH_S, watcher)
        seen, status = watcher.seen, watcher.seen["status"]
        seen["heap_free_bytes"] = status["heap_free_bytes"]
        seen["heap_used_bytes"] = status["heap_bytes"] - status["heap_free_bytes"]
        self.open_bus()
        seen["levels"] = self.levels(status["led_red_ma"], status["led_ir_ma"])
        if self._settings["wifi_ssid"] and self._settings["broker"]:
            seen["wifi"] = soak.wifi()
        return seen


class _Watcher:
    """An observer of the firmware."""

    def __init__(self) -> None:
        self.seen: dict = {"status": None, "reading": None, "longest_step_ms": 0}

    def burst(self, burst: object) -> None:
        pass

    def reading(self, reading: "Reading", payload: bytes) -> None:
        self.seen["reading"] = json.loads(payload)

    def status(self, payload: bytes) -> None:
        self.seen["status"] = json.loads(payload)

    async def time_steps(self) -> None:
        """A task wakes late by as long as the others keep the processor."""
        await asyncio.sleep_ms(_CONNECT_MS)
        while True:
            slept = time.ticks_ms()
            await asyncio.sleep_ms(_PROBE_MS)
            late_ms = time.ticks_diff(time.ticks_ms(), slept) - _PROBE_MS
            self.seen["longest_step_ms"] = max(self.seen["longest_step_ms"], late_ms)
