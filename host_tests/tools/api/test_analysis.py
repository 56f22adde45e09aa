import csv
import doctest
import io
import json
import pickle
import re

import numpy as np
import pandas
import pytest

import oxitel
from oxitel.device import DEVICE_ROOT
from support.saved_files import run, write
from support.waves import person

pytestmark = pytest.mark.filterwarnings("error::oxitel.errors.DataWarning")
PAGE = DEVICE_ROOT / "docs/library.md"


@pytest.fixture(scope="module")
def light():
    return person(15, rate_hz=100, spo2=93, pulse_rate=66)


@pytest.fixture(autouse=True)
def nothing_is_printed(capsys):
    yield
    assert capsys.readouterr() == ("", "")


def assert_same(result, other):
    np.testing.assert_equal([dict(result), result.beats], [dict(other), other.beats])


def assert_is_the_commands(result, path, *flags):
    beats = path.with_name("beats.csv")
    rows = list(csv.DictReader(io.StringIO(run("analyze", path, "--beats", beats, *flags).stdout)))
    assert list(result) == list(rows[0])
    for name in result:
        cells = [row[name] for row in rows]
        np.testing.assert_equal(result[name], cells if name == "status" else [float(cell or "nan") for cell in cells])
    assert result.beats.tolist() == [float(time) for time in beats.read_text().split()[1:]]


def test_the_examples_in_the_reference(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.warns(oxitel.DataWarning, match="one person"):
        results = doctest.testfile(str(PAGE), module_relative=False, encoding="utf-8")
    assert results.attempted and not results.failed


def test_the_reference_names_every_public_call():
    assert [name for name in oxitel.__all__ if not re.search(f"`{name}[`(]", PAGE.read_text("utf-8"))] == []
    assert all(getattr(oxitel, name).__doc__ for name in oxitel.__all__)


def test_lists_give_the_wearers_values(light):
    result = oxitel.analyze(light.red.tolist(), light.ir.tolist(), rate_hz=100)
    assert (result.spo2[-1], result["pulse_rate"][-1]) == pytest.approx((93, 66), abs=0.6)
    assert np.isnan(result.spo2[0]) and result.t.tolist() == list(range(1, 16))
    assert np.median(np.diff(result.beats)) == pytest.approx(60 / 66, abs=0.03)
    assert pandas.DataFrame(result).spo2.iloc[-1] == result.spo2[-1]
    assert_same(pickle.loads(pickle.dumps(result)), result)


def test_arrays_give_what_the_command_gives(light, tmp_path):
    """With swapped colours, a gap, a step of LED current, acceleration in m/s2, and settings from two places."""
    led_ma = np.where(np.arange(1500) < 900, 25, 30)
    red, ir = light.ir * led_ma / 25, light.red * led_ma / 25
    ir[500:530] = np.nan
    accel = np.random.default_rng(0).normal((0, 0, 9.8), 0.02, (1500, 3)).round(3)
    columns = {"red": red, "ir": ir, "led_red": led_ma, "led_ir": led_ma} | dict(zip("xyz", accel.T, strict=True))
    text = pandas.DataFrame(columns).rename(columns={axis: f"a{axis}" for axis in "xyz"}).to_csv(index=False)
    path = write(tmp_path / "log.csv", "# rate=100\n" + text)
    settings = {"settings": write(tmp_path / "s.json", json.dumps({"spo2_slope": 30})), "averaging_s": np.int64(4)}
    with pytest.warns(oxitel.DataWarning):
        others = {"led_red_ma": led_ma, "led_ir_ma": led_ma, "swap_red_ir": True, **settings}
        result = oxitel.analyze(red, ir, 100, accel=accel, **others)
        assert_same(oxitel.analyze(red, ir, 100, accel=tuple(accel.T), **others), result)
        assert_same(oxitel.analyze_file(path, swap_red_ir=True, **settings), result)
        np.testing.assert_allclose(oxitel.read_recording(path).ir, ir)
    assert result.spo2[-1] == pytest.approx(110 - 30 * (110 - 93) / 25, abs=0.8)
    assert_is_the_commands(result, path, "--swap-red-ir", "--settings", settings["settings"], "--averaging-s", 4)


def test_how_a_stream_is_cut_changes_nothing(light):
    red = np.where((np.arange(1500) < 700) | (np.arange(1500) >= 720), light.red, np.nan)
    with pytest.warns(oxitel.DataWarning, match="0.20 s of samples are missing"):
        whole = oxitel.analyze(red, light.ir, 100)
    stream = oxitel.Stream(100)
    parts = [stream.feed([], []), *(stream.feed(red[index], light.ir[index]) for index in range(150))]
    parts.append(stream.feed(red[150:700], light.ir[150:700]))
    stream.skip(20)
    parts += [stream.feed(red[first : first + 37], light.ir[first : first + 37]) for first in range(720, 1500, 37)]
    for name in (*whole, "beats"):
        np.testing.assert_equal(np.concatenate([getattr(part, name) for part in parts]), getattr(whole, name))


def test_missing_acceleration_is_counted(light):
    accel = np.tile([0.0, 0.0, 1.0], (1500, 1))
    accel[:40] = np.nan
    with pytest.warns(oxitel.DataWarning, match="no acceleration in 40 of"):
        oxitel.analyze(light.red, light.ir, 100, accel=accel)


def test_one_colour_gives_a_pulse(light):
    result = oxitel.analyze(None, light.ir, 100)
    assert np.isnan(result.spo2).all() and result.pulse_rate[-1] == pytest.approx(66, abs=0.6)


def test_a_warning_names_a_keyword_and_the_callers_line(light):
    with pytest.warns(oxitel.DataWarning, match="try swap_red_ir=True") as caught:
        oxitel.analyze(light.ir, light.red, 100)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"red": [1, 2]}, "red has 2 samples and ir has 300"),
        ({"ir": np.ones((300, 2))}, "ir has 2 dimensions"),
        ({"ir": None}, "ir is None"),
        ({"red": "finger.csv"}, r"use analyze_file\(\)"),
        ({"red": [], "ir": []}, "shorter than a second"),
        ({"red": [np.nan] * 300}, "give red=None"),
        ({"rate_hz": 5}, "rate_hz=5 is out of range"),
        ({"rate_hz": "fast"}, "samples a second"),
        ({"accel": np.ones((200, 3))}, r"\(300, 3\)"),
        ({"led_ir_ma": [25, 25]}, "led_ir_ma has 2 values"),
        ({"led_ir_ma": -1}, "no current"),
        ({"beat_detector": "magic"}, "^`beat_detector` "),
        ({"red": None, "swap_red_ir": True}, "leave out `swap_red_ir`"),
    ],
    ids=range(13),
)
def test_bad_input_is_named(light, change, message):
    with pytest.raises(ValueError, match=message) as caught:
        oxitel.analyze(**{"red": light.red[:300], "ir": light.ir[:300], "rate_hz": 100} | change)
    assert caught.type is oxitel.InputError


def test_a_misspelt_setting_is_refused(light):
    with pytest.raises(TypeError, match="'averaging'.*averaging_s"):
        oxitel.analyze(light.red, light.ir, 100, averaging=4)


def test_a_stream_keeps_its_colours_and_skips_only_forward():
    stream = oxitel.Stream(100)
    stream.feed(100_000, 120_000)
    with pytest.raises(oxitel.InputError, match="come or gone"):
        stream.feed(None, 120_000)
    with pytest.raises(oxitel.InputError, match="cannot skip -1"):
        stream.skip(-1)
