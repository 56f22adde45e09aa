"""What has changed between two status messages, in words."""

from typing import Any

from oxitel.firmware.health import words

Status = dict[str, Any]


def news(before: Status, now: Status) -> list[str]:
    """`before` is empty at first."""
    lines = [words(problem) for problem in _new("problems", before, now)]
    lines += [f"Alarm: {words(alarm)}" for alarm in _new("alarms", before, now)]
    lines += [f"Alarm over: {words(alarm)}" for alarm in _new("alarms", now, before)]
    for member, state in ("pause_by", "Pause"), ("standby_by", "Standby"):
        if now.get(member) != before.get(member):
            lines.append(f"{state}, by the {now[member]}" if now.get(member) else f"{state} over")
    if before.get("problems") and not now["problems"]:
        lines.append("No problem is left" if now["alarms"] else "All well again")
    return lines


def _new(member: str, before: Status, now: Status) -> list[str]:
    return [name for name in now.get(member, ()) if name not in before.get(member, ())]
