"""Thirty nights with known figures, in Paris, across the end of summer time on 25 October 2026."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from oxitel.server.startup import open_data

PARIS = ZoneInfo("Europe/Paris")
STEP_S = 4
DIP_S = 20


def month(first=datetime(2026, 10, 5, tzinfo=PARIS), count=30):
    """Each night's rows, as (time, SpO2), and the figures that they must give."""
    for number in range(count):
        start = first + timedelta(days=number, hours=22, minutes=40 * (number % 6))  # some after midnight
        end = first + timedelta(days=number + 1, hours=7 + 4 * (number % 7 == 6))  # on Mondays, past ten
        seconds = int(end.timestamp() - start.timestamp())
        usual, lowest, dips = 94 + number // 10, round(85.6 + number / 10, 1), 60 - number
        rows = []
        for t in range(0, seconds, STEP_S):
            dip, into_s = divmod(t - 600, 240)
            spo2 = (lowest if dip % 2 == 0 else usual - 3) if 0 <= dip < dips and into_s < DIP_S else usual
            rows.append(((start.astimezone(UTC) + timedelta(seconds=t)).astimezone(PARIS), spo2))
        deep = (dips + 1) // 2
        figures = {
            "valid_s": seconds,
            "duration_s": seconds,
            "mean_spo2": usual - DIP_S * (deep * (usual - lowest) + (dips - deep) * 3) / seconds,
            "min_spo2": lowest,
            "t90_s": DIP_S * deep,
            "odi3": 3600 * dips / seconds,
            "odi4": 3600 * deep / seconds,
        }
        yield rows, figures


def as_csv(rows, spell=datetime.isoformat):
    return "time,spo2,pulse_rate\n" + "".join(f"{spell(time)},{spo2},60\n" for time, spo2 in rows)


def store_month(data, first):
    """Into a server's folder, for its one device. It sets Django up, so run it in a process of its own."""
    open_data(data, database_url="")

    from oxitel.server import bulk, summaries
    from oxitel.server.models import Device

    device = Device.objects.get()
    insert = "INSERT INTO server_reading (device_id, boot_id, t, time, status, spo2, pulse_rate) VALUES {rows}"
    for number, (rows, figures) in enumerate(month(first)):
        start_s = int(rows[0][0].timestamp())
        boot = device.boots.create(identifier=f"{number:012x}", first_seen=start_s, start_ms=1000 * start_s)
        seconds = zip(range(0, figures["valid_s"], STEP_S), rows, strict=True)
        bulk.insert(insert, [(device.pk, boot.pk, t, start_s + t, "ok", spo2, 60) for t, (_, spo2) in seconds])
        summaries.rebuild(device.pk, start_s, start_s + figures["valid_s"])
