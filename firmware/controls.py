"""The alarms, and what the button and the server can change while the board runs."""

from lib.alarms import Alarms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from lib.reading import Reading


class Controls:
    """`settings` holds the live ones. `limits_from` is "default", "deploy" or "server"."""

    def __init__(self, settings: "dict[str, int]", limits_from: str) -> None:
        self.settings = settings
        self.limits_from = limits_from
        self.alarms = Alarms()
        self.warnings: list[str] = []  # alarms about the board itself, which no reading gives cause for
        self.presses = 0
        self.is_held = False  # the button has been down for long enough to mean standby
        self._silenced_by = ""

    def judge(self, reading: "Reading") -> None:
        alarms, settings = self.alarms, self.settings
        alarms.spo2_low, alarms.delay_s = settings["alarm_spo2_low"], settings["alarm_delay_s"]
        alarms.pulse_low, alarms.pulse_high = settings["alarm_pulse_low"], settings["alarm_pulse_high"]
        alarms.update(reading)

    def active(self) -> "list[str]":
        """Most urgent first."""
        return self.alarms.active + self.warnings

    def pause(self, seconds: int, by: str) -> None:
        if not self.alarms.standby_s:
            self.alarms.pause(seconds)
            self._silenced_by = by

    def stand_by(self, seconds: int, by: str) -> None:
        self.alarms.stand_by(seconds)
        if seconds:
            self._silenced_by = by

    def describe(self, members: dict) -> None:
        pause_s, standby_s = self.alarms.pause_s, self.alarms.standby_s
        members["alarms"] = self.active()
        members["settings"], members["limits_from"] = self.settings, self.limits_from
        members["pause_s"], members["pause_by"] = pause_s, self._silenced_by if pause_s else None
        members["standby_s"], members["standby_by"] = standby_s, self._silenced_by if standby_s else None
