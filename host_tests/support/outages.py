"""A seeded wearer, the episodes of an unbroken run, and the ways in which their readings reach a server."""

from itertools import groupby

from lib import messages
from lib.alarms import KINDS, Alarms
from lib.reading import Reading
from oxitel.server.alarms.rules import value_of, worst_of
from oxitel.server.ingest.intake import Message
from oxitel.server.parsing import parse
from support.arrivals import BOOT, START_MS

_WELL = ("ok", 97.0, 70.0)
_TROUBLES = [
    ("ok", 90.5, 70.0),
    ("ok", 88.0, 70.0),
    ("ok", 82.0, 45.0),
    ("ok", 72.0, 130.0),
    ("no_finger", None, None),
    ("no_pulse", None, None),
    ("motion", None, 70.0),
]


def wearer(chance, seconds):
    states = []
    while len(states) < seconds:
        states += [chance.choice([_WELL] * 3 + _TROUBLES)] * chance.choice([2, 5, 9, 12, 31, 50])
    return [Reading(t, *state) for t, state in enumerate(states[:seconds], 1)]


def episodes(readings):
    """Kind, first second, the second after the last or None, and worst value, by the board's own rules."""
    rules, active = Alarms(), []
    for reading in readings:
        rules.update(reading)
        active.append((reading, set(rules.active)))
    found = []
    for kind in KINDS:
        for on, pairs in groupby(active, lambda pair, kind=kind: kind in pair[1]):
            if on:
                run = [reading for reading, _ in pairs]
                end = None if run[-1] is readings[-1] else run[-1].t + 1
                found.append((kind, run[0].t, end, worst_of(kind, [value_of(kind, each) for each in run])))
    return sorted(found, key=lambda episode: episode[:2])


def payloads(chance, readings, start_ms=START_MS, boot=BOOT):
    """(second of arrival, kind, payload): outages, a backlog that comes late and in any order, and copies."""
    sent, index = [], 0
    while index < len(readings):
        stop = min(len(readings), index + chance.choice([1, 7, 25, 60]))
        for reading in readings[index:stop]:
            payload = messages.encode_reading(boot, reading, 1000 * reading.t, start_ms)
            sent.append((reading.t + chance.choice([0] * 9 + [1.5]), messages.READING, payload))
        index = min(len(readings) - 1, stop + chance.choice([0, 1, 8, 45, 100])) if stop < len(readings) else stop
        size = chance.choice([7, 45])
        for first in range(stop, index, size):
            rows = readings[max(0, first - chance.choice([0, 3])) : min(index, first + size)]
            payload = messages.encode_backlog(boot, rows, None, start_ms)
            sent.append((index + chance.choice([0.5, 2, 10, 20]), messages.BACKLOG, payload))
    sent += [(second + chance.choice([0, 3, 40]), *rest) for second, *rest in chance.sample(sent, len(sent) // 10)]
    return sorted(sent, key=lambda each: each[0])


def message(second, kind, payload, device="bed"):
    return Message(device, kind, parse(kind, payload), START_MS + round(1000 * second))
