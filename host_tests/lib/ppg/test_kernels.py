"""Each kernel against its formula: on numpy, as plain Python, and as machine code with words of both sizes."""

import json
from array import array
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import signal

from lib.ppg import designs
from lib.ppg.filters import LARGEST_PPM
from lib.ppg.kernels import integer, on_board, on_host
from oxitel.benchmarks.chain import run_on_micropython
from oxitel.compiler import viper
from oxitel.device import DEVICE_ROOT
from oxitel.usb import program
from support.waves import person

BOARD = SimpleNamespace(**vars(integer) | vars(on_board))
BACKENDS = pytest.mark.parametrize("kernels", [on_host, BOARD], ids=["host", "board"])
ESP32_MPY = 6 | 3 << 8 | 10 << 10
FREE_IRAM_BYTES = 4864  # on the image with ulab, which has the least


def held(kernels, values):
    window = kernels.integers(len(values))
    for index, value in enumerate(values):
        window[index] = int(value)
    return window


def noise(seed, count=128, largest=LARGEST_PPM):
    return np.random.default_rng(seed).integers(-largest, largest, count, endpoint=True)


def finished(steps):
    try:
        while True:
            next(steps)
    except StopIteration as end:
        return end.value


def filtered(kernels, counts):
    """The wave and the band of these counts, whole."""
    filters, block = kernels.Filters(), kernels.count_block(41)
    wave, band, rows = kernels.integers(128), kernels.integers(128), []
    for start in range(0, len(counts) - 40, 40):
        kernels.copy_counts(block, 0, counts.tolist(), start, 41)
        filters.add(filters.modulation(filters.steps(block)), wave, band)
        rows += zip(wave[-10:], band[-10:], strict=True)
    return np.transpose(rows)


@BACKENDS
@pytest.mark.parametrize("level", [25_000, 200_000, 8_000_000])
@pytest.mark.parametrize("depth", [0.001, 0.2])
def test_the_windows_are_the_designed_filters_of_the_logarithm(kernels, level, depth):
    times_s = np.arange(4001) / 200
    light = 1 + depth * np.sin(2 * np.pi * np.outer(times_s, (0.2, 0.6, 1.3, 4.5))).mean(axis=1)
    counts = np.round(np.random.default_rng(0).normal(level * light, level / 20_000))
    smooth = signal.sosfilt(designs.LEAKY_SUM + designs.LOW_PASS, np.diff(np.log(counts)))
    expected = -1e6 * smooth[3::4], 10 * signal.sosfilt(designs.SCALED_HIGH_PASS, smooth)[3::4]
    for found, wanted in zip(filtered(kernels, counts), expected, strict=True):
        assert found == pytest.approx(wanted, abs=6 + 0.0005 * abs(wanted).max())


@BACKENDS
def test_a_finger_that_arrives_slowly_stays_within_the_windows_range(kernels):
    wave, _ = filtered(kernels, np.round(np.geomspace(2000, 260_000, 401)))
    assert wave.min() == -LARGEST_PPM


@BACKENDS
def test_a_flat_light_comes_to_rest(kernels):
    assert abs(filtered(kernels, np.r_[130_000, np.full(8000, 131_000)])[:, -50:]).max() <= 1


@BACKENDS
def test_fifo_words_lose_their_junk_bits(kernels):
    counts = kernels.count_block(3)
    kernels.unpack_counts(counts, 1, bytes.fromhex("ffffff fc0001 020000 7d2345"), 3, 2)
    assert list(counts) == [0, 1, 0x12345]


@BACKENDS
@pytest.mark.parametrize("largest", [3, 1 << 20])
def test_dot_is_exact(kernels, largest):
    first, second = noise(0, 520, largest), noise(1, 520, largest)
    assert kernels.dot(held(kernels, first), 8, held(kernels, second), 3, 512) == first[8:] @ second[3:-5]


@BACKENDS
@pytest.mark.parametrize("weights", [(1024, 0), (700, -324), (-200_000, 9)])
def test_mix_rounds_and_may_overwrite_its_input(kernels, weights):
    first, second = noise(0), noise(1)
    out = held(kernels, first)
    kernels.mix(out, out, 5, weights[0], held(kernels, second), 2, weights[1], 120)
    assert list(out) == [*np.floor((first[5:125] * weights[0] + second[2:122] * weights[1]) / 1024 + 0.5), *first[120:]]


@BACKENDS
def test_convolve(kernels):
    values, taps, out = noise(0), [-300, 20, 0, 512], kernels.integers(125)
    kernels.convolve(out, held(kernels, values), held(kernels, taps), 4, 125)
    assert list(out) == pytest.approx(signal.lfilter(taps[::-1], 256.0, values)[3:], abs=0.5)


@BACKENDS
def test_peaks_and_extremes_take_the_first_of_equals(kernels):
    values = held(kernels, [9, -4, 2, 2, -4, 1, 0, 7])
    assert [kernels.highest_at(values, 1, 7, sign) for sign in (1, -1)] == [2, 1]
    assert [kernels.next_peak(values, start, 7) for start in (1, 3, 6)] == [2, 5, 7]


