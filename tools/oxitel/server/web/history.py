"""A period in at most about a thousand buckets, each with its lowest, mean and highest value.

Long periods are read from the summaries, so a month costs no more than a day.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from django.db.models import Count, F, Max, Min, Sum

from oxitel.errors import UserError
from oxitel.exports.period import Period
from oxitel.server import records
from oxitel.server.models import SUMMARY_WIDTHS_S, Wearer

MAX_DAYS = 32
_MAX_BUCKETS = 1000
_STEPS_S = (1, 2, 5, 10, 20, 60, 120, 300, 600, 1200, 1800, 3600)
_QUANTITIES = {"spo2": "spo2", "pulse_rate": "pulse"}  # a reading's field, and the prefix of a summary's


def history(device: Wearer, period: Period) -> dict[str, Any]:
    """Every bucket of the period is there, and one with no value holds None: that is how a gap stays a gap."""
    span_s = period.end_s - period.start_s
    if span_s > MAX_DAYS * 86400:
        raise UserError(f"the history shows at most {MAX_DAYS} days at a time; give `from` and `to`")
    step_s = next(step_s for step_s in _STEPS_S if span_s <= step_s * _MAX_BUCKETS)
    buckets = range(period.start_s // step_s, -(-period.end_s // step_s))
    found = defaultdict(list)  # a bucket in which the wearer changed boards has a row from each
    for piece in records.pieces(device, period):
        for row in _rows(piece, step_s):
            found[row["bucket"]].append(row)
    rows = [found.get(bucket, []) for bucket in buckets]
    times = [max(period.start_s, bucket * step_s) for bucket in buckets]
    series = {field: _series(rows, field) for field in _QUANTITIES}
    return {"from": period.start_s, "to": period.end_s, "step_s": step_s, "time": times} | series


def _rows(piece: records.Piece, step_s: int) -> Iterator[dict[str, Any]]:
    """A summary may reach outside the piece, so a bucket that the piece cuts is made from its readings."""
    start_s, end_s = piece.period
    first_whole = min(end_s, -(-start_s // step_s) * step_s)
    last_whole = max(first_whole, end_s // step_s * step_s)
    parts = (start_s, first_whole, False), (first_whole, last_whole, True), (last_whole, end_s, False)
    for first_s, after_s, whole in parts:
        if first_s < after_s:
            yield from _totals(piece._replace(period=Period(first_s, after_s)), step_s, whole)


def _totals(piece: records.Piece, step_s: int, whole: bool) -> Iterable[dict[str, Any]]:
    width_s = max((width_s for width_s in SUMMARY_WIDTHS_S if step_s % width_s == 0), default=None)
    totals: dict[str, Any] = {}
    if width_s is None or not whole:
        rows = piece.readings().values(bucket=F("time") / step_s)
        for field in _QUANTITIES:
            totals |= _named(field, Min(field), Max(field), Sum(field), Count(field))
    else:
        rows = piece.summaries(width_s).values(bucket=F("start") / step_s)
        for field, name in _QUANTITIES.items():
            totals |= _named(field, Min(f"{name}_min"), Max(f"{name}_max"), Sum(f"{name}_sum"), Sum(f"{name}_count"))
    return rows.annotate(**totals)


def _named(field: str, low: Min, high: Max, total: Sum, count: Sum | Count) -> dict[str, Any]:
    return {f"{field}_low": low, f"{field}_high": high, f"{field}_total": total, f"{field}_values": count}


def _series(buckets: list[list[dict[str, Any]]], field: str) -> dict[str, list[float | None]]:
    def cells(rows: list[dict[str, Any]], name: str) -> list[float]:
        return [row[f"{field}_{name}"] for row in rows if row[f"{field}_values"]]

    def mean(rows: list[dict[str, Any]]) -> float | None:
        count = sum(cells(rows, "values"))
        return round(sum(cells(rows, "total")) / count, 1) if count else None

    return {
        "low": [min(cells(rows, "low"), default=None) for rows in buckets],
        "mean": [mean(rows) for rows in buckets],
        "high": [max(cells(rows, "high"), default=None) for rows in buckets],
    }
