"""The whole firmware on a runner. The simulated accelerometer's clock is 1 % slow."""

from dataclasses import replace

import numpy as np
import pytest

from oxitel.files.recordings import RecordingWriter
from oxitel.simulation.run import Simulation
from oxitel.simulation.scenario import Scenario
from support.motion import leak, pulse, running, wearer
from support.simulated import LIST_MODULES, simulate

BPM, SPO2, SECONDS = 112, 110 - 25 * 0.5, 60


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    path = tmp_path_factory.mktemp("motion") / "run.csv"
    accel = running(165, SECONDS + 5, start_s=8)
    with RecordingWriter(path, 200, with_accel=True) as writer:
        writer.write(wearer(3 * pulse(BPM, SECONDS + 5), 6 * leak(accel), accel))
    return path


def shown(run, name, start_s):
    return np.array([reading.get(name) for reading in run.of("reading", start_s)], dtype=float)


@pytest.mark.parametrize("faults", [[], ["clock-fast"], ["clock-very-slow"], ["tls-handshake@15"]])
def test_pulse_and_spo2_are_the_runners(recording, faults):
    run = simulate(replay=recording, seconds=SECONDS, faults=faults, watch_oled=False)
    assert shown(run, "pulse_rate", 35) == pytest.approx(BPM, abs=1)
    assert shown(run, "spo2", 35) == pytest.approx(SPO2, abs=2)
    assert np.nanmax(np.abs(shown(run, "pulse_rate", 12) - BPM)) < 5
    assert "accelerometer_lost" not in run.problems()


def test_garbled_bytes_may_blank_a_runners_spo2_but_give_no_wrong_number(recording):
    run = simulate(replay=recording, seconds=SECONDS, faults=["garbled-bytes"], watch_oled=False)
    for name, true, tolerance in ("pulse_rate", BPM, 5), ("spo2", SPO2, 2):
        errors = np.abs(shown(run, name, 12) - true)
        assert np.isfinite(errors).mean() > 0.5
        assert np.nanmax(errors) < tolerance


def test_switched_off_a_run_that_the_colours_cannot_explain_loses_the_pulse(tmp_path):
    accel = running(165, 30, start_s=8)
    light = wearer(3 * pulse(BPM, 30), 6 * leak(accel), accel)
    with RecordingWriter(tmp_path / "run.csv", 200, with_accel=True) as writer:
        writer.write(replace(light, red=light.ir))  # as at 85 %
    assert shown(
        simulate(replay=tmp_path / "run.csv", seconds=25, watch_oled=False), "pulse_rate", 20
    ) == pytest.approx(BPM, abs=2)
    run = simulate(replay=tmp_path / "run.csv", seconds=25, settings={"motion": False}, watch_oled=False)
    assert not (np.abs(shown(run, "pulse_rate", 20) - BPM) < 10).any()


@pytest.mark.parametrize("fitted", [False, True])
def test_motion_code_is_loaded_only_with_an_accelerometer(recording, fitted):
    with Simulation(Scenario(replay=recording if fitted else None, seconds=2), LIST_MODULES) as simulation:
        modules = set([event.data for event in simulation.events() if event.kind == "text"][-1].split())
    optional = {"lib.ppg.motion", "lib.chips.mpu6050", "firmware.accelerometer"}
    assert "lib.ppg.chain" in modules
    assert modules & optional == (optional if fitted else set())


def test_without_ulab_the_board_says_so_and_measures_on(recording, umqtt):
    run = simulate(replay=recording, seconds=8, runtime="micropython", watch_oled=False)
    assert "motion_needs_ulab" in run.problems()
    assert shown(run, "pulse_rate", 0)[6] == pytest.approx(BPM, abs=1)
