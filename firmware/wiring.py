"""Builds the parts from the settings, and imports a feature only if it is on. It is unloaded after start-up."""

import binascii
import os
import sys

import machine

from firmware import VERSION, start_up
from firmware import settings as settings_file
from firmware.board import Board
from firmware.clock import Clock
from firmware.controls import Controls
from firmware.health import Health
from firmware.processor import Processor
from firmware.queues import Ring
from firmware.reader import Reader
from firmware.sinks.uploader import Uploader
from firmware.supervisor import Supervisor
from lib.ppg.kernels import BACKEND

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, Protocol

    from firmware.link import Link
    from firmware.sinks import Sink
    from firmware.sinks.recorder import Recorder

    class _Wired(Protocol):
        """Where `wire` puts the parts, as `firmware.app.App` has them."""

        observer: Any
        clock: Clock
        health: Health
        supervisor: Supervisor
        reader: Reader
        processor: Processor
        uploader: Uploader
        link: Link | None


ACCELEROMETER_ADDRESSES = (0x68, 0x69)

_CHAIN_OPTIONS = ("spo2_intercept", "spo2_slope", "ratio_method", "beat_detector", "averaging_s")
_RING_SLOTS = 7  # bursts wait while a reading is worked out, and a slot lasts 50 ms or more
_USUAL_BUSES = ((0, 22, 21), (0, 9, 8))  # bus, SCL and SDA: the defaults, and pins that every other chip has


def wire(app: "_Wired") -> None:
    parts = _Parts()
    app.clock, app.health, app.supervisor, app.reader = parts.clock, parts.health, parts.supervisor, parts.reader
    app.processor = parts.processor(app.observer)
    recorder = parts.recorder()
    sinks = [parts.button(), parts.buzzer(), parts.battery(), parts.console(app.observer), recorder, parts.panel()]
    if parts.wants_link:
        try:
            from firmware.link_wiring import wire_link

            app.link, link_sinks = wire_link(parts, recorder if parts.expects_server else None)
            sinks += link_sinks
        except Exception as error:  # no umqtt, or no memory for Wi-Fi: the oximeter still works
            sys.print_exception(error)
            parts.health.set("no_network")
            parts.health.set("low_memory", isinstance(error, MemoryError) or "Memory" in str(error))
    parts.start_motion(app.processor, needs_wifi=bool(app.link))
    app.clock.rtc_start_ms = start_up.rtc_start_ms(parts.boot)
    app.uploader = Uploader(
        boot=parts.boot,
        clock=app.clock,
        health=app.health,
        processor=app.processor,
        controls=parts.controls,
        sinks=[sink for sink in sinks if sink],
        facts=parts.facts(),
        describers=(app.reader, app.processor, parts.controls),
    )


def open_board(settings: dict) -> Board:
    try:
        return Board(settings["i2c_bus"], settings["pin_scl"], settings["pin_sda"], settings["i2c_hz"])
    except ValueError:
        raise ValueError("this chip lacks the pin_scl, pin_sda or i2c_bus of the settings")


