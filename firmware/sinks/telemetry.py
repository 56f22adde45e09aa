"""The event loop's side of the way to the server. Nothing here waits on the network."""

from micropython import const

from firmware.sinks import Sink
from lib import messages, records

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from firmware.clock import Clock
    from firmware.health import Health
    from firmware.link import Link
    from firmware.sinks.recorder import Recorder
    from firmware.tls import Tls
    from lib.reading import Reading

_SERVER_SILENT_MS = const(10_000)
_STARVED_S = const(120)
_STEADY_S = const(1800)
_RESEND_MS = const(5000)
_PACE_MS = const(1000)  # between old records: each costs about as much as a second of the signal chain


class Telemetry(Sink):
    """With no `recorder`, no server is expected to acknowledge. `restart` is called if only that can help.

    `renaming` has the members by which a backlog of an earlier boot says that the board was another device before.
    """

    def __init__(
        self,
        *,
        boot: str,
        renaming: str = "",
        link: "Link",
        clock: "Clock",
        health: "Health",
        recorder: "Recorder | None",
        tls: "Tls | None",
        drain: "Callable[[], None]",
        restart: "Callable[[str], None]",
    ) -> None:
        self._boot = boot
        self._renaming = renaming
        self._link = link
        self._clock = clock
        self._health = health
        self._recorder = recorder
        self._tls = tls
        self._drain = drain
        self._restart = restart
        self._wave: list[int] = []
        self._wave_index = self._answered_ms = self._sent_ms = self._starved_s = 0
        self._awaited: tuple[str, int] | None = None  # the boot and first second of the backlog that is on its way
        health.link = "offline"

    def add_wave(self, wave: "list[int]") -> None:
        for sample in wave:
            self._wave.append(sample)
            if len(self._wave) == messages.WAVE_RATE_HZ:
                self._link.send(messages.WAVE, messages.encode_wave(self._boot, self._wave_index, self._wave))
                self._wave_index += messages.WAVE_RATE_HZ
                self._wave.clear()

    def add_reading(self, reading: "Reading", payload: bytes) -> None:
        link, clock = self._link, self._clock
        link.send(messages.READING, payload)
        is_silent = self._recorder and clock.uptime_ms() - self._answered_ms > _SERVER_SILENT_MS
        problem = self._health.link_problem = link.problem() or ("server_silent" if is_silent else None)
        self._health.link = "online" if link.connected and not problem else "offline"
        self._starved_s = self._starved_s + 1 if problem == "low_memory" else 0
        # Python's heap has grown by chance, and may never shrink. Memory that is short from the start is only named.
        if self._starved_s == _STARVED_S and reading.t > _STEADY_S:
            self._restart("low memory")
        if self._tls and clock.start_ms:
            self._tls.keep_time(clock.start_ms // 1000 + reading.t, self._drain)

    def describe(self, members: dict) -> None:
        members["rssi_dbm"] = self._link.rssi_dbm
        members["messages_dropped"] += self._link.dropped()

    def add_status(self, message: messages.Pieces) -> None:
        self._link.send(messages.STATUS, message)

    def step(self, now_ms: int) -> tuple:
        link = self._link
        while ack := link.acks.take():
            self._heed(*ack)
        if not link.connected:
            self._answered_ms, self._awaited = now_ms, None
        elif self._recorder and now_ms - self._sent_ms >= (_RESEND_MS if self._awaited else _PACE_MS):
            self._send_backlog(self._recorder.next_owed())
        if link.about_to_stall:
            self._drain()
        if not link.wake():
            self._restart("link hung")
        return ()

    def stop(self) -> None:
        self._link.stop()

    def _heed(self, boot: str, first: int, last: int, sent_ms: "int | None", server_time_ms: int) -> None:
        self._answered_ms = self._clock.uptime_ms()
        if self._recorder:
            self._recorder.acknowledge(boot, first, last)
        if (boot, first) == self._awaited:
            self._awaited = None
        if boot == self._boot and sent_ms is not None:
            self._clock.learn(sent_ms, server_time_ms)

    def _send_backlog(self, record: "bytes | None") -> None:
        self._awaited = None
        if not record:
            return
        boot, first, start_ms = records.origin(record)
        first += record[records.STORED_AT]
        now_ms = self._sent_ms = self._clock.uptime_ms()
        timing = (now_ms, self._clock.start_ms) if boot == self._boot else (None, start_ms, self._renaming)
        self._awaited = boot, first
        # The link's thread does the encoding, which would be too long a step here.
        self._link.send(messages.BACKLOG, messages.Pieces(_backlog_pieces, record, boot, first, *timing))


def _backlog_pieces(record: bytes, boot: str, first: int, *timing: "Any") -> "Iterator[bytes]":
    rows = records.rows(record)
    for _ in range(record[records.STORED_AT]):
        next(rows)
    return messages.backlog_pieces(boot, first, map(messages.row_of_cells, rows), *timing)
