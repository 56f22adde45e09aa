"""A period in at most about a thousand buckets, each with its lowest, mean and highest value.

Long periods are read from the summaries, so a month costs no more than a day.
"""

from collections.abc import Iterable
from typing import Any

from django.db.models import Count, F, Max, Min, Sum

from oxitel.errors import UserError
from oxitel.exports.period import Period
from oxitel.server.models import SUMMARY_WIDTHS_S, Device
from oxitel.server.web import stored

MAX_DAYS = 32
_MAX_BUCKETS = 1000
_STEPS_S = (1, 2, 5, 10, 20, 60, 120, 300, 600, 1200, 1800, 3600)
_QUANTITIES = {"spo2": "spo2", "pulse_rate": "pulse"}  # a reading's field, and the prefix of a summary's


def history(device: Device, period: Period) -> dict[str, Any]:
    """Every bucket of the period is there, and one with no value holds None: that is how a gap stays a gap."""
    span_s = period.end_s - period.start_s
    if span_s > MAX_DAYS * 86400:
        raise UserError(f"the history shows at most {MAX_DAYS} days at a time; give `from` and `to`")
    step_s = next(step_s for step_s in _STEPS_S if span_s <= step_s * _MAX_BUCKETS)
    buckets = range(period.start_s // step_s, -(-period.end_s // step_s))
    # A summary may reach outside the period, so a bucket that the period cuts is made from its readings.
    first_whole = min(period.end_s, -(-period.start_s // step_s) * step_s)
    last_whole = max(first_whole, period.end_s // step_s * step_s)
    parts = [(period.start_s, first_whole, False), (first_whole, last_whole, True), (last_whole, period.end_s, False)]
    found = {
        row["bucket"]: row
        for start_s, end_s, whole in parts
        if start_s < end_s
        for row in _totals(device, Period(start_s, end_s), step_s, whole)
    }
    rows = [found.get(bucket, {}) for bucket in buckets]
    times = [max(period.start_s, bucket * step_s) for bucket in buckets]
    series = {field: _series(rows, field) for field in _QUANTITIES}
    return {"from": period.start_s, "to": period.end_s, "step_s": step_s, "time": times} | series


def _totals(device: Device, period: Period, step_s: int, whole: bool) -> Iterable[dict[str, Any]]:
    width_s = max((width_s for width_s in SUMMARY_WIDTHS_S if step_s % width_s == 0), default=None)
    totals: dict[str, Any] = {}
    if width_s is None or not whole:
        rows = stored.placed(device, period).values(bucket=F("time") / step_s)
        for field in _QUANTITIES:
            totals |= _named(field, Min(field), Max(field), Sum(field), Count(field))
    else:
        summaries = device.summaries.filter(width_s=width_s, start__gte=period.start_s, start__lt=period.end_s)
        rows = summaries.values(bucket=F("start") / step_s)
        for field, name in _QUANTITIES.items():
            totals |= _named(field, Min(f"{name}_min"), Max(f"{name}_max"), Sum(f"{name}_sum"), Sum(f"{name}_count"))
    return rows.annotate(**totals)


def _named(field: str, low: Min, high: Max, total: Sum, count: Sum | Count) -> dict[str, Any]:
    return {f"{field}_low": low, f"{field}_high": high, f"{field}_total": total, f"{field}_values": count}


def _series(rows: list[dict[str, Any]], field: str) -> dict[str, list[float | None]]:
    total, count = f"{field}_total", f"{field}_values"
    return {
        "low": [row.get(f"{field}_low") for row in rows],
        "mean": [round(row[total] / row[count], 1) if row.get(count) else None for row in rows],
        "high": [row.get(f"{field}_high") for row in rows],
    }
