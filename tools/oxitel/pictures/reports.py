"""The pages of `oxitel report` and `oxitel compare`, for readings that are made up here."""

import io
import subprocess
import sys
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from PIL import Image
from playwright.sync_api import Browser

from oxitel.pictures._browser import chromium

_START = datetime(2026, 1, 10, 23, 5)


def make(folder: Path) -> None:
    random = np.random.default_rng(4)
    folder.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory() as name, chromium() as browser:
        scratch = Path(name)
        people = [path for number in (1, 2, 3) for path in _bench(scratch, f"person-{number}", random)]
        _shoot(browser, ["report", _night(scratch, random)], scratch, folder / "night.png", sections=2)
        _shoot(browser, ["compare", *people, "--steady"], scratch, folder / "agreement.png", sections=4)


def _wander(random: np.random.Generator, seconds: int, over_s: float) -> np.ndarray:
    bell = np.exp(-0.5 * np.linspace(-4, 4, round(8 * over_s)) ** 2)
    noise = np.convolve(random.normal(size=seconds + len(bell) - 1), bell, "valid")
    return noise / noise.std()


def _night(scratch: Path, random: np.random.Generator) -> Path:
    """Quiet sleep, three spells of dips, and a few minutes with the finger out."""
    t = np.arange(27_000)
    spells = sum(np.exp(-(((t - middle_s) / 900) ** 4)) for middle_s in (6000, 15_500, 22_500))
    phase = 2 * np.pi * t / 95 + 2 * _wander(random, len(t), 150)
    dips = spells * (5 + 1.8 * _wander(random, len(t), 60)).clip(min=1) * np.maximum(0, np.sin(phase)) ** 2
    spo2 = 95.8 + 0.5 * _wander(random, len(t), 900) + 0.25 * _wander(random, len(t), 10) - dips
    pulse_rate = 64 - t / 3500 + 1.5 * _wander(random, len(t), 600) + _wander(random, len(t), 8) + 2 * np.roll(dips, 15)
    spo2[11_000:11_400] = pulse_rate[11_000:11_400] = np.nan
    return _write(scratch / "made-up night.csv", spo2, pulse_rate)


def _bench(scratch: Path, name: str, random: np.random.Generator) -> tuple[Path, Path]:
    """A device on the wrong line, and a reference that shows whole numbers 12 s late."""
    t = np.arange(900)
    spo2 = np.interp(t, (0, 120, 480, 600, 680, 900), (97, 97, 87, 87, 96, 97)) + 0.4 * _wander(random, len(t), 25)
    pulse_rate = 165 - spo2 + 2 * _wander(random, len(t), 8)
    shown = 97.5 + 0.8 * (spo2 - 97) + random.normal(0, 0.6) + 0.4 * _wander(random, len(t), 4)
    return (
        _write(scratch / f"{name}.csv", shown[12:], pulse_rate[12:]),
        _write(scratch / f"{name}.reference.csv", spo2.round(), pulse_rate.round()),
    )


def _write(path: Path, spo2: np.ndarray, pulse_rate: np.ndarray) -> Path:
    rows = (f"{_START + timedelta(seconds=t)},{spo2[t]:.1f},{pulse_rate[t]:.1f}\n" for t in range(len(spo2)))
    path.write_text("time,spo2,pulse_rate\n" + "".join(rows))
    return path


def _shoot(browser: Browser, arguments: list[str | Path], scratch: Path, picture: Path, sections: int) -> None:
    """Run the command, and take the top of its page."""
    html = scratch / "page.html"
    subprocess.run([sys.executable, "-m", "oxitel", *arguments, "--out", html], check=True, capture_output=True)
    page = browser.new_page(viewport={"width": 1120, "height": 800})
    page.goto(html.as_uri())
    bottom = page.locator("section").nth(sections - 1).evaluate("section => section.getBoundingClientRect().bottom")
    png = page.screenshot(full_page=True, clip={"x": 0, "y": 0, "width": 1120, "height": bottom + 13})
    Image.open(io.BytesIO(png)).convert("RGB").quantize(256).save(picture, optimize=True)
