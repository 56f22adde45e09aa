"""Prepares a scenario for the board's process: files on its flash, and a plan that JSON can carry."""

import contextlib
import dataclasses
import json
import shutil
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from oxitel.board.faults import NEED_TLS
from oxitel.board.light import REPLAY_RATE_HZ
from oxitel.board.pins import BATTERY_PIN
from oxitel.errors import UserError
from oxitel.firmware import settings as settings_file
from oxitel.simulation.scenario import Course, Person, Scenario
from oxitel.simulation.schedule import timetable
from oxitel.usb.settings import CLOCK_FILE, encode_clock

BACKLOG_WAIT_S = 30

_SIMULATED_WIFI = "simulated"
_SIMULATED_BROKER = "://simulated:password@broker.invalid"


def make_plan(scenario: Scenario, scratch: Path) -> dict[str, Any]:
    """`replay_s` is the recording's length. A replay's samples are put in `scratch`."""
    samples, replay_s, has_accel = scratch / "replay.bin", None, False
    if scenario.replay:
        replay_s, has_accel = _convert(scenario.replay, scenario, samples)
    return {
        "person": _traits(scenario.person),
        "replay": str(samples) if scenario.replay else None,
        "replay_s": replay_s,
        "accelerometer": has_accel,
        "seconds": scenario.seconds,
        "wait_s": BACKLOG_WAIT_S if scenario.broker else 0,
        "real_network": bool(scenario.broker),
        "speed": 1 if scenario.broker else 0,
        "faults": timetable(scenario.faults, scenario.seconds, scenario.seed),
        "presses": list(scenario.presses),
        "battery": None if scenario.battery_volts is None else _points(scenario.battery_volts),
        "clock_is_set": scenario.clock_is_set,
        "watch_oled": scenario.watch_oled,
        "start_unix_ms": time.time_ns() // 1_000_000,
        "seed": scenario.seed,
    }


@contextlib.contextmanager
def borrowed_settings(scenario: Scenario) -> Iterator[Scenario]:
    """The scenario with the settings that were deployed to its flash. That file is left as it was found."""
    if not scenario.flash:
        yield scenario
        return
    path = scenario.flash / settings_file.FILE
    content = path.read_bytes() if path.is_file() else None
    deployed = {}
    if content is not None:
        deployed = settings_file.load(str(path))[0]
        has_link = bool(scenario.broker or (deployed["wifi_ssid"] and deployed["broker"]))
        defaults = settings_file.defaults()
        deployed = {name: value for name, value in deployed.items() if value != defaults[name] and name != "broker"}
        deployed["wifi_ssid"] = _SIMULATED_WIFI if has_link else ""
    try:
        yield dataclasses.replace(scenario, settings={**deployed, **scenario.settings})
    finally:
        if content is not None:
            path.write_bytes(content)
        elif path.is_file():
            path.unlink()


def prepare_flash(scenario: Scenario, flash: Path) -> None:
    """Leave what `oxitel deploy` would: the settings, and for TLS the certificate and the time."""
    wants_tls = any(fault.partition("@")[0] in NEED_TLS for fault in scenario.faults)
    broker = scenario.broker or ("mqtts" if wants_tls else "mqtt") + _SIMULATED_BROKER
    battery = {} if scenario.battery_volts is None else {"pin_battery": BATTERY_PIN}
    given = {"wifi_ssid": _SIMULATED_WIFI, "broker": broker, "test_data": True, **battery, **scenario.settings}
    settings, complaints = settings_file.validate(given)
    if settings["broker"] != broker:
        complaints.append("broker would reach no real broker; give --broker instead")
    if complaints:
        raise UserError(f"the setting {complaints[0]}")
    flash.mkdir(parents=True, exist_ok=True)
    (flash / settings_file.FILE).write_text(json.dumps(given), encoding="utf-8")
    if settings["broker"].startswith("mqtts:"):
        certificate = flash / Path(settings["broker_certificate"]).name
        if scenario.certificate:
            shutil.copyfile(scenario.certificate, certificate)
        elif not scenario.broker:
            certificate.write_bytes(b"the simulated server needs none")
        elif not certificate.exists():
            raise UserError("an mqtts:// broker needs --certificate, the file of the authority that signed its own")
        if not (flash / CLOCK_FILE).exists():
            (flash / CLOCK_FILE).write_bytes(encode_clock())


def _traits(person: Person) -> dict[str, Any]:
    return dataclasses.asdict(person) | {"spo2": _points(person.spo2), "pulse_rate": _points(person.pulse_rate)}


def _points(course: Course) -> list[tuple[float, float]]:
    return [(0, course)] if isinstance(course, int | float) else list(course)


def _convert(path: Path, scenario: Scenario, target: Path) -> tuple[float, bool]:
    """Write rows of light.REPLAY_ROW. A gap holds the last level, and with no red column the red LED is dead."""
    import numpy as np

    from oxitel.files.recordings import open_recording

    recording = open_recording(path, scenario.replay_rate_hz, scenario.replay_columns, scenario.replay_mask)
    row_count, last = 0, np.empty((0, 5), "<f4")
    with target.open("wb") as file:
        for block in recording.blocks():
            rows = np.zeros((len(block.ir), 5), "<f4")
            rows[:, 0] = 0 if block.red is None else block.red / max(block.led_red_ma, 0.2)
            rows[:, 1] = block.ir / max(block.led_ir_ma, 0.2)
            rows[:, 2:] = (0, 0, 1) if block.accel is None else block.accel
            rows = np.concatenate([np.repeat(last, block.lost, axis=0), rows])
            file.write(rows.tobytes())
            row_count, last = row_count + len(rows), rows[-1:]
    if row_count < REPLAY_RATE_HZ:
        raise UserError(f"{path} is shorter than a second; replay a longer recording")
    return row_count / REPLAY_RATE_HZ, recording.has_accel
