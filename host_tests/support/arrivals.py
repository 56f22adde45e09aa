"""Messages as ingest gets them: written by the board's encoder, and read by the server's parser."""

import json

from lib import messages
from lib.reading import NO_FINGER, OK, Reading
from oxitel.server.ingest.intake import Message
from oxitel.server.parsing import parse

BOOT, OTHER_BOOT = "0123456789ab", "ba9876543210"
START_S = 1_772_323_200  # 2026-03-01T00:00:00Z
START_MS = 1000 * START_S


def reading(t, spo2=97.0, pulse_rate=70.0):
    return Reading(t, NO_FINGER) if spo2 is None else Reading(t, OK, spo2, pulse_rate)


def live(t, spo2=97.0, pulse_rate=70.0, boot=BOOT, start_ms=START_MS, knows=True, delay_ms=0, device="bed"):
    """From a board that truly started at `start_ms`, whether or not it `knows` that."""
    uptime_ms = 1000 * t + 50
    payload = messages.encode_reading(boot, reading(t, spo2, pulse_rate), uptime_ms, start_ms if knows else None)
    return Message(device, messages.READING, parse(messages.READING, payload), start_ms + uptime_ms + delay_ms)


def backlog(
    first, spo2s, boot=BOOT, start_ms=START_MS, uptime_ms=None, received_ms=START_MS + 10**8, device="bed", **more
):
    rows = [reading(t, spo2) for t, spo2 in enumerate(spo2s, first)]
    payload = json.dumps(json.loads(messages.encode_backlog(boot, rows, uptime_ms, start_ms)) | more).encode()
    return Message(device, messages.BACKLOG, parse(messages.BACKLOG, payload), received_ms)


def status(boot=BOOT, received_ms=START_MS, device="bed", **health):
    return Message(device, messages.STATUS, parse(messages.STATUS, messages.encode_status(boot, health)), received_ms)
