"""One second's result, and the statuses that explain it."""

OK = "ok"
BELOW_70 = "below_70"
LOW_OR_SWAPPED = "low_or_swapped"
NO_FINGER = "no_finger"
SETTLING = "settling"
WEAK_SIGNAL = "weak_signal"
MOTION = "motion"
NO_PULSE = "no_pulse"
TOO_MUCH_LIGHT = "too_much_light"
SENSOR_FAULT = "sensor_fault"

# A status's position is its code in the spool: append, never reorder.
STATUSES = (
    OK,
    BELOW_70,
    LOW_OR_SWAPPED,
    NO_FINGER,
    SETTLING,
    WEAK_SIGNAL,
    MOTION,
    NO_PULSE,
    TOO_MUCH_LIGHT,
    SENSOR_FAULT,
)

# The measured values in the order of every row format, and the decimals that each keeps.
FIELDS = ("spo2", "pulse_rate", "ratio", "perfusion_index", "respiration_rate", "rmssd_ms")
DECIMALS = (1, 1, 3, 2, 1, 1)

# A pulse rate stays within these. Each end also stands for a rate beyond it.
SLOWEST_BPM = 30
FASTEST_BPM = 240


class Reading:
    """What was known at second `t`. A value that is not believed is None."""

    def __init__(
        self,
        t: int,
        status: str,
        spo2: "float | None" = None,
        pulse_rate: "float | None" = None,
        ratio: "float | None" = None,
        perfusion_index: "float | None" = None,
        respiration_rate: "float | None" = None,
        rmssd_ms: "float | None" = None,
    ) -> None:
        self.t = t
        self.status = status
        self.spo2 = spo2
        self.pulse_rate = pulse_rate
        self.ratio = ratio
        self.perfusion_index = perfusion_index
        self.respiration_rate = respiration_rate
        self.rmssd_ms = rmssd_ms

    def values(self) -> "tuple[float | None, ...]":
        """The measured values, in the order of FIELDS."""
        return self.spo2, self.pulse_rate, self.ratio, self.perfusion_index, self.respiration_rate, self.rmssd_ms
