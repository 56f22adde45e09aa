"""Checks of what the board saw while the whole firmware ran: signal, timing, heap and network."""

from collections.abc import Iterator
from typing import Any

from oxitel.firmware.settings import Broker
from oxitel.lib import reading as statuses
from oxitel.lib.chips.max30102 import FIFO_SAMPLES, RATE_HZ
from oxitel.usb.doctor.findings import Finding, failed, ok, skipped, warning
from oxitel.usb.interpreter import LARGER_BOARD
from oxitel.usb.settings import Settings

Seen = dict[str, Any]

_RATE_TOLERANCE = 0.02  # the datasheet allows 1.5 %
_FIFO_MS = 1000 * FIFO_SAMPLES // RATE_HZ
_LONGEST_SAFE_STEP_MS = 100  # the FIFO's time, less the wait between two polls
_LOW_HEAP_BYTES = 16_000  # of Python's own, without what it could still take from ESP-IDF
_DARK_SHARE = 0.01
_WEAK_WIFI_DBM = -80

_SWAPPED = "If the wearer is well, red and IR are exchanged: answer the question about the colour."
_SIGNAL_CURES = {
    statuses.NO_FINGER: "Keep a fingertip on the sensor while the firmware runs.",
    statuses.TOO_MUCH_LIGHT: "Shade the sensor from sun and lamps.",
    statuses.WEAK_SIGNAL: "Warm the hand, and press less.",
    statuses.NO_PULSE: "Rest the finger lightly: pressing stops the pulse.",
    statuses.SENSOR_FAULT: "The sensor dropped out. Check its wires and its supply.",
    statuses.LOW_OR_SWAPPED: _SWAPPED,
    statuses.BELOW_70: _SWAPPED,
}
_MISHAPS = {
    "sensor_reset": (
        "the sensor lost its set-up, from a dip in its supply or from bad reads",
        "Check its VIN and GND. Wi-Fi draws bursts: try another cable or USB port.",
    ),
    "bus_stuck": ("the bus got stuck", "Shorten the leads, and tape over the pads that the finger could touch."),
    "accelerometer_lost": ("the accelerometer dropped out", "Check its wires."),
    "motion_needs_memory": ("too little memory for motion beside Wi-Fi", f"Do without one, or take {LARGER_BOARD}."),
    "task_failed": ("a task failed", "Run `mpremote repl`, press Ctrl-D and read its errors."),
}
_NO_NETWORK = {
    "tls_needs_memory": ("too little memory for TLS", f"Use mqtt:// on a network that you trust, or {LARGER_BOARD}."),
    "low_memory": ("too little memory to work", f"Deploy without --source and with --restore, or take {LARGER_BOARD}."),
    "no_network": ("cannot start", "Mend the error above, or install umqtt.simple."),
}
_WIFI_CURES = {
    "wifi_not_found": ("is not found", "Check the name, and that it is on 2.4 GHz: an ESP32 has no 5 GHz."),
    "wifi_password": ("refuses the password", "Give it again with `oxitel deploy --ask`."),
}
_WIFI_OTHERWISE = ("cannot be joined", "Move closer to the router, and check the password: `oxitel deploy --ask`.")
_BROKER_CURES = {
    "name_lookup": ("is a name that cannot be looked up", "Check its spelling, or put the IP address in the URL."),
    "broker_refused": (
        "takes no connection",
        "Start `oxitel serve`, check that the URL has its present address, and open its port in the firewall.",
    ),
    "broker_login": (
        "denies the login",
        "Deploy the URL that `oxitel device add` printed: `oxitel deploy --broker URL`.",
    ),
    "broker_silent": ("does not answer", "Check that this is the MQTT port, and whether it wants mqtts://."),
    "tls_failed": (
        "fails the TLS handshake",
        "Run `oxitel deploy --certificate FILE` with its CA's certificate, which also sets the board's date."
        " The URL's host must be named in the broker's certificate.",
    ),
    "server_silent": (
        "is connected, but no Oxitel server acknowledges",
        "Start `oxitel serve`. If there is to be none: `oxitel deploy --set spool=false`.",
    ),
}
_BROKER_OTHERWISE = ("keeps dropping the connection", "Check the Wi-Fi signal, and that no other board has this URL.")


