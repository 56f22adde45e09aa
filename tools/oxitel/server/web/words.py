"""What alarms and a board's problems mean, for somebody who did not build the board."""

from oxitel.lib.alarms import HIGH_PULSE, LOW_PULSE, LOW_SPO2, NO_READING, PULSE_LOST
from oxitel.server.models import OFFLINE, TWO_BOARDS

# Each alarm's name, and what set it off in terms of the device's columns.
ALARMS = {
    PULSE_LOST: ("Pulse lost", "The sensor is on and finds no pulse"),
    LOW_SPO2: ("Low SpO₂", "Under {alarm_spo2_low} %"),
    LOW_PULSE: ("Low pulse", "Under {alarm_pulse_low} bpm"),
    HIGH_PULSE: ("High pulse", "Over {alarm_pulse_high} bpm"),
    NO_READING: ("No reading", "Check the finger and the sensor"),
    OFFLINE: ("Offline", "Check the board’s power and Wi-Fi"),
    TWO_BOARDS: ("Two boards", "They share one credential, so their numbers are mixed. Give each its own"),
}

_WIRES = "Check its four wires."
_DOCTOR = "If it keeps happening, connect the board by USB and run oxitel doctor."
_MORE_MEMORY = "Use a board with PSRAM, or an ESP32-S3."

# For each problem of firmware.health.TABLE: what is wrong, and what to do.
PROBLEMS = {
    "sensor_missing": ("The finger sensor does not answer", _WIRES),
    "wrong_sensor": ("The finger sensor is not a MAX30102", "It may be a MAX30100 sold as one; replace it."),
    "sensor_reset": ("The finger sensor lost power for a moment", "Check its wires and the power supply."),
    "sensor_clock": ("The finger sensor runs too fast or too slowly", "The readings are corrected for it."),
    "bus_stuck": ("The wires to the sensor and display jammed", "Look for a loose or long lead."),
    "samples_lost": ("A moment of the signal was missed", f"This is harmless now and then. {_DOCTOR}"),
    "oled_missing": ("The board’s display does not answer", f"{_WIRES} Readings are not affected."),
    "accelerometer_lost": ("The motion sensor does not answer", f"{_WIRES} Readings go on without it."),
    "motion_needs_ulab": ("The motion sensor is not in use", "It needs a MicroPython image with ulab."),
    "low_memory": ("The board has too little memory for its network", _MORE_MEMORY),
    "tls_needs_memory": ("The board has too little memory for a secure connection", _MORE_MEMORY),
    "motion_needs_memory": ("The motion sensor is not in use, for want of memory", _MORE_MEMORY),
    "battery_empty": ("The board’s battery is empty, so it has stopped", "Charge it."),
    "bad_settings": ("A setting is wrong, so its default is in use", "Run oxitel doctor to see which."),
    "flash_full": ("The board’s storage is full", "Readings may be lost in an outage. Remove other files from it."),
    "task_failed": ("A part of the board’s program failed and restarted", _DOCTOR),
    "restarted": ("The board restarted itself after a fault", _DOCTOR),
    "no_network": ("The board could not start its network", "Run oxitel doctor."),
    "wifi_lost": ("The board lost Wi-Fi", "Move it nearer to the router."),
    "wifi_not_found": ("The board could not find its Wi-Fi network", "Check the name; the network must be 2.4 GHz."),
    "wifi_password": ("The Wi-Fi network refused the board", "Check its password. A weak signal can look the same."),
    "name_lookup": ("The board could not look up the server’s name", "Check the name, or use an IP address."),
    "broker_refused": ("The board could not reach the server", "Check the server’s address, port and firewall."),
    "broker_silent": ("The server did not answer the board", "Check the network between them."),
    "broker_login": ("The server refused the board’s password", "Give the board a new credential."),
    "broker_lost": ("The board’s connection to the server broke", "It reconnects by itself and sends what it kept."),
    "tls_failed": ("The board could not make a secure connection", "Check its certificate with oxitel doctor."),
    "server_silent": ("The server is not confirming readings", "The board keeps them meanwhile. See the server’s log."),
}
_BOARD_ALARMS = {"low_battery": ("The board’s battery is low", "Charge it soon.")}  # the server does not judge these

_RESTARTS = {
    "power_on": "power came on",
    "reset": "reset by hand or over USB",
    "watchdog": "it had hung",
    "brown_out": "its power was too weak",
    "panic": "it had crashed",
}


def problem(name: str) -> dict[str, str]:
    """A newer board, or somebody else's, may report a name that is not known here."""
    what, cure = (PROBLEMS | _BOARD_ALARMS).get(name, (name.replace("_", " "), ""))
    return {"what": what, "cure": cure}


def restart(cause: str) -> str:
    return _RESTARTS.get(cause, cause and f"after a fault ({cause})")
