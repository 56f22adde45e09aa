"""The board's crystal, held against the server's calendar and against the sensor's oscillator."""

import time

from micropython import const

from lib.chips.max30102 import RATE_HZ

EARLIEST_UNIX_S = 1_767_225_600  # 2026: this program is no older, so a clock that says less has not been set

_MAX_FIRST_ROUND_TRIP_MS = const(2000)
_MIN_SPAN_MS = const(500)
_MEMORY_MS = const(120_000)  # the oscillator drifts with temperature
_MIN_HZ = const(150)
_MAX_HZ = const(260)
_COUNT_ERROR_SAMPLES = 1.5  # a count is good to a sample and a tick


class Clock:
    """Time since the first sample, for the event loop only. Times are integers: a float32 cannot hold them."""

    def __init__(self) -> None:
        self._ticks = time.ticks_ms()
        self._started = False
        self._uptime_ms = 0
        self.start_ms: int | None = None  # Unix time of uptime 0
        self.rtc_start_ms: int | None = None  # the same by the RTC, if a computer has set that

    def uptime_ms(self) -> int:
        """Counts from the first call and, unlike ticks_ms, never wraps."""
        ticks = time.ticks_ms()
        if self._started:
            self._uptime_ms += time.ticks_diff(ticks, self._ticks)
        self._ticks, self._started = ticks, True
        return self._uptime_ms

    def learn(self, sent_ms: int, server_time_ms: int) -> None:
        """The server read its clock at some moment between uptime `sent_ms` and now.

        That bounds the start. Moving it only when it is out of bounds follows drift and ignores slow answers.
        """
        earliest, latest = server_time_ms - self.uptime_ms(), server_time_ms - sent_ms
        if earliest > latest:
            return
        if self.start_ms is not None:
            self.start_ms = max(earliest, min(latest, self.start_ms))
        elif latest - earliest <= _MAX_FIRST_ROUND_TRIP_MS:
            self.start_ms = latest  # the way there is the quick one: nothing on it is polled


class SampleRate:
    """The sensor's true rate. Its own oscillator may be 20 % off."""

    def __init__(self) -> None:
        self.hz = float(RATE_HZ)
        self._samples = 0
        self._span_ms = 0

    def add(self, samples: int, elapsed_ms: int) -> None:
        """Count a stretch in which no sample was lost."""
        self._samples += samples
        self._span_ms += elapsed_ms

    def update(self) -> None:
        samples, span_ms = self._samples, self._span_ms
        if span_ms < _MIN_SPAN_MS:
            return
        nominal = abs(samples - span_ms * RATE_HZ / 1000) <= _COUNT_ERROR_SAMPLES  # which is then the better guess
        self.hz = float(RATE_HZ if nominal else max(_MIN_HZ, min(_MAX_HZ, 1000 * samples / span_ms)))
        if span_ms > _MEMORY_MS:
            self._span_ms = span_ms // 2
            self._samples = samples - round((span_ms - self._span_ms) * self.hz / 1000)

    def samples_in(self, elapsed_ms: int) -> int:
        return round(elapsed_ms * self.hz / 1000)
