"""The checks in their order. One that cannot work after an earlier failure is left out."""

from collections.abc import Callable, Iterator

from oxitel.usb.doctor import budgets, chips, running, software
from oxitel.usb.doctor.findings import Finding, Verdict, failed
from oxitel.usb.doctor.watch import Watched, watch
from oxitel.usb.files import BoardFiles
from oxitel.usb.interpreter import identify
from oxitel.usb.repl import BoardError, BoardRestarted, Repl
from oxitel.usb.settings import Settings, settings_in_force

_OFFLINE_S, _ONLINE_S = 15, 30
_TIMED_S = 12  # the last ones: starting and connecting have long steps that do not come again
_START_CHECKUP = "from firmware.checkup import Checkup\ncheckup = Checkup()"


def examine(
    repl: Repl,
    ask: chips.Ask | None,
    tell: Callable[[str], None],
    soak_s: int = 0,
    on_second: Callable[[int], None] = lambda second: None,
) -> Iterator[Finding]:
    """`ask` puts a yes-or-no question to whoever can see the board, and `tell` says what they should do.

    With `soak_s` the firmware runs for that long, and is held to its budgets.
    """
    interpreter, settings = identify(repl), settings_in_force(BoardFiles(repl))
    yield from software.check_image(interpreter, needs_umqtt=bool(settings["broker"]))
    if not interpreter.supported:
        return
    try:
        repl.run(_START_CHECKUP + "\ncheckup.levels")  # which an older one lacks
    except BoardError as error:
        yield failed("Firmware", f"missing, old or incomplete ({error.cause})", "Run `oxitel deploy`.")
        return
    yield from software.check_installation(repl.evaluate("checkup.installation()"))
    try:
        yield (bus := chips.check_bus(repl, settings))
        if bus.verdict is Verdict.FAILED:
            return
        yield (sensor := chips.check_sensor(repl))
        has_sensor = sensor.verdict is not Verdict.FAILED
        if has_sensor:
            yield chips.check_colours(repl, settings, ask)
        yield chips.check_oled(repl, settings, ask)
        yield chips.check_accelerometer(repl, settings, interpreter.has_ulab)

        is_online = bool(settings["wifi_ssid"] and settings["broker"])
        seconds = soak_s or (_ONLINE_S if is_online else _OFFLINE_S)
        tell(f"The firmware now runs for {seconds} s." + " Put a finger on the sensor and hold still." * has_sensor)
        watched = watch(repl, interpreter, settings, seconds, on_second)
        if watched.restarted and not (soak_s or watched.errors):
            raise BoardRestarted
        yield from budgets.check_errors(watched)
        if not (watched.statuses and watched.reading):
            yield failed("Checkup", "the firmware gave no reading", "Run `mpremote repl`, press Ctrl-D and read on.")
            return
        if not watched.restarted:
            yield from _examine_run(repl, watched, settings, has_sensor, is_online)
        yield from budgets.check_idf_heap(watched)
        if soak_s:
            yield from budgets.check_soak(watched, interpreter, is_online)
    except BoardError as error:
        cure = "Mend what failed above. An ENODEV or ETIMEDOUT is a loose wire; for the rest, run `oxitel deploy`."
        yield failed("Checkup", f"stopped by {error.cause}", cure)


def _examine_run(repl: Repl, watched: Watched, settings: Settings, has_sensor: bool, online: bool) -> Iterator[Finding]:
    status = watched.statuses[-1]
    wifi = repl.evaluate("__import__('firmware.soak').soak.wifi()") if online else None
    repl.interrupt()  # which frees the firmware's heap
    repl.run(_START_CHECKUP + "\ncheckup.open_bus()")
    # A flash write is one long step, for which the FIFO is emptied beforehand.
    steps_us = sorted(second.longest_step_us for second in watched.seconds[-_TIMED_S:])[:-1]
    seen = {
        "status": status,
        "reading": watched.reading,
        "levels": has_sensor and repl.evaluate(f"checkup.levels({status['led_red_ma']}, {status['led_ir_ma']})"),
        "wifi": wifi,
        "longest_step_ms": max(steps_us, default=0) // 1000,
        "heap_used_bytes": status["heap_bytes"] - status["heap_free_bytes"],
        "heap_free_bytes": status["heap_free_bytes"],
        "problems": {problem for each in watched.statuses for problem in each["problems"]},
    }
    if has_sensor:
        yield running.check_sample_rate(seen)
        yield running.check_signal(seen)
    yield from running.check_mishaps(seen)
    yield from running.check_resources(seen)
    yield from running.check_network(seen, settings)