@BACKENDS
@pytest.mark.parametrize("count", [64, 128])
@pytest.mark.parametrize("largest", [40, LARGEST_PPM])
def test_spectrum_is_the_tapered_transform(kernels, count, largest):
    values, powers = noise(0, count, largest), kernels.integers(56)
    scale = finished(kernels.spectrum(powers, held(kernels, values), count))
    expected = abs(np.fft.rfft(values * signal.get_window("hann", count), 128))[:56]
    assert np.sqrt(scale * np.array(powers)) == pytest.approx(expected, abs=0.001 * expected.max())


@BACKENDS
@pytest.mark.parametrize("pulse_rate", [35, 72, 230])
def test_the_spectrum_of_every_fourth_sample_is_the_psd_of_all_512(kernels, pulse_rate):
    counts = person(10.005, pulse_rate=pulse_rate).ir
    sections = designs.LEAKY_SUM + designs.LOW_PASS + designs.SCALED_HIGH_PASS
    samples_ppm = 10 * signal.sosfilt(sections, np.diff(np.log(counts)))[-512:]
    expected = abs(np.fft.rfft(samples_ppm * signal.get_window("hann", 512)))[:15]
    powers = kernels.integers(15)
    scale = finished(kernels.spectrum(powers, held(kernels, filtered(kernels, counts)[1][-128:]), 128))
    # The taper of every fourth sample lies three samples later.
    assert 4 * np.sqrt(scale * np.array(powers)) == pytest.approx(expected, abs=0.015 * expected.max())


def test_the_host_refuses_what_machine_code_would_read_out_of_bounds():
    values = on_host.integers(8)
    for start in -1, 5:
        with pytest.raises(ValueError, match="buffer"):
            on_host.dot(values, start, values, 0, 4)


def calls_at_the_limits():
    """Each kernel's arguments, with a buffer as [type code, values]."""
    top, hann = LARGEST_PPM, ["H", np.round(4096 * signal.get_window("hann", 128)).astype(int).tolist()]
    wild, steep, full = (["i", noise(0, largest=largest).tolist()] for largest in (top, 1 << 25, 4095))
    lowest, counts = ["i", [-(1 << 20)] * 512], ["i", [0, 262143, 0, 0, 262143, 262143, 1, 1 << 24, 9_000_000]]
    return [
        ("unpack_counts", wild, 1, ["B", [255] * 12], 3, 2),
        ("relative_steps", wild, counts, 8),
        ("leaky_sum", steep, 40, ["i", [-(1 << 25), 65535]], 206),
        ("split_band", wild, wild, steep, 128, ["i", [0] * 5], 13056, 7294),
        ("decimate_into", wild, 128, steep, 10, top),
        ("dot", lowest, 0, lowest, 0, 512),
        ("dot", lowest, 0, wild, 1, 127),
        ("highest_at", wild, 0, 128, -1),
        ("next_peak", wild, 7, 127),
        ("mix", wild, wild, 0, -(1 << 18), wild, 1, 1 << 18, 127),
        ("convolve", wild, wild, ["i", [-1024, 1024]], 2, 127),
        ("taper", wild, ["i", [-top] * 64], 64, hann, 19),
        ("power_at", full, 128, hann, 55),
        ("power_at", ["i", [-4095 * value >> 12 for value in hann[1]]], 128, hann, 0),
    ]


@pytest.mark.parametrize("path", ["viper", "viper32"])
def test_machine_code_computes_what_unbounded_integers_do(path, micropython, micropython_32):
    calls = calls_at_the_limits()
    source = f"""
import json
from array import array
from lib.ppg.kernels import integer
for name, *arguments in {calls}:
    arguments = [array(*each) if isinstance(each, list) else each for each in arguments]
    result = getattr(integer, name)(*arguments)
    print(json.dumps([result, [list(each) for each in arguments if isinstance(each, array)]]))
"""
    found = [json.loads(line) for line in run_on_micropython(path, [source], person(1))]
    for (name, *arguments), row in zip(calls, found, strict=True):
        arguments = [array(*each) if isinstance(each, list) else each for each in arguments]
        result = getattr(integer, name)(*arguments)
        assert row == [result, [list(each) for each in arguments if isinstance(each, array)]], name
    assert viper.as_viper((DEVICE_ROOT / viper.SOURCE).read_text(), "x86").count("@micropython.viper") == len(
        {call[0] for call in calls}
    )


def test_an_esp32_gets_machine_code_that_fits_its_instruction_memory():
    compiled = program.build(ESP32_MPY)[viper.SOURCE.replace(".py", ".mpy")]
    assert compiled[2] >> 2 == ESP32_MPY >> 10  # the header's architecture
    assert len(compiled) <= FREE_IRAM_BYTES + 100  # names and headers stay out of it
