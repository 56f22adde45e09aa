"""The board's alarm rules, with a wearer's own limits and a memory that can be stored."""

import copy
from collections.abc import Collection, Iterable, Iterator
from typing import Any

from oxitel.lib.alarms import HIGH_PULSE, KINDS, LOW_PULSE, LOW_SPO2, WORN_AGAIN_S, WORN_S, Alarms
from oxitel.lib.reading import OK, Reading
from oxitel.server.models import Wearer

Memory = dict[str, Any]  # the rules' attributes, where they differ from those of fresh rules

SILENT_S = 30  # after this long without a reading, nothing is known of the wearer
_STRAY_S = 2  # a hole this short is a reading that another process or a resend will bring
_LONGEST_DELAY_S = 60
_ENDLESS_S = 2**29  # the server times a standby by its clock, which runs while the board is off too
_CALM = {"pulse_s": WORN_S}
_FRESH = {name: getattr(Alarms(), name) for name in ("active", "counts", "holds_s", "depths", "pulse_s", "wear_s")}


def rules_of(device: Wearer, memory: Memory | None = None) -> Alarms:
    rules = Alarms(device.alarm_spo2_low, device.alarm_pulse_low, device.alarm_pulse_high, device.alarm_delay_s)
    for name, value in (memory or {}).items():
        setattr(rules, name, rules.seconds_beyond | value if name == "seconds_beyond" else copy.copy(value))
    return rules


def memory_of(rules: Alarms) -> Memory:
    """Rules with equal memories will judge alike from then on."""
    memory = {name: copy.copy(value) for name, fresh in _FRESH.items() if (value := getattr(rules, name)) != fresh}
    if beyond := {kind: min(seconds, _LONGEST_DELAY_S) for kind, seconds in rules.seconds_beyond.items() if seconds}:
        memory["seconds_beyond"] = beyond
    return memory


def judge(rules: Alarms, reading: Reading, standing_by: bool) -> bool:
    """Whether the standby goes on, which it does not once the sensor is worn again."""
    if standing_by and rules.wear_s and not rules.active:
        rules.standby_s = _ENDLESS_S
    else:
        rules.stand_by(_ENDLESS_S if standing_by else 0)
    rules.update(reading)
    return bool(rules.standby_s)


def stays_calm(device: Wearer, memory: Memory, readings: Iterable[Reading]) -> bool:
    """Whether the rules have nothing in mind, and these readings give them nothing. It spares running them."""
    return memory == _CALM and all(
        reading.status == OK
        and (reading.spo2 or 0) >= device.alarm_spo2_low
        and device.alarm_pulse_low < (reading.pulse_rate or 0) < device.alarm_pulse_high
        for reading in readings
    )


def across_hole(memory: Memory, missing_s: int, sounding: Collection[str], live: bool) -> Memory:
    """What to go on with after readings that may never come. Only what was `sounding` outlasts a long hole."""
    if missing_s <= _STRAY_S:
        return memory
    if missing_s <= SILENT_S and live:  # a live alarm must not wait for them
        return {name: value for name, value in memory.items() if name != "counts"}
    kept = {name: value for name, value in memory.items() if name in ("active", "holds_s", "depths")}
    return only_active(kept, sounding) | {"wear_s": WORN_AGAIN_S}  # to a standby, silence is a sensor that is off


def only_active(memory: Memory, kinds: Collection[str]) -> Memory:
    """Without the active alarms of other kinds."""
    active = [kind for kind in memory.get("active", ()) if kind in kinds]
    rest = {name: value for name, value in memory.items() if name != "active"}
    return rest | {"active": active} if active else rest


def depth_of(kind: str, memory: Memory) -> int:
    return memory.get("depths", _FRESH["depths"])[KINDS.index(kind)]


def troubled(device: Wearer, readings: Iterable[Reading]) -> Iterator[Reading]:
    """Those that could be part of an alarm."""
    for reading in readings:
        rules = rules_of(device, {"active": list(KINDS)})
        rules.update(reading)
        if rules.active:
            yield reading


def field_of(kind: str) -> str | None:
    """The name of the value that an alarm of this kind is about."""
    return "spo2" if kind == LOW_SPO2 else "pulse_rate" if kind in (LOW_PULSE, HIGH_PULSE) else None


def value_of(kind: str, reading: Reading) -> float | None:
    field = field_of(kind)
    return getattr(reading, field) if field else None


def worst_of(kind: str, values: Iterable[float | None]) -> float | None:
    return (max if kind == HIGH_PULSE else min)((value for value in values if value is not None), default=None)
