"""However the samples are handed over, the readings are the same."""

from array import array

import numpy as np
import pytest

from lib.ppg.chain import Chain
from oxitel.benchmarks.chain import pack
from oxitel.files.recordings import Block
from support.waves import person, read


@pytest.fixture(scope="module")
def light():
    return person(45)


def last_reading(chain):
    list(chain.update(45))
    return vars(chain.reading)


def test_a_whole_recording_in_one_call_gives_its_last_reading(light):
    chain = Chain()
    chain.feed(light.red, light.ir, 25, 25)
    expected = read(light)[-1]
    assert (expected.status, round(expected.pulse_rate)) == ("ok", 72)
    assert last_reading(chain) == vars(expected)


def test_so_do_its_pieces_with_no_update_between_them(light):
    chain = Chain()
    for start in range(0, len(light.ir), 25):
        chain.feed(light.red[start : start + 25].tolist(), light.ir[start : start + 25].tolist(), 25, 25)
    reading = last_reading(chain)
    assert (reading["status"], round(reading["pulse_rate"]), round(reading["spo2"])) == ("ok", 72, 97)


@pytest.mark.parametrize("swapped", [False, True])
def test_the_fifos_bytes_give_what_their_numbers_do(light, swapped):
    chain, raw = Chain(), pack(Block(light.red, light.ir) if swapped else light)["light"]
    chain.feed_fifo(bytes(12) + raw, 2, len(light.ir), 25, 25, swapped)
    assert last_reading(chain) == vars(read(light)[-1])


@pytest.mark.parametrize(("start", "count"), [(-1, 1), (1, 2)])
def test_samples_outside_the_buffer_are_refused(start, count):
    with pytest.raises(ValueError, match="outside"):
        Chain().feed_fifo(bytes(12), start, count, 25, 25)


def test_a_count_that_is_no_number_is_refused(light):
    with pytest.raises(ValueError, match="finite"):
        Chain().feed(None, np.where(np.arange(200) == 50, np.nan, light.ir[:200]), 25, 25)


def test_the_wave_that_does_not_fit_a_buffer_waits(light):
    chains, buffer, taken = (Chain(), Chain()), array("h", bytes(2 * 30)), []
    for chain in chains:
        chain.feed(light.red[:320], light.ir[:320], 25, 25)
    while count := chains[0].take_wave_into(buffer):
        taken += buffer[:count]
    assert len(taken) == 80
    assert taken == chains[1].take_wave()


@pytest.mark.parametrize("options", [{}, {"beat_detector": "filter_bank", "ratio_method": "rms"}])
def test_a_restart_leaves_nothing_of_the_last_wearer(light, options):
    readings = []
    for pulse_rate in 50, 130:
        before, chain = person(40, pulse_rate=pulse_rate, spo2=80, respiration_rate=pulse_rate // 5), Chain(**options)
        chain.feed(before.red, before.ir, 25, 25)
        chain.feed(np.full(200, 1000), np.full(200, 1000), 25, 25)
        chain.feed(light.red, light.ir, 25, 25)
        readings.append(last_reading(chain))
    assert readings[0] == readings[1]
