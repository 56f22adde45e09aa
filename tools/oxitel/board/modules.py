"""The ESP32 port's modules, as far as they touch hardware, made from the simulated parts."""

import os

from oxitel.board import processor as chip
from oxitel.board.basics import Namespace
from oxitel.board.bus import I2C
from oxitel.board.clock import Lock
from oxitel.board.network import sockets, wifi
from oxitel.board.pins import pin_classes

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from oxitel.board.hardware import Hardware


def board_modules(hardware: "Hardware") -> "dict[str, Any]":
    return {
        "machine": _machine(hardware),
        "esp32": Namespace(HEAP_DATA=4, idf_heap_info=hardware.processor.idf_heap_info),
        "time": _time(hardware),
        "os": _os(hardware),
        "_thread": _thread(hardware),
        "network": _network(hardware),
        "socket": _socket(hardware),
        "ssl": _ssl(hardware),
    }


def _machine(hardware: "Hardware") -> Namespace:
    processor, bus = hardware.processor, hardware.bus

    Pin, ADC = pin_classes(hardware.pins)

    def open_bus(number: int, scl: "Any", sda: "Any", freq: int = 400_000) -> I2C:
        bus.scl_pin, bus.sda_pin = scl.number, sda.number
        bus.opened_as = number, scl.number, sda.number, freq
        return I2C(bus, freq)

    def start_buzzer(pin: "Any", freq: int, duty_u16: int) -> Namespace:
        processor.drive_buzzer(duty_u16)
        return Namespace(duty_u16=processor.drive_buzzer)

    def start_watchdog(timeout: int = 5000) -> Namespace:
        processor.start_watchdog(1000 * timeout)
        return Namespace(feed=processor.feed_watchdog)

    causes = chip.RESET_CAUSES
    return Namespace(
        Pin=Pin,
        ADC=ADC,
        I2C=open_bus,
        PWM=start_buzzer,
        WDT=start_watchdog,
        RTC=lambda: Namespace(datetime=processor.rtc_datetime, memory=processor.use_rtc_memory),
        freq=lambda: 160_000_000,
        reset=processor.reset,
        deepsleep=processor.sleep_for_good,
        reset_cause=lambda: causes[processor.reset_cause],
        PWRON_RESET=causes["power"],
        HARD_RESET=causes["reset"],
        WDT_RESET=causes["watchdog"],
        SOFT_RESET=causes["soft"],
    )


def _time(hardware: "Hardware") -> Namespace:
    processor = hardware.processor
    return Namespace(
        ticks_ms=processor.ticks_ms,
        ticks_us=processor.ticks_us,
        ticks_add=chip.ticks_add,
        ticks_diff=chip.ticks_diff,
        sleep=lambda seconds: processor.sleep_ms(int(1000 * seconds)),
        sleep_ms=processor.sleep_ms,
        sleep_us=hardware.clock.spend,
        time=lambda: processor.time_us() // 1_000_000,
        gmtime=processor.gmtime,
        localtime=processor.gmtime,
        mktime=chip.mktime,
    )


def _os(hardware: "Hardware") -> Namespace:
    names = ("listdir", "ilistdir", "stat", "statvfs", "mkdir", "rmdir", "remove", "rename")
    files = {name: getattr(hardware.flash, name) for name in names}
    return Namespace(urandom=lambda count: os.urandom(count), getcwd=lambda: "/", **files)


def _thread(hardware: "Hardware") -> Namespace:
    clock = hardware.clock
    return Namespace(
        allocate_lock=lambda: Lock(clock),
        start_new_thread=lambda function, arguments: clock.start_thread(lambda: function(*arguments)),
        stack_size=lambda size=0: 0,
    )


def _network(hardware: "Hardware") -> Namespace:
    return Namespace(
        WLAN=lambda interface=0: hardware.wifi,
        STA_IF=0,
        STAT_IDLE=wifi.IDLE,
        STAT_CONNECTING=wifi.CONNECTING,
        STAT_GOT_IP=wifi.GOT_IP,
        STAT_NO_AP_FOUND=wifi.NO_AP_FOUND,
        STAT_WRONG_PASSWORD=wifi.WRONG_PASSWORD,
    )


def _socket(hardware: "Hardware") -> Namespace:
    network = hardware.network
    return Namespace(
        socket=lambda *kind: sockets.Socket(network), getaddrinfo=network.getaddrinfo, AF_INET=2, SOCK_STREAM=1
    )


def _ssl(hardware: "Hardware") -> Namespace:
    return Namespace(
        SSLContext=lambda protocol: sockets.SSLContext(),
        PROTOCOL_TLS_CLIENT=0,
        CERT_NONE=sockets.CERT_NONE,
        CERT_REQUIRED=sockets.CERT_REQUIRED,
    )