def check_sample_rate(seen: Seen) -> Finding:
    rate_hz = seen["status"]["sample_rate_hz"]
    error = rate_hz / RATE_HZ - 1
    if abs(error) <= _RATE_TOLERANCE:
        return ok("Sample rate", f"{rate_hz:.1f} Hz")
    cure = "The firmware corrects the pulse for it, but the chip is outside its datasheet and may be a clone."
    return warning("Sample rate", f"{rate_hz:.1f} Hz, {100 * error:+.0f} % off", cure)


def check_signal(seen: Seen) -> Finding:
    reading, status = seen["reading"], seen["reading"]["status"]
    if seen["levels"] is None:
        return failed("Signal", "the sensor gave no sample", _SIGNAL_CURES[statuses.SENSOR_FAULT])
    red, ir, red_ma, ir_ma = seen["levels"]
    levels = f"red {red:,} at {red_ma:.1f} mA, IR {ir:,} at {ir_ma:.1f} mA"
    if min(red, ir) < _DARK_SHARE * max(red, ir):
        return failed("Signal", f"one LED gives no light; {levels}", "Check that VIN has 3.3 V, or try another module.")
    if status == statuses.OK and None not in (reading["spo2"], reading["pulse_rate"]):
        return ok("Signal", f"{levels}; SpO2 {reading['spo2']:.0f} %, pulse {reading['pulse_rate']:.0f}")
    cure = _SIGNAL_CURES.get(status, "Hold still from start to end, and run this again.")
    return warning("Signal", f"{status.replace('_', ' ')}; {levels}", cure)


def check_mishaps(seen: Seen) -> Iterator[Finding]:
    """What comes and goes, so that the checks of the chips may have missed it."""
    for problem in sorted(seen.get("problems") or seen["status"]["problems"]):
        if problem in _MISHAPS:
            yield warning("Running", *_MISHAPS[problem])


def check_resources(seen: Seen) -> Iterator[Finding]:
    step_ms = seen["longest_step_ms"]
    steps = f"the longest took {step_ms} ms, and the sensor's FIFO lasts {_FIFO_MS} ms"
    if step_ms <= _LONGEST_SAFE_STEP_MS:
        yield ok("Steps", steps)
    else:
        cure = "Mend any fault of the bus or of TLS first. Then use an image with ulab, and i2c_hz=400000."
        yield warning("Steps", steps, cure)
    heap = f"{seen['heap_used_bytes'] // 1000} KB used, {seen['heap_free_bytes'] // 1000} KB free"
    if seen["heap_free_bytes"] >= _LOW_HEAP_BYTES:
        yield ok("Heap", heap)
    else:
        yield warning("Heap", heap, "Deploy without --source, and with --restore if you changed files on it.")


def check_network(seen: Seen, settings: Settings) -> Iterator[Finding]:
    if not (settings["wifi_ssid"] and settings["broker"]):
        yield skipped("Network", "Wi-Fi and broker are not both set", "For telemetry, run `oxitel deploy --ask`.")
        return
    problems, name = seen["status"]["problems"], settings["wifi_ssid"]
    if cannot := next((problem for problem in _NO_NETWORK if problem in problems), None):
        yield failed("Wi-Fi", *_NO_NETWORK[cannot])
        return
    if seen["wifi"] is None:
        found, cure = next((_WIFI_CURES[each] for each in problems if each in _WIFI_CURES), _WIFI_OTHERWISE)
        yield failed("Wi-Fi", f"{name} {found}", cure)
        yield skipped("Broker", "needs Wi-Fi")
        return
    address, rssi_dbm = seen["wifi"]
    joined = f"on {name} as {address}, {rssi_dbm} dBm"
    yield ok("Wi-Fi", joined) if rssi_dbm > _WEAK_WIFI_DBM else warning("Wi-Fi", joined, "Move closer to the router.")
    yield _check_broker(Broker(settings["broker"]), problems, connected=seen["status"]["rssi_dbm"] is not None)


def _check_broker(broker: Broker, problems: list[str], connected: bool) -> Finding:
    known = [_BROKER_CURES[problem] for problem in problems if problem in _BROKER_CURES]
    if connected and not known:
        return ok("Broker", f"connected to {broker.host}:{broker.port}{' with TLS' if broker.tls else ''}")
    found, cure = known[0] if known else _BROKER_OTHERWISE
    return failed("Broker", f"{broker.host}:{broker.port} {found}", cure)
