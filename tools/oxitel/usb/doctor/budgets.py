"""What a watched run says of memory and time, against the budgets of docs/evidence.md."""

from collections.abc import Iterator
from statistics import median
from typing import Any

from oxitel.usb import program
from oxitel.usb.doctor.findings import Finding, failed, ok, skipped, warning
from oxitel.usb.doctor.watch import Watched
from oxitel.usb.interpreter import LARGER_BOARD, Interpreter

HEAP_BYTES = 112_000
IDF_LOWEST_BYTES = 16_000
LIVE_BYTES = 90_000
LARGEST_BYTES = 640
GARBAGE_BYTES_PER_S = 150_000
STARTED_S = 5

_BUSY_PERCENT = 50  # 22 M instructions a second are 30 %; the wires and the console take the rest
_SIZE_ERROR_BYTES = 1000  # the status adds two counts, between which a little is allocated
_PROBE_BYTES = 2000  # firmware/soak.py, and the status that is being made
_LESS_MEMORY = (
    f"Deploy without --source and with --restore, and turn off TLS, motion and home_assistant. Or take {LARGER_BOARD}."
)
_REPORT = "If the firmware is as it came, report this with the image's name."


def check_errors(watched: Watched) -> Iterator[Finding]:
    if not watched.had_console:
        cure = "It then takes 20 KB more than usual. For true figures: `oxitel deploy --set console=on`."
        yield warning("Console", "off, so the firmware ran unlinked and printed through doctor", cure)
    if watched.restarted:
        cure = "Unless an error is named here, the cause is a weak supply or the watchdog: try another cable or port."
        yield failed("Run", f"the board restarted after {len(watched.seconds)} s", cure)
    for traceback in list(dict.fromkeys(watched.errors))[:3]:
        *frames, error = program.deciphered(traceback).strip().splitlines()
        place = frames[-1].strip().replace(", line 1,", ",") if frames else ""
        yield failed("Error", f"{error} ({place})", _LESS_MEMORY if "MemoryError" in error else _REPORT)


def check_idf_heap(watched: Watched) -> Iterator[Finding]:
    """Wi-Fi lives on it. gc.mem_free() says nothing of it, and counts its largest block as Python's."""
    status = watched.statuses[-1]
    if (lowest := status["idf_lowest_bytes"]) is None:
        return
    found = f"{_kb(status['idf_free_bytes'])} free, largest block {_kb(status['idf_largest_bytes'])}"
    found += f", low mark {_kb(lowest)}"
    is_old_mark = lowest == watched.idf_lowest_before_bytes and min(_all(watched, "idf_free_bytes")) >= IDF_LOWEST_BYTES
    if lowest >= IDF_LOWEST_BYTES:
        yield ok("ESP-IDF heap", found)
    elif is_old_mark:
        yield warning("ESP-IDF heap", f"{found}, from before this run", "Press the reset button, and run this again.")
    else:
        yield failed("ESP-IDF heap", f"{found}; Wi-Fi needs {_kb(IDF_LOWEST_BYTES)}", _LESS_MEMORY)


def check_soak(watched: Watched, interpreter: Interpreter, has_wifi: bool) -> Iterator[Finding]:
    """The budgets for the heap hold where it has no room to grow. Elsewhere the figures are only shown."""
    if not (watched.errors or watched.restarted):
        yield ok("Run", f"{len(watched.seconds)} s with no error and no restart")
    first, last = watched.statuses[0], watched.statuses[-1]
    lost = last["samples_lost"] - first["samples_lost"], last["readings_dropped"] - first["readings_dropped"]
    found = "{} samples and {} readings".format(*lost)
    cure = "A slow flash chip or a TLS handshake costs a few samples. For more, mend any fault of the bus."
    yield warning("Lost", found, cure) if any(lost) else ok("Lost", found)
    if interpreter.simulated:
        yield skipped("Budgets", "the simulated board's heap and time are not an ESP32's")
    else:
        yield from _check_heap(watched, is_capped=interpreter.has_little_memory and has_wifi)
        yield from _check_rates(watched)


def _check_heap(watched: Watched, is_capped: bool) -> Iterator[Finding]:
    size = max(_all(watched, "heap_bytes"))
    live = median(status["heap_bytes"] - status["heap_free_bytes"] for status in watched.statuses) - _PROBE_BYTES
    found = f"{_kb(size)} at its largest"
    if is_capped and size > HEAP_BYTES + _SIZE_ERROR_BYTES:
        yield failed("Heap size", f"{found}; over {_kb(HEAP_BYTES)} it has taken Wi-Fi's memory", _LESS_MEMORY)
    else:
        yield ok("Heap size", found)
    yield _judge("Live heap", _kb(live), not is_capped or live <= LIVE_BYTES, _kb(LIVE_BYTES))
    if holes := watched.largest_holes_bytes[STARTED_S:]:
        found = f"never under {min(holes):,} B after a collection"
        yield _judge("Largest hole", found, min(holes) >= LARGEST_BYTES, f"{LARGEST_BYTES} B")


def _check_rates(watched: Watched) -> Iterator[Finding]:
    if not (seconds := watched.seconds[STARTED_S:]):
        return
    busy_us = sum(each.busy_us for each in seconds) / len(seconds)
    allocated, counted_us = sum(each.allocated_bytes for each in seconds), sum(each.allocating_us for each in seconds)
    garbage, busy = allocated / max(1, counted_us) * busy_us, busy_us / 10_000
    yield _judge("Garbage", f"about {_kb(garbage)} a second", garbage <= GARBAGE_BYTES_PER_S, _kb(GARBAGE_BYTES_PER_S))
    yield _judge("Processor", f"busy for {busy:.0f} % of the time", busy <= _BUSY_PERCENT, f"{_BUSY_PERCENT} %")


def _judge(subject: str, found: str, is_within: bool, budget: str) -> Finding:
    cure = "The board has less margin than the firmware was designed with. Try it with --restore and without --source."
    return ok(subject, found) if is_within else warning(subject, f"{found}; the budget is {budget}", cure)


def _all(watched: Watched, member: str) -> list[Any]:
    return [status[member] for status in watched.statuses]


def _kb(size_bytes: float) -> str:
    return f"{size_bytes / 1000:.1f} KB"
