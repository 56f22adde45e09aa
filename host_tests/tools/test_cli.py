"""What every command has in common: its help, and how it answers a mistake."""

import os
import re
import sys

import numpy as np
import pytest

from oxitel import cli
from oxitel.errors import as_message


@pytest.fixture
def oxitel(monkeypatch, capsys, tmp_path):
    """Runs the real entry point in an empty folder, and gives its exit status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(words):
        monkeypatch.setattr(sys, "argv", ["oxitel", *words.split()])
        with pytest.raises(SystemExit) as ending:
            cli.main()
        output, errors = capsys.readouterr()
        code = ending.value.code or 0
        return (1, output, errors + code) if isinstance(code, str) else (code, output, errors)

    return run


@pytest.fixture
def files(tmp_path):
    wave = 1200 * np.sin(2 * np.pi * 1.25 * np.arange(1500) / 100)
    rows = "".join(f"{120_000 + counts / 2:.0f},{120_000 + counts:.0f}\n" for counts in wave)
    (tmp_path / "bare.csv").write_text(rows)
    (tmp_path / "raw.csv").write_text("# rate=100\nred,ir\n" + rows)
    (tmp_path / "readings.csv").write_text("t,spo2,ratio\n" + "".join(f"{t},97.1,0.516\n" for t in range(30)))
    (tmp_path / "plot.png").write_bytes(b"\x89PNG\r\n\x1a\n" + bytes(range(256)))


@pytest.mark.parametrize("words", [*cli.COMMANDS, "device add", "user add"])
def test_help_shows_no_python_type_after_an_option(oxitel, words):
    status, output, _ = oxitel(f"{words} -h")
    assert status == 0
    assert f"oxitel {words}" in output
    assert not re.findall(r"--[\w-]+ +(?:-\w +)?<(?:bool|str|int|float|path)", output)


def test_with_no_command_there_is_help_and_no_error(oxitel):
    _, output, errors = oxitel("")
    assert "demo" in output
    assert not errors


@pytest.mark.parametrize(
    ("words", "status", "told"),
    [
        ("serv", 2, "did you mean 'serve'"),
        ("simulate --spo 90", 2, "--spo2"),
        ("simulate --spo2 101", 2, "see `oxitel simulate --help`"),
        ("simulate --spo2 nan", 2, "invalid value for '--spo2'"),
        ("simulate --set alarm_pulse_low=100 --set alarm_pulse_high=80", 1, "must be under"),
        ("report", 2, "missing argument"),
        ("report nothing.csv", 1, "cannot read nothing.csv"),
        ("report plot.png", 1, "is a picture"),
        ("analyze readings.csv", 1, "holds readings"),
        ("compare readings.csv raw.csv", 1, "give DEVICE first"),
        ("doctor --port raw.csv", 1, "is not a serial port"),
        ("simulate --flash raw.csv/flash", 1, "cannot use raw.csv/flash"),
    ],
)
def test_a_mistake_gets_a_line_or_two_in_one_style(oxitel, files, words, status, told):
    actual, output, errors = oxitel(words)
    assert (actual, output) == (status, "")
    assert told in errors
    assert re.fullmatch(r"error: [a-z].*[^.\n](\n.*[^.\n])?\n?", errors)


@pytest.mark.parametrize("command", ["demo", "simulate", "board", "scope", "analyze", "report", "compare", "calibrate"])
def test_whatever_reads_a_recording_has_the_flags_that_its_errors_name(oxitel, command):
    assert {"--rate", "--columns", "--mask", "--no-mask"} <= set(oxitel(f"{command} --help")[1].split())


def test_a_replay_takes_the_advice_that_it_gave(oxitel, files, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)  # pytest keeps its own Ctrl-C
    assert "--columns red,ir" in oxitel("simulate --replay bare.csv")[2]
    status, output, _ = oxitel("simulate --replay bare.csv --columns red,ir --rate 100")
    spo2, pulse_rate = map(float, output.splitlines()[-1].split(",")[1:3])
    assert status == 0
    assert (spo2, pulse_rate) == pytest.approx((110 - 25 * 0.5, 75), abs=0.5)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_is_named(oxitel, files):
    status, _, errors = oxitel("analyze raw.csv --out /dev/full")
    assert status == 1
    assert "the disk is full" in errors


def test_sentences_become_a_message_and_names_stay():
    assert as_message("Anna: There is no pair. SpO2 is flat. R too.") == "Anna: there is no pair; SpO2 is flat; R too"
