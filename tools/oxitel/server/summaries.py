"""Keeps the lowest, highest and mean values of each minute, ten minutes and hour in step with the readings."""

from collections.abc import Iterable

from django.db import transaction

from oxitel.server import bulk
from oxitel.server.models import SUMMARY_WIDTHS_S, Summary

Point = tuple[int, int, float | None, float | None]  # device id, time, SpO2, pulse rate

_INSERT = """
    INSERT INTO server_summary AS old (device_id, width_s, start, count,
        spo2_count, spo2_sum, spo2_min, spo2_max, pulse_count, pulse_sum, pulse_min, pulse_max)
    SELECT device_id, {width_s}, time / {width_s} * {width_s}, COUNT(*),
        COUNT(spo2), COALESCE(SUM(spo2), 0), MIN(spo2), MAX(spo2),
        COUNT(pulse_rate), COALESCE(SUM(pulse_rate), 0), MIN(pulse_rate), MAX(pulse_rate)
"""
_FROM_READINGS = "FROM server_reading WHERE device_id = %s AND time >= %s AND time < %s GROUP BY 1, 3"
_POINTS = """
    SELECT column1 AS device_id, column2 AS time, CAST(column3 AS FLOAT) AS spo2, CAST(column4 AS FLOAT) AS pulse_rate
    FROM (VALUES {rows}) AS given
"""
_WIDTHS = " UNION ALL ".join(f"SELECT {width_s} AS width_s" for width_s in SUMMARY_WIDTHS_S)
_MERGE = """
    {0}_count = old.{0}_count + excluded.{0}_count,
    {0}_sum = old.{0}_sum + excluded.{0}_sum,
    {0}_min = CASE WHEN old.{0}_min IS NULL OR excluded.{0}_min < old.{0}_min
        THEN excluded.{0}_min ELSE old.{0}_min END,
    {0}_max = CASE WHEN old.{0}_max IS NULL OR excluded.{0}_max > old.{0}_max
        THEN excluded.{0}_max ELSE old.{0}_max END
"""
_ADD = f"""
    {_INSERT.format(width_s="width_s")} FROM ({_POINTS}) AS points CROSS JOIN ({_WIDTHS}) AS widths GROUP BY 1, 2, 3
    ON CONFLICT (device_id, width_s, start) DO UPDATE
    SET count = old.count + excluded.count, {_MERGE.format("spo2")}, {_MERGE.format("pulse")}
"""


def add(points: Iterable[Point]) -> None:
    """Count in readings that have just been stored. The ORM cannot add on conflict, hence the SQL."""
    bulk.insert(_ADD, list(points))


@transaction.atomic
def rebuild(device_id: int, first: int, last: int) -> None:
    """Work out afresh every summary that touches the times `first` to `last`."""
    for width_s in SUMMARY_WIDTHS_S:
        start, end = first - first % width_s, last - last % width_s + width_s
        Summary.objects.filter(device_id=device_id, width_s=width_s, start__gte=start, start__lt=end).delete()
        bulk.query(_INSERT.format(width_s=width_s) + _FROM_READINGS, [device_id, start, end])
