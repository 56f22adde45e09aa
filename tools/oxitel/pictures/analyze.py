"""`oxitel analyze --plot` on the synthetic person, who desaturates and later takes the finger off."""

import subprocess
import sys
import tempfile
from dataclasses import asdict
from pathlib import Path

import numpy as np
from PIL import Image

from oxitel.board.light import SyntheticPerson
from oxitel.files.recordings import DEFAULT_LED_MA, Block, RecordingWriter
from oxitel.lib.ppg.filters import RATE_HZ
from oxitel.simulation.scenario import Person

_SECONDS = 200
_PERSON = Person(
    spo2=[(50, 97), (80, 86), (95, 86), (110, 97)],
    pulse_rate=[(50, 66), (95, 84), (130, 68)],
    finger_off=[(140, 150)],
)


def make(folder: Path) -> None:
    person = SyntheticPerson(asdict(_PERSON))
    light = DEFAULT_LED_MA * np.array([person.light(index / RATE_HZ) for index in range(_SECONDS * RATE_HZ)])
    red, ir = np.round(np.random.default_rng(0).normal(light, _PERSON.noise_counts)).T
    with tempfile.TemporaryDirectory() as scratch:
        with RecordingWriter(Path(scratch, "synthetic.csv"), RATE_HZ, with_accel=False) as writer:
            writer.write(Block(ir=ir, red=red))
        arguments = ["analyze", "synthetic.csv", "--out", "readings.csv", "--plot", "plot.png"]
        subprocess.run([sys.executable, "-m", "oxitel", *arguments], cwd=scratch, check=True)
        with Image.open(Path(scratch, "plot.png")) as picture:
            picture.convert("RGB").quantize(128).save(folder / "analyze.png", optimize=True)
