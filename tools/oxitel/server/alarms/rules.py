"""The board's alarm rules, with a device's own limits."""

from collections.abc import Iterable, Iterator

from oxitel.lib.alarms import HIGH_PULSE, KINDS, LOW_PULSE, LOW_SPO2, Alarms
from oxitel.lib.reading import Reading
from oxitel.server.models import Device


def rules_of(device: Device) -> Alarms:
    return Alarms(device.alarm_spo2_low, device.alarm_pulse_low, device.alarm_pulse_high, device.alarm_delay_s)


def troubled(device: Device, readings: Iterable[Reading]) -> Iterator[Reading]:
    """Those that could be part of an alarm. The others would end any."""
    rules = rules_of(device)
    for reading in readings:
        rules.active = list(KINDS)
        rules.update(reading)
        if rules.active:
            yield reading


def value_of(kind: str, reading: Reading) -> float | None:
    """The value that an alarm of this kind is about."""
    return reading.spo2 if kind == LOW_SPO2 else reading.pulse_rate if kind in (LOW_PULSE, HIGH_PULSE) else None


def worst_of(kind: str, values: Iterable[float | None]) -> float | None:
    return (max if kind == HIGH_PULSE else min)((value for value in values if value is not None), default=None)
