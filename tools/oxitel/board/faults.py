"""The named faults. Each is a switch on the simulated hardware, and none touches the firmware."""

import errno

from oxitel.board.chips.max30100 import Max30100Model
from oxitel.board.clock import NEVER_US
from oxitel.board.processor import TICKS_PERIOD

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from oxitel.board.hardware import Hardware

    Switch = Callable[[Hardware, bool], None]

ONCE = 0.0
LASTING = None


class Fault:
    """`switch(hardware, on)` starts or ends it. `seconds` is its usual length, ONCE or LASTING."""

    def __init__(self, description: str, switch: "Switch", start_s: float = 15, seconds: "float | None" = 15) -> None:
        self.description = description
        self.switch = switch
        self.start_s = start_s
        self.seconds = seconds


def schedule(hardware: "Hardware", name: str, start_s: float, seconds: "float | None") -> None:
    """One that starts at 0 is there before the board boots."""
    switch = FAULTS[name].switch
    if start_s:
        hardware.clock.call_at(int(start_s * 1e6), lambda: switch(hardware, True))
    else:
        switch(hardware, True)
    if seconds:
        hardware.clock.call_at(int((start_s + seconds) * 1e6), lambda: switch(hardware, False))


def _setting(part: str, name: str, faulty: "Any", sound: "Any", reconnect: bool = False) -> "Switch":
    def switch(hardware: "Hardware", on: bool) -> None:
        hardware.sensor.catch_up()  # what it has converted so far is not affected
        setattr(getattr(hardware, part), name, faulty if on else sound)
        if on and reconnect:
            hardware.wifi.rejoin()

    return switch


def _unplug_sensor(hardware: "Hardware", on: bool) -> None:
    hardware.sensor.brown_out()
    if on:
        hardware.bus.unplug(hardware.sensor.address)
    else:
        hardware.bus.plug(hardware.sensor)


def _fit_max30100(hardware: "Hardware", on: bool) -> None:
    hardware.sensor.brown_out()
    hardware.bus.plug(Max30100Model() if on else hardware.sensor)


def _unplug_oled(hardware: "Hardware", on: bool) -> None:
    hardware.oled.power_on()
    if on:
        hardware.bus.unplug(hardware.oled.address)
    else:
        hardware.bus.plug(hardware.oled)


def _slow_flash(hardware: "Hardware", on: bool) -> None:
    hardware.flash.slow_every = 1 if on else 20
    hardware.wifi.set_in_range(not on)  # or nothing would be written


def _fill_flash(hardware: "Hardware", on: bool) -> None:
    hardware.flash.foreign_blocks = hardware.flash.blocks if on else 0
    hardware.wifi.set_in_range(not on)


def _in_next_transfer(action: "Callable[[Hardware], None]", written: "bytes | None" = None) -> "Switch":
    def switch(hardware: "Hardware", on: bool) -> None:
        hardware.bus.before_next_transfer, hardware.bus.only_before = lambda: action(hardware), written

    return switch


def _run_out_of_memory(hardware: "Hardware") -> None:
    raise MemoryError("memory allocation failed (a simulated fault)")


def _cut_power(hardware: "Hardware", on: bool) -> None:
    hardware.clock.halt("power")


def _stick_bus_on_a_new_port(hardware: "Hardware", on: bool) -> None:
    hardware.bus.stuck_errno = errno.ENODEV
    hardware.bus.hold(on)


def _starve_wifi(hardware: "Hardware", on: bool) -> None:
    hardware.processor.heap_has_grown = on
    hardware.wifi.password_accepted = not on  # as the port reports it
    hardware.wifi.rejoin()


