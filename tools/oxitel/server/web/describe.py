"""Devices and alarms as the pages' scripts are told of them."""

import time
from typing import Any

from django.db.models import QuerySet

from oxitel.lib.alarms import KINDS
from oxitel.server import bulk
from oxitel.server.alarms import orders
from oxitel.server.alarms.live import WORSE
from oxitel.server.models import LIMITS, RED_ALARMS, Alarm, Device, Standby, Wearer
from oxitel.server.web import words

Facts = dict[str, Any]

MISSED_WITHIN_S = 12 * 3600
_URGENCY = {kind: rank for rank, kind in enumerate(words.ALARMS)}
_ALARM_FIELDS = (
    "id",
    "kind",
    "active",
    "late",
    "started",
    "ended",
    "worst",
    "acknowledged_by",
    "acknowledged_at",
    "acknowledged_before",
    "again",
)
_DROP_CAUSES = ("malformed", "oversized", "flooding", "forbidden")
# Those from before `since` are a former wearer's.
_MISSED = f"""
    SELECT device_id, COUNT(*) FROM server_alarm JOIN server_device ON server_device.id = device_id
    WHERE {{}} AND started >= %s AND started >= since AND kind IN ({bulk.places(RED_ALARMS)})
        AND again IN ('', %s) AND NOT active AND acknowledged_at IS NULL
    GROUP BY device_id
"""


def devices(visible: QuerySet) -> list[Facts]:
    """In order of their labels. `missed` counts recent alarms about the wearer that ended unacknowledged."""
    now = int(time.time())
    fields = "id", "name", "since", "label", "notes", "revoked", *LIMITS, "health", "health_time"
    described = {device.pop("id"): device for device in visible.values(*fields)}
    among = f"device_id IN ({bulk.places(described)})"  # in plain SQL, as each open page asks each second
    missed = dict(bulk.query(_MISSED.format(among), [*described, now - MISSED_WITHIN_S, *RED_ALARMS, WORSE]))
    standbys = {
        standby.device_id: {"by": standby.by, "started": standby.started, "until": standby.until}
        for standby in bulk.select(Standby, f"{among} AND active AND until > %s", [*described, now])
    }
    for key, device in described.items():
        health, reported = device.pop("health"), device.pop("health_time") or 0
        device["label"] = device["label"] or device["name"]
        device["missed"] = missed.get(key, 0)
        device["problems"] = len(_problems(health))
        device["standby"] = standbys.get(key)
        device["paused"] = health.get("pause_by") == "button" and now < reported + (health.get("pause_s") or 0)
        device["simulated"] = health.get("test_data", False)
    return sorted(described.values(), key=lambda device: (device["label"].casefold(), device["name"]))


def alarms(chosen: QuerySet, wearer: Wearer | None = None) -> list[Facts]:
    """They are the present wearers' of their devices, or else all this one's."""
    described = []
    own = {f"device__{field}": getattr(wearer, field) for field in ("label", *LIMITS)} if wearer else {}
    for row in chosen.values(*_ALARM_FIELDS, *(f"device__{field}" for field in ("name", "label", *LIMITS))):
        row |= own
        name, cause = words.ALARMS[row["kind"]]
        described.append(
            {field: row[field] for field in _ALARM_FIELDS}
            | {
                "device": row["device__name"],
                "label": row["device__label"] or row["device__name"],
                "words": name,
                "cause": cause.format_map({limit: row[f"device__{limit}"] for limit in LIMITS}),
                "priority": "high" if row["kind"] in RED_ALARMS else "medium",
            }
        )
    return described


def active_alarms(visible: QuerySet) -> list[Facts]:
    """Most urgent first."""
    active = alarms(Alarm.objects.filter(active=True, device__in=visible))
    return sorted(active, key=lambda alarm: (_URGENCY[alarm["kind"]], alarm["id"]))


def health(device: Device) -> Facts:
    has_limits, limits_words = orders.limits_on_board(device)
    return device.health | {
        "time": device.health_time,
        "online": device.online,
        "dropped": {cause: getattr(device, f"dropped_{cause}") for cause in _DROP_CAUSES},
        "problems": [words.problem(name) for name in _problems(device.health)],
        "has_limits": has_limits,
        "limits_words": limits_words,
        "follows": not device.health or orders.can_follow(device.health),
        "restart": words.restart(device.health.get("restart", "")),
    }


def _problems(health: Facts) -> list[str]:
    """With the board's alarms that the server does not judge itself."""
    names = [name for name in health.get("alarms", ()) if name not in KINDS] + health.get("problems", [])
    return list(dict.fromkeys(names))