class _Parts:
    """What every board has, and a method for each part that can be off, which then gives None."""

    def __init__(self) -> None:
        self.settings, complaints, self.ordered = settings_file.load_in_force()
        settings = self.settings
        self.boot = binascii.hexlify(os.urandom(6)).decode()  # random: a counter would cost a flash write
        self.clock, self.health = Clock(), Health()
        for complaint in complaints:
            self._complain(complaint)
        reason = start_up.take_restart_reason()
        self._follows_fault = reason not in ("power_on", "reset", "battery empty")
        if self._follows_fault:
            self.health.report("restarted")
        self.supervisor = Supervisor(self.health, settings["watchdog"], reason)
        self.controls = Controls(
            {name: settings[name] for name in settings_file.LIVE}, settings_file.limits_from(settings, self.ordered)
        )
        self.wants_link = bool(settings["wifi_ssid"] and settings["broker"])
        self.expects_server = self.wants_link and settings["spool"]
        self._board = self._open_board()
        self._pins_in_use = [settings["pin_scl"], settings["pin_sda"]]
        self._ring = Ring(_RING_SLOTS, settings["swap_red_ir"])
        self.reader = Reader(self._board, self.clock, self._ring, self.health, settings["flicker_filter"], None)

    def facts(self) -> dict:
        """The status's members that never change, and those that stay as they are here unless a sink is on."""
        settings = self.settings
        return {
            "firmware": VERSION,
            "test_data": settings["test_data"],
            "restart": self.supervisor.restart_reason,
            "calibration": (settings["spo2_intercept"], settings["spo2_slope"]),
            "rssi_dbm": None,
            "backlog": 0,
            "readings_dropped": 0,
            "messages_dropped": 0,
        }

    def processor(self, observer: "Any") -> Processor:
        options = {name: self.settings[name] for name in _CHAIN_OPTIONS}
        return Processor(options, self._ring, self.reader.rate, observer)

    def console(self, observer: "Any") -> "Sink | None":
        if observer:
            from firmware.sinks.observed import Observed

            return Observed(observer)
        wanted = self.settings["console"]
        if wanted == "off" or (wanted == "auto" and start_up.printing_can_hang()):
            return None
        from firmware.sinks.console import Console

        return Console(start_up.printing_can_stall())

    def panel(self) -> "Sink | None":
        settings = self.settings
        if settings["oled"] == "none":
            return None
        from firmware.display import Display
        from firmware.sinks.panel import Panel

        display = Display(self._board, self.health, settings["oled"], settings["oled_offset"], settings["oled_flip"])
        return Panel(display, self.health, self.controls)

    def buzzer(self) -> "Sink | None":
        pwm = self._open_pin("pin_buzzer", self._board.buzzer)
        if not pwm:
            return None
        from firmware.sinks.buzzer import Buzzer

        return Buzzer(pwm, self.controls, self._follows_fault)  # a fault must not silence an alarm

    def button(self) -> "Sink | None":
        settings, boot_pin = self.settings, 9 if start_up.is_chip("C2", "C3", "C6", "H2") else 0
        if settings["pin_button"] is None and boot_pin not in self._pins_in_use + [settings["pin_buzzer"]]:
            settings["pin_button"] = boot_pin
        pin = settings["button"] and self._open_pin("pin_button", _open_input)
        if not pin:
            return None
        from firmware.sinks.button import Button

        return Button(pin, self.controls)

    def battery(self) -> "Sink | None":
        adc = self._open_pin("pin_battery", _open_adc)
        if not adc:
            return None
        from firmware.sinks.battery import Battery

        return Battery(adc, self.settings["battery_divider"], self.health, self.controls, self.supervisor.give_up)

    def recorder(self) -> "Recorder | None":
        keeps_worn, old_spool = self.settings["recorder"], None
        if not (keeps_worn or self.expects_server):
            return None
        from firmware.sinks.recorder import Recorder
        from firmware.store import Store
        from lib.records import TEST_DATA, Draft

        if self.expects_server and "spool" in os.listdir() and os.listdir("spool"):
            from firmware.old_spool import OldSpool

            old_spool = OldSpool(self.reader.drain)
        return Recorder(
            draft=Draft(self.boot, TEST_DATA if self.settings["test_data"] else 0),
            store=Store(keeps_worn),
            clock=self.clock,
            health=self.health,
            drain=self.reader.drain,
            keeps_worn=keeps_worn,
            expects_server=self.expects_server,
            old_spool=old_spool,
        )

    def start_motion(self, processor: Processor, needs_wifi: bool) -> None:
        """Last of all, because where memory is short it is what gives way."""
        for address in ACCELEROMETER_ADDRESSES if self.settings["motion"] else ():
            if not self._board.answers(address):
                continue
            if BACKEND == "plain":
                self.health.report("motion_needs_ulab")
            elif needs_wifi and not start_up.has_room(start_up.TLS_IDF_BYTES, start_up.MOTION_PYTHON_BYTES):
                self.health.set("motion_needs_memory")
            else:
                processor.chain.use_motion()
                self.reader.use_accelerometer(address)
            return

    def _open_board(self) -> Board:
        settings = self.settings
        for bus in _USUAL_BUSES:
            try:
                return open_board(settings)
            except ValueError as error:
                self._complain(str(error))
            settings["i2c_bus"], settings["pin_scl"], settings["pin_sda"] = bus
        return open_board(settings)

    def _open_pin(self, name: str, opener: "Callable[[int], Any]") -> "Any":
        number = self.settings[name]
        if number is None:
            return None
        if number in self._pins_in_use:
            return self._complain(name + " is a pin that is already in use")
        try:
            part = opener(number)
        except (OSError, ValueError):
            return self._complain(name + " is a pin that this chip lacks, or cannot use for that")
        self._pins_in_use.append(number)
        return part

    def _complain(self, complaint: str) -> None:
        print("settings:", complaint)
        self.health.set("bad_settings")


def _open_input(number: int) -> machine.Pin:
    return machine.Pin(number, machine.Pin.IN, machine.Pin.PULL_UP)


def _open_adc(number: int) -> machine.ADC:
    return machine.ADC(machine.Pin(number), atten=machine.ADC.ATTN_11DB)  # to 2.45 V
