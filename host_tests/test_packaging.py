"""Installed outside the checkout, from a wheel and from a git URL. The dependencies are those already here."""

import contextlib
import shutil
import site
import subprocess
import sys
import time
import urllib.request
import venv
import zipfile
from pathlib import Path

import numpy as np
import pytest

from oxitel.device import DEVICE_ROOT, device_files
from support.services import free_port

SOURCES = ("boot.py", "main.py", "firmware", "lib", "tools", "pyproject.toml", "README.md", "LICENSE", ".gitignore")
PIP = [sys.executable, "-m", "pip", "--isolated", "--disable-pip-version-check", "--quiet"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation"]
SAME_AS_THE_COMMAND = """
import csv, subprocess, sys
import numpy as np
import lib, oxitel

for path in sys.argv[2:]:
    subprocess.run([sys.argv[1], "analyze", path, "--out", "readings.csv", "--beats", "beats.csv"], check=True)
    red, ir = np.loadtxt(path, delimiter=",", skiprows=2, unpack=True)
    result = oxitel.analyze(red, ir, rate_hz=oxitel.read_recording(path).rate_hz)
    rows = list(csv.DictReader(open("readings.csv")))
    assert list(result) == list(rows[0]) and "ok" in result.status
    for name, values in result.items():
        np.testing.assert_equal(values, [row[name] if name == "status" else float(row[name] or "nan") for row in rows])
    np.testing.assert_equal(result.beats, np.loadtxt("beats.csv", skiprows=1))
    print(len(rows))
import lib.reading
assert lib.reading.THEIRS and "micropython" not in sys.modules
"""


def build_wheel(source, folder):
    subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, source], check=True)
    return next(folder.glob("*.whl"))


@pytest.fixture(autouse=True)
def away_from_the_checkout(monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)


def copy_sources(folder):
    folder.mkdir()
    for name in SOURCES:
        copy = shutil.copytree if (DEVICE_ROOT / name).is_dir() else shutil.copy
        copy(DEVICE_ROOT / name, folder / name)
    return folder


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Its sources are gone, so nothing can lean on them."""
    folder = tmp_path_factory.mktemp("wheel")
    built = build_wheel(copy_sources(folder / "sources"), folder)
    shutil.rmtree(folder / "sources")
    return built


@pytest.fixture(scope="module")
def oxitel(wheel):
    """The `oxitel` command of a new environment."""
    folder = wheel.with_name("venv")
    venv.create(folder, symlinks=True)
    # A folder named in a .pth file is searched, but its own .pth files, and so the checkout, are not.
    (next(folder.glob("lib/*/site-packages")) / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    python = [folder / "bin/python", "-I"]
    subprocess.run([*python, *PIP[1:], "install", *OFFLINE, "--ignore-installed", wheel], check=True)
    origin = subprocess.check_output([*python, "-c", "import oxitel, lib; print(lib.__file__)"], text=True)
    assert Path(origin.strip()).is_relative_to(folder)
    return folder / "bin/oxitel"


def as_git_url(sources):
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for arguments in (["init"], ["add", "."], [*identity, "commit", "--no-gpg-sign", "-m", "Everything"]):
        subprocess.run(["git", *arguments], cwd=sources, check=True, capture_output=True)
    return f"git+{sources.as_uri()}"


def first_spo2_event(url, deadline_s=120):
    end_s = time.monotonic() + deadline_s
    while time.monotonic() < end_s:
        with contextlib.suppress(OSError), urllib.request.urlopen(url, timeout=30) as stream:
            for line in stream:
                if b'"status":"ok"' in line.replace(b" ", b"") or time.monotonic() > end_s:
                    return line
        time.sleep(0.2)
    return b""


def test_the_wheel_has_one_package_and_carries_the_boards_files(wheel):
    names = zipfile.ZipFile(wheel).namelist()
    assert {name.split("/")[0] for name in names if ".dist-info/" not in name} == {"oxitel"}
    assert {f"oxitel/device_files/{path.as_posix()}" for path in device_files()} <= set(names)
    assert not [name for name in names if name.endswith(".pyc")]
    assert "oxitel/server/web/uplot/uPlot.iife.js" in names


def test_a_git_url_gives_the_same_wheel(wheel, tmp_path):
    from_git = build_wheel(as_git_url(copy_sources(tmp_path / "sources")), tmp_path)
    contents = [
        {member.filename: member.CRC for member in zipfile.ZipFile(each).filelist} for each in (from_git, wheel)
    ]
    assert contents[0] == contents[1]


def test_the_call_equals_the_command_beside_a_lib_of_the_callers(data_folder, oxitel, tmp_path):
    (tmp_path / "lib").mkdir()
    for name in ("__init__.py", "reading.py"):
        (tmp_path / "lib" / name).write_text("THEIRS = True")
    recordings = sorted((data_folder / "recordings/finger").glob("*.csv.gz"))
    program = [oxitel.with_name("python"), "-c", SAME_AS_THE_COMMAND, oxitel, *recordings]
    assert len(subprocess.check_output(program, cwd=tmp_path).split()) == len(recordings) > 0


def test_demo_and_analyze_run_outside_the_checkout(oxitel, tmp_path):
    wave = np.sin(2 * np.pi * 1.25 * np.arange(2000) / 200)
    rows = (f"{100_000 + 600 * value:.0f},{120_000 + 1200 * value:.0f}" for value in wave)
    (tmp_path / "finger.csv").write_text("# rate=200\nred,ir\n" + "\n".join(rows) + "\n")
    last = subprocess.check_output([oxitel, "analyze", "finger.csv"], cwd=tmp_path, text=True).splitlines()[-1]
    assert [float(cell) for cell in last.split(",")[1:3]] == pytest.approx([110 - 25 * 0.6, 75], abs=0.3)

    port = free_port()
    with subprocess.Popen([oxitel, "demo", "--no-browser", "--port", str(port)], cwd=tmp_path) as demo:
        try:
            assert b"spo2" in first_spo2_event(f"http://127.0.0.1:{port}/events")
            for path in ("", "static/uplot.js", "static/base.css"):
                assert urllib.request.urlopen(f"http://127.0.0.1:{port}/{path}", timeout=30).read()
        finally:
            demo.terminate()
