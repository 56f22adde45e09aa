"""The ESP32 itself: its tick counters, real-time clock, watchdog, resets and buzzer pin."""

import time

from oxitel.board.clock import NEVER_US

TYPE_CHECKING = False
if TYPE_CHECKING:
    from oxitel.board.clock import Clock

TICKS_PERIOD = 1 << 30
UNIX_TIME_OF_2000 = 946_684_800
RESET_CAUSES = {"power": 1, "brown_out": 1, "reset": 2, "panic": 2, "watchdog": 3, "deep_sleep": 4, "soft": 5}

_READ_TICKS_US = 2  # so that a loop that watches the ticks comes to an end
_RTOS_TICK_MS = 10
_IDF_HEAP_BYTES, _STARVED_BYTES = 240_000, 400
_host_gmtime = time.gmtime


class Processor:
    def __init__(self, clock: "Clock") -> None:
        self.ticks_at_boot_ms = 0
        self.chip, self.version = "ESP32", (1, 28, 0)  # as the firmware sees them on CPython
        self.idf_free_bytes: int | None = None  # ESP-IDF's heap is not modelled, unless a fault sets this
        self.port_is_unread = False  # a native USB port then holds each write
        self.loses_wake_up = False  # the next task that waits for less than a second is never woken
        self._clock = clock
        self._watchdog_timeout_us = self._watchdog_check_us = 0
        self.boot("power")

    def boot(self, cause: str) -> None:
        """The real-time clock and its memory outlast every reset but a loss of power."""
        self.reset_cause = cause
        self.buzzing = False
        self.heap_has_grown = False  # Python's has taken nearly all of ESP-IDF's
        self.watchdog_due_us: int | None = None
        self._booted_us = self._clock.now_us()
        if cause == "power":
            self.rtc_memory = b""
            self.rtc_offset_us = -self._booted_us

    def ticks_us(self) -> int:
        self._clock.spend(_READ_TICKS_US)
        return (self._clock.now_us() - self._booted_us + 1000 * self.ticks_at_boot_ms) % TICKS_PERIOD

    def ticks_ms(self) -> int:
        self._clock.spend(_READ_TICKS_US)
        return ((self._clock.now_us() - self._booted_us) // 1000 + self.ticks_at_boot_ms) % TICKS_PERIOD

    def sleep_ms(self, duration_ms: int) -> None:
        """A sleep of one RTOS tick or less yields once, and then spins."""
        spun_ms = max(duration_ms, 0) if duration_ms <= _RTOS_TICK_MS else 0
        self._clock.sleep(1000 * max(duration_ms - spun_ms, 0))
        self._clock.spend(1000 * spun_ms + _READ_TICKS_US)

    def wake_up_ms(self, wanted_ms: int) -> int:
        """How long a task that asks for `wanted_ms` will sleep."""
        if self.loses_wake_up and wanted_ms < 1000:
            self.loses_wake_up = False
            return TICKS_PERIOD // 4
        return wanted_ms

    def drive_buzzer(self, duty: int) -> None:
        self.buzzing = duty > 0

    def time_us(self) -> int:
        """Since 2000."""
        return self._clock.now_us() + self.rtc_offset_us

    def gmtime(self, seconds: "int | None" = None) -> "tuple[int, ...]":
        since_2000 = self.time_us() // 1_000_000 if seconds is None else seconds
        return tuple(_host_gmtime(since_2000 + UNIX_TIME_OF_2000))[:8]

    def rtc_datetime(self, moment: "tuple[int, ...] | None" = None) -> "tuple[int, ...] | None":
        if moment is None:
            year, month, day, hour, minute, second, weekday, _ = self.gmtime()
            return year, month, day, weekday, hour, minute, second, self.time_us() % 1_000_000
        self.rtc_offset_us = mktime(moment[:3] + moment[4:7]) * 1_000_000 + moment[7] - self._clock.now_us()
        return None

    def use_rtc_memory(self, data: "bytes | None" = None) -> "bytes | None":
        self._clock.spend(0)
        if data is None:
            return self.rtc_memory
        if len(data) > 2048:
            raise ValueError("buffer too long")
        self.rtc_memory = data.encode() if isinstance(data, str) else bytes(data)
        return None

    def reset(self, cause: str = "reset") -> None:
        self._clock.halt(cause)
        self._clock.spend(0)

    def sleep_for_good(self) -> None:
        """Deep sleep with nothing to wake it."""
        self.watchdog_due_us = None
        self._clock.spend(NEVER_US)

    def idf_heap_info(self, capabilities: int) -> "list[tuple[int, ...]]":
        free_bytes = _STARVED_BYTES if self.heap_has_grown else self.idf_free_bytes
        return [] if free_bytes is None else [(_IDF_HEAP_BYTES, free_bytes, free_bytes, free_bytes)]

    def start_watchdog(self, timeout_us: int) -> None:
        """It cannot be stopped, but starting it again changes the timeout."""
        if timeout_us <= 0:
            raise ValueError("WDT timeout too short")
        self._watchdog_timeout_us = timeout_us
        self.feed_watchdog()
        self._check_watchdog_at(self._clock.now_us() + timeout_us)

    def feed_watchdog(self) -> None:
        self._clock.spend(0)
        self.watchdog_due_us = self._clock.now_us() + self._watchdog_timeout_us

    def watchdog_state(self) -> "tuple[int, int] | None":
        """The timeout and the time left, in us."""
        due_us = self.watchdog_due_us
        return None if due_us is None else (self._watchdog_timeout_us, due_us - self._clock.now_us())

    def _check_watchdog_at(self, time_us: int) -> None:
        self._watchdog_check_us = time_us
        self._clock.call_at(time_us, self._check_watchdog)

    def _check_watchdog(self) -> None:
        now_us = self._clock.now_us()
        if self.watchdog_due_us is None or now_us < self._watchdog_check_us:
            return
        if now_us >= self.watchdog_due_us:
            self._clock.halt("watchdog")
        else:
            self._check_watchdog_at(self.watchdog_due_us)


def ticks_add(ticks: int, delta: int) -> int:
    if not -TICKS_PERIOD // 2 < delta < TICKS_PERIOD // 2:
        raise OverflowError("ticks interval overflow")
    return (ticks + delta) % TICKS_PERIOD


def ticks_diff(later: int, earlier: int) -> int:
    return (later - earlier + TICKS_PERIOD // 2) % TICKS_PERIOD - TICKS_PERIOD // 2


def mktime(moment: "tuple[int, ...]") -> int:
    """Seconds since 2000. The year is counted from March, which puts the leap day last."""
    year, month, day, hour, minute, second = moment[:6]
    year, month = (year - 1, month + 9) if month < 3 else (year, month - 3)
    days = 365 * year + year // 4 - year // 100 + year // 400 + (153 * month + 2) // 5 + day - 730_426
    return ((days * 24 + hour) * 60 + minute) * 60 + second
