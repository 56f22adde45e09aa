"""The gate on the board's memory: the very files that deploy sends, with telemetry at work. See docs/evidence.md."""

from functools import cache
from statistics import median

import pytest

from oxitel.benchmarks import heap
from oxitel.benchmarks.heap_trials import SHORT_S, Trials

pytestmark = pytest.mark.usefixtures("data_folder", "micropython_32", "umqtt", "webassembly")

# It runs as a task of the firmware's, from the tenth second, and hides its failures as well as it can.
INTRUDER = """
import asyncio
kept = []
async def intrude():
    await asyncio.sleep_ms(10_000)
    while True:
        try:
            %s
        except (MemoryError, Exception):
            pass
        await asyncio.sleep_ms(1000)
asyncio.create_task(intrude())
"""


def new_trials(backend="plain", **settings):
    return Trials(backend, heap.real_samples(), heap.SETTINGS | settings)


trials = cache(new_trials)


def with_intruder(backend, statement):
    intruded = new_trials(backend)
    intruded.files["main.py"] = (INTRUDER % statement).encode() + intruded.files["main.py"]
    intruded.counted = trials(backend).counted
    return intruded


def assert_it_worked(run, seconds):
    """Figures of a firmware that had stopped measuring or sending would be too kind."""
    assert run.failure is None, str(run.failure)
    readings, statuses = run.messages("reading"), run.messages("status")
    assert len(readings) >= seconds - 2
    assert sum(reading["spo2"] is not None for reading in readings) > 0.6 * seconds
    assert run.stored >= set(range(1, seconds - 5))
    assert max(status["backlog"] for status in statuses) > 80
    assert any(status["control"] and status["alarms"] for status in statuses)


def test_an_hour_in_the_boards_heap():
    """ulab cannot run there, so the heap is made smaller by what that path holds beyond the plain one."""
    plain, ulab = (trials(backend).counted.looks[0].live_bytes for backend in heap.BACKENDS)
    run = trials("plain").endure(heap.HOUR_S, heap.HEAP_BYTES - max(0, ulab - plain))
    assert_it_worked(run, heap.HOUR_S)
    live = [look.live_bytes for look in run.looks]
    assert median(live) <= heap.LIVE_BYTES
    assert run.least_hole_bytes >= heap.HOLE_BYTES
    assert median(live[-70:]) <= median(live[:70]) + 500  # the same outages come each quarter of an hour


@pytest.mark.parametrize("backend", heap.BACKENDS)
def test_live_heap_and_garbage(backend):
    run = trials(backend).counted
    assert_it_worked(run, SHORT_S)
    assert run.looks[0].live_bytes <= heap.LIVE_BYTES
    assert run.looks[0].spare_names >= heap.SPARE_NAMES
    assert run.garbage_bytes_per_s <= heap.GARBAGE_BYTES_PER_S
    failure = trials(backend).first_larger_than(heap.LARGEST_BYTES)
    assert failure is None, str(failure)


@pytest.mark.parametrize("backend", heap.BACKENDS)
def test_one_byte_too_many_is_found_with_its_place(backend):
    failure = with_intruder(backend, "bytearray(640); bytearray(641)").first_larger_than(640)
    assert (failure.wanted_bytes, failure.second) == (641, 10)
    assert "in intrude" in failure.traceback
    if backend == "plain":  # once is enough, since it links the firmware again
        assert "at 10 s in " in str(failure)


def test_a_leak_ends_the_hour():
    """At 100 bytes a second, it fills the 30 KB or so that are free within minutes."""
    failure = with_intruder("plain", "kept[:] = [(kept[:], bytes(32))]").endure(heap.HOUR_S).failure
    assert "MemoryError" in failure.traceback
    assert 30 < failure.second < 400


def test_garbage_and_live_bytes_are_counted_truly():
    added = with_intruder("plain", "kept[:] = [bytearray(4000)]").count(SHORT_S)
    usual = trials("plain").counted
    assert added.garbage_bytes_per_s - usual.garbage_bytes_per_s == pytest.approx(4000, rel=0.1)
    assert added.looks[0].live_bytes - usual.looks[0].live_bytes == pytest.approx(4500, abs=700)


@pytest.mark.parametrize(
    "settings",
    [{}, {"beat_detector": "filter_bank", "ratio_method": "rms", "home_assistant": True, "pin_battery": 34}],
    ids=["usual", "other parts"],
)
def test_the_linked_firmware_says_what_its_modules_say(settings):
    linked, unlinked = new_trials(**settings) if settings else trials("plain"), new_trials(**settings)
    unlinked.unlink()
    assert_it_worked(linked.counted, SHORT_S)
    for kind in "reading", "status":
        assert linked.counted.messages(kind) == unlinked.counted.messages(kind)
    assert linked.counted.looks[0].live_bytes < unlinked.counted.looks[0].live_bytes - 10_000


def test_so_it_does_with_ulab_and_motion():
    linked, unlinked = (Trials("ulab", heap.shaken(heap.real_samples()), {}) for _ in range(2))
    unlinked.unlink()
    run = linked.count(20)
    assert "linked.stage" in run.lines("modules")[0]
    assert len(run.messages("reading")) >= 18
    assert run.messages("reading") == unlinked.count(20).messages("reading")
