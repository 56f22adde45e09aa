"""Devices and alarms as the pages' scripts are told of them."""

import time
from collections import Counter
from typing import Any

from django.db.models import QuerySet

from oxitel.lib.alarms import HIGH_PULSE, LOW_PULSE, LOW_SPO2, PULSE_LOST
from oxitel.server.models import Alarm, Device
from oxitel.server.web import words

Facts = dict[str, Any]

MISSED_WITHIN_S = 12 * 3600
_HIGH_PRIORITY = (PULSE_LOST, LOW_SPO2, LOW_PULSE, HIGH_PULSE)  # about the wearer; the others are about the equipment
_URGENCY = {kind: rank for rank, kind in enumerate(words.ALARMS)}
_LIMITS = ("alarm_spo2_low", "alarm_pulse_low", "alarm_pulse_high")
_ALARM_FIELDS = ("id", "kind", "active", "late", "started", "ended", "worst", "acknowledged_by", "acknowledged_at")
_DROP_CAUSES = ("malformed", "oversized", "flooding", "forbidden")


def devices(visible: QuerySet) -> list[Facts]:
    """In order of their labels. `missed` counts recent alarms about the wearer that ended unacknowledged."""
    recent = Alarm.objects.filter(device__in=visible, started__gte=int(time.time()) - MISSED_WITHIN_S)
    unseen = recent.filter(kind__in=_HIGH_PRIORITY, active=False, acknowledged_at=None)
    missed = Counter(unseen.values_list("device__name", flat=True))
    described = list(visible.values("name", "label", "notes", "revoked", *_LIMITS, "health"))
    for device in described:
        health = device.pop("health")
        device["label"] = device["label"] or device["name"]
        device["missed"] = missed[device["name"]]
        device["problems"] = len(health.get("problems", ()))
        device["simulated"] = health.get("test_data", False)
    return sorted(described, key=lambda device: (device["label"].casefold(), device["name"]))


def alarms(chosen: QuerySet) -> list[Facts]:
    described = []
    for row in chosen.values(*_ALARM_FIELDS, *(f"device__{field}" for field in ("name", "label", *_LIMITS))):
        name, cause = words.ALARMS[row["kind"]]
        described.append(
            {field: row[field] for field in _ALARM_FIELDS}
            | {
                "device": row["device__name"],
                "label": row["device__label"] or row["device__name"],
                "words": name,
                "cause": cause.format_map({limit: row[f"device__{limit}"] for limit in _LIMITS}),
                "priority": "high" if row["kind"] in _HIGH_PRIORITY else "medium",
            }
        )
    return described


def active_alarms(visible: QuerySet) -> list[Facts]:
    """Most urgent first."""
    active = alarms(Alarm.objects.filter(active=True, device__in=visible))
    return sorted(active, key=lambda alarm: (_URGENCY[alarm["kind"]], alarm["id"]))


def health(device: Device) -> Facts:
    return device.health | {
        "time": device.health_time,
        "online": device.online,
        "dropped": {cause: getattr(device, f"dropped_{cause}") for cause in _DROP_CAUSES},
        "problems": [words.problem(name) for name in device.health.get("problems", ())],
        "restart": words.restart(device.health.get("restart", "")),
    }
