"""Obeys the server: live settings, which outlast a restart, a pause of the buzzer, and standby."""

import json

from micropython import const

from firmware.sinks import Sink

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from firmware.controls import Controls
    from firmware.queues import Mailbox

_MAX_PAUSE_S = const(600)
_MAX_STANDBY_S = const(24 * 3600)


class Orders(Sink):
    """`rules` are `firmware.settings.live_rules()`, and `ordered` is what the file at `path` holds."""

    def __init__(
        self,
        *,
        boot: str,
        inbox: "Mailbox",
        controls: "Controls",
        rules: dict,
        ordered: dict,
        path: str,
        drain: "Callable[[], None]",
    ) -> None:
        self._boot = boot
        self._inbox = inbox
        self._controls = controls
        self._rules = rules
        self._ordered = ordered
        self._path = path
        self._drain = drain
        self._last_id = 0
        self._refusal: str | None = None

    def step(self, now_ms: int) -> tuple:
        order = self._inbox.take()
        if order and order.get("boot") == self._boot and order["id"] != self._last_id:
            self._last_id, self._refusal = order["id"], None
            try:
                self._obey(order.get("settings", {}), order.get("pause_s"), order.get("standby_s"))
            except ValueError as error:
                self._refusal = str(error)
            except OSError:
                self._refusal = "the flash is full, so the settings last only until a restart"
        return ()

    def describe(self, members: dict) -> None:
        members["control"], members["control_refused"] = self._last_id, self._refusal

    def _obey(self, changes: "Any", pause_s: "Any", standby_s: "Any") -> None:
        """All of it, or nothing if any part is wrong."""
        controls = self._controls
        settings = self._changed(changes)
        _check("pause_s", pause_s or 0, 0, _MAX_PAUSE_S)
        _check("standby_s", standby_s or 0, 0, _MAX_STANDBY_S)
        controls.settings = settings
        if standby_s is not None:
            controls.stand_by(standby_s or 0, "server")
        if pause_s is not None:
            controls.pause(pause_s or 0, "server")
        for name in changes:
            if name.startswith("alarm_"):
                controls.limits_from = "server"
        ordered = self._ordered.copy()
        ordered.update(changes)
        if ordered != self._ordered:
            self._drain()
            with open(self._path, "w") as file:
                file.write(json.dumps(ordered))
            self._ordered = ordered  # only now, so that an order that found the flash full can be given again

    def _changed(self, changes: "Any") -> dict:
        if not isinstance(changes, dict) or not all(name in self._rules for name in changes):
            raise ValueError("only alarm and display settings can be changed")
        settings = self._controls.settings.copy()  # a status that is on its way still reads the old ones
        settings.update(changes)
        for name, (lowest, highest, _) in self._rules.items():
            _check(name, settings[name], lowest, highest)
        for name, (_, _, under) in self._rules.items():
            if under:
                _check(name, settings[name], 0, settings[under] - 1)
        return settings


def _check(name: str, value: object, lowest: int, highest: int) -> None:
    if type(value) is not int or not lowest <= value <= highest:
        raise ValueError(f"{name} is out of range")
