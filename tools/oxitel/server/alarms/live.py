"""The alarms that sound. What the rules remember is kept in the device's row, so any process can carry on."""

from django.db.models import F

from oxitel.lib.reading import Reading
from oxitel.server.alarms.rules import rules_of, value_of, worst_of
from oxitel.server.models import OFFLINE, Boot, Device

SILENT_S = 30  # after this long without a live reading, nothing is known of the wearer


class Watch:
    """Changes `device.alarm_state`, which the caller has locked and must save.

    It holds the last live reading's `boot`, `t` and `time`; the rules' `seconds_beyond`; `active`, the worst value
    of each active alarm; and `offline` while that alarm is active.
    """

    def __init__(self, device: Device) -> None:
        self._device = device
        self._state = device.alarm_state

    def see(self, boot: Boot, reading: Reading, time: int) -> bool:
        """False if a newer reading has overtaken this one."""
        state = self._state
        if state.get("boot") == boot.pk and reading.t <= state["t"]:
            return False
        if state.get("offline"):
            self._device.alarms.filter(kind=OFFLINE, active=True).update(active=False, ended=time)
        if (
            "time" in state
            and (reading.t - state["t"] if state["boot"] == boot.pk else time - state["time"]) > SILENT_S
        ):
            self.lose_sight()

        rules, before = rules_of(self._device), state.get("active", {})
        rules.seconds_beyond |= state.get("seconds_beyond", {})
        rules.active = list(before)
        vars(rules).update(state.get("memory", {}))
        rules.update(reading)
        active = {kind: worst_of(kind, [before.get(kind), value_of(kind, reading)]) for kind in rules.active}
        if active != before:
            self._record(before, active, boot, reading.t, time)
        state.clear()
        state.update(boot=boot.pk, t=reading.t, time=time, seconds_beyond=rules.seconds_beyond, active=active)
        state["memory"] = {name: getattr(rules, name) for name in ("counts", "holds_s", "pulse_s")}
        return True

    def lose_sight(self) -> None:
        """End the active alarms with the last reading that was seen, and start afresh."""
        state = self._state
        if before := state.pop("active", None):
            self._end(list(before), state["boot"], state["t"] + 1, state["time"] + 1)
        state.pop("seconds_beyond", None)
        state.pop("memory", None)

    def go_offline(self, now: int) -> None:
        self.lose_sight()
        self._device.alarms.create(kind=OFFLINE, active=True, started=now, notify_at=now)
        self._state["offline"] = True

    def retire(self, now: int) -> None:
        """Nothing more is expected of the device."""
        self.lose_sight()
        self._device.alarms.filter(active=True).update(active=False, ended=now)
        self._state.clear()

    def _record(self, before: dict, active: dict, boot: Boot, t: int, time: int) -> None:
        alarms = self._device.alarms
        if over := [kind for kind in before if kind not in active]:
            self._end(over, boot.pk, t, time)
        for kind, worst in active.items():
            if kind not in before:
                alarms.create(kind=kind, active=True, started=time, worst=worst, notify_at=time, boot=boot, first_t=t)
            elif worst != before[kind]:
                alarms.filter(kind=kind, active=True).update(worst=worst)

    def _end(self, kinds: list[str], boot_id: int, t: int, time: int) -> None:
        ending = self._device.alarms.filter(kind__in=kinds, active=True)
        ending.filter(boot_id=boot_id).update(active=False, ended=time, end_t=t)
        ending.update(active=False, ended=time, end_t=F("first_t") + time - F("started"))  # it outlasted its boot
