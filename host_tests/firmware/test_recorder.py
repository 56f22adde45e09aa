"""The recorder and its store, with a folder as the flash."""

import os
import random
from types import SimpleNamespace

import pytest

from support.recorder import SOURCE

BOOT, NEXT_BOOT = "0123456789ab", "ba9876543210"
ROWS = 45
rig = SimpleNamespace()
exec(SOURCE, vars(rig))


@pytest.fixture(autouse=True)
def flash(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def switch_on(boot=BOOT, **options):
    return rig.switch_on(boot, **options)


def measure(recorder, seconds, status="ok", online=False):
    for t in seconds:
        rig.measure(recorder, t, status)
        if online:
            recorder.acknowledge(BOOT, t, t)


def deliver_all(recorder):
    return [t for _ in range(1500) for t in rig.deliver_one(recorder)]


def test_every_start_takes_a_block_before_any_sample_is_due_and_leaves_nothing(flash, monkeypatch):
    """On the real port the first block after a mount takes 0.4 to 0.7 s, and the FIFO lasts 0.16."""
    (flash / "recordings").mkdir()
    (flash / "recordings/scratch").write_text("left by a power cut")
    sizes, remove = [], os.remove
    monkeypatch.setattr(os, "remove", lambda path: (sizes.append(os.stat(path).st_size), remove(path)))
    switch_on()
    assert (sizes, os.listdir("recordings")) == ([512], [])


@pytest.mark.parametrize("online", [False, True])
def test_what_is_worn_is_kept_and_a_bare_sensor_is_not(online):
    recorder = switch_on(expects_server=online)
    measure(recorder, range(1, 91), "no_finger", online)
    measure(recorder, range(91, 201), "ok", online)
    recorder.stop()
    assert rig.recorded() == list(range(91, 201))
    assert deliver_all(switch_on(NEXT_BOOT)) == []


def test_with_the_recorder_off_only_an_outage_touches_the_flash_and_leaves_nothing(flash):
    recorder = switch_on(keeps_worn=False)
    measure(recorder, range(1, 500), online=True)
    assert list(flash.glob("recordings/*")) == []
    measure(recorder, range(500, 9000))
    assert sorted(deliver_all(recorder)) == list(range(500, 9000))
    assert list(flash.glob("recordings/*")) == []


def test_turning_the_recorder_off_spares_earlier_nights():
    measure(switch_on(expects_server=False), range(1, 2 * ROWS + 2))
    recorder = switch_on(NEXT_BOOT, keeps_worn=False, max_files=3)
    for outage in range(1000, 6000, 1000):
        measure(recorder, range(outage, outage + 200))
        assert len(deliver_all(recorder)) == 200
    assert rig.recorded() == list(range(1, 2 * ROWS + 1))


def test_what_is_owed_outlives_a_reboot_goes_once_and_stays_a_recording():
    seconds = range(1, 4 * 3600 + 1)
    recorder = switch_on()
    measure(recorder, seconds)
    recorder.stop()
    rebooted = switch_on(NEXT_BOOT)
    assert rig.counts(rebooted) == (len(seconds), 0, 0)
    assert deliver_all(rebooted) == rig.recorded() == list(seconds)
    assert rig.counts(rebooted) == rig.counts(switch_on(NEXT_BOOT)) == (0, 0, 0)


def test_a_bookmark_whose_writing_was_cut_short_loses_nothing(flash):
    measure(switch_on(), range(1, 3 * ROWS + 2))
    (flash / "recordings/owed").write_text("")
    assert deliver_all(switch_on(NEXT_BOOT)) == list(range(1, 3 * ROWS + 1))


def test_when_it_is_full_the_oldest_go_and_are_counted():
    recorder, last = switch_on(max_files=2), 400 * ROWS
    measure(recorder, range(1, last + 1))
    recorder.stop()
    backlog, dropped, overwritten = rig.counts(recorder)
    assert 0 < dropped == overwritten == last - backlog
    assert deliver_all(recorder) == rig.recorded() == list(range(dropped + 1, last + 1))


@pytest.mark.parametrize(("position", "lost_records"), [(40, 1), (0, 2)], ids=["in a row", "in the length"])
def test_damage_is_counted_and_blocks_nothing(flash, position, lost_records):
    recorder = switch_on()
    measure(recorder, range(1, 3 * ROWS + 1))
    recorder.stop()
    content = bytearray((flash / "recordings/0").read_bytes())
    content[content[1] + position] ^= 1
    (flash / "recordings/0").write_bytes(content)
    assert deliver_all(recorder) == [*range(1, ROWS + 1), *range((1 + lost_records) * ROWS + 1, 3 * ROWS + 1)]
    assert rig.counts(recorder) == (0, lost_records * ROWS, 0)


@pytest.mark.parametrize("seed", range(5))
def test_nothing_is_lost_on_a_link_that_drops_repeats_and_reorders(seed):
    chance, recorder, stored, acks = random.Random(seed), switch_on(), set(), []

    def send(first, last):
        if chance.random() > 0.3:
            stored.update(range(first, last + 1))
            acks.extend([(first, last)] * chance.randrange(3))

    for t in range(1, 3000):
        online = not 300 < t < 900
        rig.measure(recorder, t)
        if online:
            send(t, t)
        if online and (record := recorder.next_owed()):
            seconds = rig.seconds_in(record)[1]
            send(seconds[record[4]], seconds[-1])
        while acks and chance.random() < 0.8:
            recorder.acknowledge(BOOT, *acks.pop(chance.randrange(len(acks))))
    assert stored >= set(range(1, 2900))  # the last ones may still be on their way
