"""The same files give the same readings on numpy in both precisions, on real ulab, and as bytecode and machine code."""

import json

import numpy as np
import pytest

from lib.ppg.chain import Chain
from oxitel.benchmarks.chain import IMPORTS, pack, run_on_micropython, typical_samples
from oxitel.benchmarks.probes.chain import Feeder
from oxitel.files.recordings import Block, open_recording
from support.waves import person

# For spo2, pulse_rate, ratio, perfusion_index, respiration_rate and rmssd_ms
TOLERANCES = (0.1, 0.2, 0.004, 0.01, 0.1, 0.5)
OTHER_METHODS = {"beat_detector": "filter_bank", "ratio_method": "rms"}
WITHOUT_COMPLEX_NUMBERS = """
import ulab
class Changed:
    def __init__(self, module, **changes):
        self.module, self.changes = module, changes
    def __getattr__(self, name):
        return self.changes[name] if name in self.changes else getattr(self.module, name)
def pair(samples, np=ulab.numpy):
    spectrum = np.fft.fft(samples)
    return np.real(spectrum), np.imag(spectrum)
numpy = Changed(ulab.numpy, fft=Changed(None, fft=pair), complex=None, real=None, imag=None, conjugate=None)
sys.modules["ulab"] = Changed(ulab, numpy=numpy)
"""
BEFORE_FFT_BUFFERS = (
    WITHOUT_COMPLEX_NUMBERS
    + 'sys.modules["ulab"] = Changed(ulab, utils=Changed(ulab.utils, spectrogram=lambda samples: 1 / 0))'
)


@pytest.fixture(scope="module", params=[("max86150_3", {}), ("max30102_5", {}), ("max86150_3", OTHER_METHODS)])
def case(request, data_folder):
    """A strong recording, a weak one, and the methods that are not the default."""
    name, options = request.param
    samples = first_45_s(data_folder / f"recordings/finger/{name}.csv.gz")
    return samples, options, on_numpy(samples, options)


def first_45_s(path):
    blocks = list(open_recording(path).blocks())
    return Block(*(np.concatenate([getattr(block, colour) for block in blocks])[:9000] for colour in ("ir", "red")))


def on_numpy(samples, options, burst=10):
    feeder = Feeder(Chain(**options), **pack(samples), burst=burst)
    return [feeder.second() for _ in range(len(samples.ir) // 200)]


def on_micropython(path, samples, options, first=""):
    steps = [first, IMPORTS, f"feeder = Feeder(Chain(**{options}), light, accel)"]
    steps += ["print(json.dumps(feeder.second())); gc.collect()"] * (len(samples.ir) // 200)
    *rows, backend = run_on_micropython(path, [*steps, "print(sys.modules['lib.ppg.kernels'].BACKEND)"], samples)
    assert backend == ("ulab" if path in ("ulab", "motion") else "plain")
    return [json.loads(row) for row in rows]


def assert_agree(rows, expected, shown=0.7):
    assert [row[0] for row in rows] == [row[0] for row in expected]
    values, expected_values = (np.array([row[1:] for row in each], dtype=float) for each in (rows, expected))
    assert np.isfinite(expected_values[:, 1]).mean() >= shown
    for found, wanted, tolerance in zip(values.T, expected_values.T, TOLERANCES, strict=True):
        assert found == pytest.approx(wanted, abs=tolerance, nan_ok=True)


def test_float32(case, monkeypatch):
    samples, options, expected = case
    monkeypatch.setattr("lib.ppg.kernels.on_numpy.FLOAT", np.float32)
    assert Chain().ir.samples.dtype == np.float32
    assert_agree(on_numpy(samples, options), expected)


def test_ulab(case, webassembly):
    samples, options, expected = case
    assert_agree(on_micropython("ulab", samples, options), expected)


def test_plain_micropython_gives_the_very_same_as_bytecode_and_as_machine_code(case, micropython):
    samples, options, expected = case
    rows = on_micropython("plain", samples, options)
    assert_agree(rows, expected)
    assert on_micropython("viper", samples, options) == rows


def test_machine_code_on_32_bits(case, micropython_32):
    samples, options, expected = case
    assert_agree(on_micropython("viper32", samples, options), expected)


def test_both_images_give_one_ratio_where_there_is_next_to_no_signal(data_folder, webassembly, micropython):
    samples = first_45_s(data_folder / "recordings/pulseless/clipped.csv.gz")
    with_ulab, without = (on_micropython(path, samples, {}) for path in ("ulab", "viper"))
    assert any(row[3] for row in without)
    assert_agree(with_ulab, without, shown=0)


def test_a_ulab_whose_fft_takes_no_buffers_is_not_used_for_it(webassembly):
    samples = person(10)
    assert_agree(on_micropython("ulab", samples, {}, BEFORE_FFT_BUFFERS), on_numpy(samples, {}), shown=0.5)


def test_a_ulab_whose_fft_returns_a_pair(webassembly):
    samples, options = typical_samples(moving=True), {"motion": True}
    assert_agree(on_micropython("motion", samples, options, WITHOUT_COMPLEX_NUMBERS), on_numpy(samples, options))


@pytest.mark.parametrize("burst", [1, 7, 32, 200])
def test_the_size_of_a_burst_changes_nothing(burst):
    samples = person(10)
    assert on_numpy(samples, {}, burst) == on_numpy(samples, {})


@pytest.mark.parametrize("path", ["ulab", "plain"])
def test_fifo_words_lose_their_junk_bits_and_keep_all_18(path, webassembly, micropython):
    program = """
from lib.ppg import arrays
words = arrays.unpack_fifo(bytes.fromhex("ffffff fc0001 020000 7d2345".replace(" ", "")))
axes = arrays.unpack_accel(bytes.fromhex("2000e0008000"))
print(json.dumps([list(vector) for vector in words + axes]))
"""
    printed = json.loads(run_on_micropython(path, [program], person(1))[0])
    assert printed == [[0x3FFFF, 0x20000], [1, 0x12345], [1], [-1], [-4]]