FAULTS = {
    "broker-refuses": Fault("The broker drops the board and refuses it", _setting("network", "refusing", True, False)),
    "broker-silent": Fault("The broker accepts, and says nothing", _setting("network", "silent", True, False), 15, 25),
    "broker-dies": Fault(
        "The broker closes half-way through a packet", _setting("network", "cut_packets", "closed", None)
    ),
    "broker-stalls": Fault(
        "The broker goes silent half-way through a packet", _setting("network", "cut_packets", "silent", None)
    ),
    "slow-lookup": Fault("A name lookup takes 10 s", _setting("network", "lookup_us", 10_000_000, 0, True), 0, LASTING),
    "wifi-lost": Fault("The access point is gone", lambda hardware, on: hardware.wifi.set_in_range(not on)),
    "wifi-password": Fault(
        "The access point refuses the password", _setting("wifi", "password_accepted", False, True, True), 0
    ),
    "wifi-slow": Fault("Joining Wi-Fi takes 7 s", _setting("wifi", "join_us", 7_000_000, 2_000_000), 0, LASTING),
    "wifi-no-memory": Fault("Wi-Fi cannot start", _setting("wifi", "has_memory", False, True), 0, LASTING),
    "wifi-starved": Fault("Wi-Fi runs out of memory, which looks like a wrong password", _starve_wifi),
    "little-memory": Fault(
        "Memory is too short for TLS or motion", _setting("processor", "idf_free_bytes", 32_000, None), 0, LASTING
    ),
    "link-hangs": Fault("A socket call never returns", _setting("network", "hanging", True, False), 15, ONCE),
    "tls-handshake": Fault(
        "The link is TLS and drops, so a handshake stops the board for 1.3 s",
        lambda hardware, on: hardware.wifi.rejoin(),
        15,
        ONCE,
    ),
    "sensor-absent": Fault("There is no sensor at boot", _unplug_sensor, 0, 10),
    "sensor-unplugged": Fault("The sensor is unplugged and replugged", _unplug_sensor, 15, 5),
    "brown-out": Fault("The sensor loses its set-up", lambda hardware, on: hardware.sensor.brown_out(), 15, ONCE),
    "stuck-bus": Fault(
        "A chip holds SDA low, and afterwards until it is clocked free",
        lambda hardware, on: hardware.bus.hold(on),
        15,
        5,
    ),
    "stuck-bus-v1.29": Fault("The same, reported as a missing chip", _stick_bus_on_a_new_port, 15, 5),
    "garbled-bytes": Fault("One read in 50 has a wrong byte", _setting("bus", "garbled_share", 0.02, 0), 0, LASTING),
    "overflow-stuck": Fault("OVF_COUNTER reads 0x1F", _setting("sensor", "overflow_stuck_at", 0x1F, None), 0, LASTING),
    "junk-bits": Fault("Bits 23:18 of each word are set", _setting("sensor", "top_bits", (63, 63), (0, 0)), 0, LASTING),
    "max30100": Fault("A MAX30100 is fitted by mistake", _fit_max30100, 0, LASTING),
    "saturation": Fault("Sunlight floods the sensor", _setting("optics", "saturated", True, False), 15, 10),
    "flicker-100": Fault("A lamp flickers at 100 Hz", _setting("optics", "flicker_hz", 100.5, 0), 0, LASTING),
    "flicker-120": Fault("A lamp flickers at 120 Hz", _setting("optics", "flicker_hz", 120.6, 0), 0, LASTING),
    "swapped-leds": Fault("The module has red and IR swapped", _setting("optics", "swapped", True, False), 0, LASTING),
    "clock-fast": Fault("The sensor's clock is 1.5 % fast", _setting("sensor", "clock_error", 0.015, 0), 0, LASTING),
    "clock-slow": Fault("The sensor's clock is 1.5 % slow", _setting("sensor", "clock_error", -0.015, 0), 0, LASTING),
    "clock-very-fast": Fault("It is 20 % fast", _setting("sensor", "clock_error", 0.2, 0), 0, LASTING),
    "clock-very-slow": Fault("It is 20 % slow", _setting("sensor", "clock_error", -0.2, 0), 0, LASTING),
    "finger-off": Fault("The finger is taken off", _setting("optics", "finger_off", True, False), 15, 10),
    "stall-in-read": Fault(
        "The board stops for 1.3 s between reading the FIFO's pointers and its samples",
        _in_next_transfer(lambda hardware: hardware.clock.spend(1_300_000), b"\x07"),
        15,
        ONCE,
    ),
    "slow-flash": Fault("Wi-Fi is lost, and every flash write takes 400 ms", _slow_flash, 5, 60),
    "flash-full": Fault("Wi-Fi is lost, and the flash is full", _fill_flash, 5, 60),
    "oled-missing": Fault("The OLED is not plugged in", _unplug_oled, 0),
    "oled-other": Fault(
        "The OLED has an SSD1306, not an SH1106", lambda hardware, on: hardware.fit_oled("ssd1306"), 0, ONCE
    ),
    "corrupt-settings": Fault(
        "settings.json is cut short", lambda hardware, on: hardware.flash.cut_short("settings.json"), 0, ONCE
    ),
    "ticks-wrap": Fault(
        "ticks_ms wraps 15 s after boot", _setting("processor", "ticks_at_boot_ms", TICKS_PERIOD - 15_000, 0), 0, ONCE
    ),
    "epoch-2000": Fault("The link is TLS, and a power cut puts the clock back to 2000", _cut_power, 15, ONCE),
    "power-cut": Fault("The power goes, and comes back", _cut_power, 15, ONCE),
    "supply-dips": Fault("The ESP32 browns out", lambda hardware, on: hardware.clock.halt("brown_out"), 15, ONCE),
    "panic": Fault("ESP-IDF panics", lambda hardware, on: hardware.clock.halt("panic"), 15, ONCE),
    "task-dies": Fault("A task runs out of memory", _in_next_transfer(_run_out_of_memory), 15, ONCE),
    "task-hangs": Fault("A task is never woken", _setting("processor", "loses_wake_up", True, False), 15, ONCE),
    "board-hangs": Fault(
        "A task never yields", _in_next_transfer(lambda hardware: hardware.clock.spend(NEVER_US)), 15, ONCE
    ),
}
NEED_TLS = ("tls-handshake", "epoch-2000")
