"""The recorder and its store, with no board round them. The source also runs on MicroPython."""

SOURCE = """
from firmware.health import Health
from firmware.sinks.recorder import Recorder
from firmware.store import Store
from lib import records
from lib.reading import Reading

class Clock:
    start_ms = rtc_start_ms = None

def switch_on(boot, keeps_worn=True, expects_server=True, max_files=100):
    return Recorder(
        draft=records.Draft(boot), store=Store(keeps_worn, max_files, 16_300), clock=Clock(),
        health=Health(), drain=lambda: None, keeps_worn=keeps_worn, expects_server=expects_server,
    )

def pulse_at(t):
    return 50 + t * 7 % 100

def measure(recorder, t, status="ok"):
    recorder.add_reading(Reading(t, status, *((97.0, pulse_at(t)) if status == "ok" else ())), b"")
    for _ in recorder.step(0):
        pass

def seconds_in(record):
    boot, first, _ = records.origin(record)
    found = []
    for t, cells in enumerate(records.rows(record)):
        assert cells[2] in (0, 10 * pulse_at(first + t) + 1)
        found.append(first + t)
    return boot, found

def deliver_one(recorder):
    for _ in recorder.step(0):
        pass
    record = recorder.next_owed()
    if not record:
        return []
    boot, seconds = seconds_in(record)
    seconds = seconds[record[records.STORED_AT] :]
    recorder.acknowledge(boot, seconds[0], seconds[-1])
    return seconds

def counts(recorder):
    members = {"backlog": 0, "readings_dropped": 0}
    recorder.describe(members)
    return members["backlog"], members["readings_dropped"], members["recorded_s_overwritten"]

def recorded():
    import os
    found = []
    names = os.listdir("recordings") if "recordings" in os.listdir() else []
    for number in sorted([int(name) for name in names if name.isdigit()]):
        with open("recordings/%d" % number, "rb") as file:
            content = file.read()
        while content:
            record, content = content[: records.length(content)], content[records.length(content) :]
            assert records.is_sound(record)
            found += seconds_in(record)[1]
    return found
"""
