"""What is wrong with the board now, and the words in which the wearer is told what is wrong."""

from micropython import const

_BRIEF_S = const(15)  # longer than the status period, so that an event is seen on the server too

# A name and its words, in at most the 21 letters of an OLED line: statuses and alarms, and then the problems.
# As dicts these would take three times the heap.
TABLE = """
below_70 SpO2 very low
low_or_swapped Low, or LEDs swapped
no_finger Place finger
settling Measuring...
weak_signal Weak: warm finger
motion Hold still
no_pulse No pulse found
too_much_light Shade the sensor
sensor_fault Check the sensor
pulse_lost PULSE LOST
low_spo2 LOW SpO2
low_pulse LOW PULSE
high_pulse HIGH PULSE
no_reading NO READING
low_battery LOW BATTERY

sensor_missing Sensor not found
wrong_sensor Not a MAX30102
sensor_reset Sensor lost power
sensor_clock Sensor clock is off
bus_stuck I2C bus stuck
samples_lost Gap in the samples
oled_missing OLED not found
accelerometer_lost Accelerometer lost
motion_needs_ulab Motion needs ulab
motion_needs_memory No memory for motion
battery_empty Battery is empty
bad_settings Bad settings.json
flash_full Flash is full
task_failed A task restarted
restarted Restarted after fault
no_network Network cannot start
low_memory Not enough memory
tls_needs_memory No memory for TLS
wifi_lost Wi-Fi lost
wifi_not_found Wi-Fi not found
wifi_password Wi-Fi password wrong?
name_lookup Broker name lookup
broker_refused Broker unreachable
broker_silent Broker is silent
broker_login Broker denies login
broker_lost Broker link lost
tls_failed TLS failed
server_silent Server is silent
"""


def words(name: str) -> str:
    """The name itself, for one that is not in the table."""
    start = TABLE.find("\n" + name + " ") + 1
    return TABLE[start + len(name) + 1 : TABLE.index("\n", start)] if start else name


class Health:
    """For the event loop only."""

    def __init__(self) -> None:
        self._seconds_left: dict[str, int] = {}
        self.link = "local"  # or "online", or "offline"
        self.link_problem: str | None = None
        self.battery_percent: int | None = None

    def report(self, problem: str) -> None:
        """An event, which is shown for a while."""
        self._seconds_left[problem] = _BRIEF_S

    def set(self, problem: str, present: bool = True) -> None:
        """A state, which is shown for as long as it lasts."""
        if present:
            self._seconds_left[problem] = -1
        else:
            self._seconds_left.pop(problem, None)

    def pass_second(self) -> None:
        for problem, seconds in list(self._seconds_left.items()):
            if seconds > 0:
                self._seconds_left[problem] = seconds - 1
            elif seconds == 0:
                del self._seconds_left[problem]

    def problems(self) -> "list[str]":
        return sorted(self._seconds_left) + ([self.link_problem] if self.link_problem else [])
