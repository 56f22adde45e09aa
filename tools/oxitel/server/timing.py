"""When a reading was taken. A board counts seconds from its boot, so all hangs on the Unix time of that."""

from oxitel.server.parsing import START_RANGE_MS, Readings

LATE_S = 15  # an older reading is stored and its alarms are logged, but it is not news
TOLERANCE_MS = 500  # a smaller disagreement moves nothing, or the seconds would jitter
_MAX_AHEAD_MS = 5000


def time_of(start_ms: int, t: int) -> int:
    return (start_ms + 500) // 1000 + t


def is_possible(time_ms: int) -> bool:
    return START_RANGE_MS[0] <= time_ms <= START_RANGE_MS[1]


def age_s(start_ms: int, t: int, now_ms: int) -> float:
    return (now_ms - start_ms) / 1000 - t


def best_start(known_ms: int | None, message: Readings, received_ms: int) -> int | None:
    """The start of the message's boot, given what was known of it before."""
    start_ms = message.start_ms
    if message.uptime_ms is not None:
        latest_ms = received_ms - message.uptime_ms  # too late by however long the message was on its way
        if start_ms is None or start_ms > latest_ms + _MAX_AHEAD_MS:
            if known_ms is not None and latest_ms > known_ms + TOLERANCE_MS:
                return known_ms + 1  # a slow message or a slow crystal: creeping ignores one and follows the other
            start_ms = latest_ms
    if start_ms is None or (known_ms is not None and abs(start_ms - known_ms) <= TOLERANCE_MS):
        return known_ms
    return start_ms
