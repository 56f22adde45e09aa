"""`network.WLAN`: a station, and one access point that accepts any name and password unless told otherwise."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from oxitel.board.clock import Clock

IDLE, CONNECTING, GOT_IP, NO_AP_FOUND, WRONG_PASSWORD = 1000, 1001, 1010, 201, 202


class Wifi:
    def __init__(self, clock: "Clock") -> None:
        self.password_accepted = True
        self.join_us = 2_000_000
        self.has_memory = True
        self.login: tuple[str, str | None] | None = None
        self.drops = 0  # a connection does not outlive one
        self._clock = clock
        self._in_range = True
        self._attempt_us: int | None = None  # when the one that is running began
        self._retries = 0
        self.power_on()

    def power_on(self) -> None:
        self._active = False
        self._config: dict[str, Any] = {"reconnects": -1}
        self._refusal: int | None = None  # the port reports the last one until it has an address
        self.disconnect()

    def set_in_range(self, in_range: bool) -> None:
        self._catch_up()
        self._in_range = in_range
        if not in_range:
            self.rejoin()

    def rejoin(self) -> None:
        """Lose the association. The port tries again by itself, as often as `reconnects` says."""
        if self.isconnected():
            self.disconnect()
            self._attempt_us, self._retries = self._clock.now_us(), 1

    def active(self, on: "bool | None" = None) -> bool:
        if on and not self.has_memory:
            raise OSError("WiFi Out of Memory")
        if on is not None:
            self._active = bool(on)
            if not on:
                self.disconnect()
        return self._active

    def connect(self, ssid: str = "", key: "str | None" = None) -> None:
        self._catch_up()
        self.login = ssid, key
        if not self._active:
            raise OSError("Wifi Not Started")
        if self._attempt_us is not None:
            raise OSError("Wifi Internal Error")
        self.disconnect()
        self._attempt_us, self._retries = self._clock.now_us(), 0

    def disconnect(self) -> None:
        self.drops += 1
        self._attempt_us, self._joined = None, False

    def isconnected(self) -> bool:
        self._catch_up()
        return self._joined

    def status(self, name: "str | None" = None) -> int:
        joined = self.isconnected()
        if name == "rssi":
            if not joined:
                raise OSError("Wifi Not Connected")
            return -58
        return GOT_IP if joined else self._refusal or (IDLE if self._attempt_us is None else CONNECTING)

    def config(self, name: "str | None" = None, **values: "Any") -> "Any":
        self._config.update(values)
        return self._config[name] if name else None

    def ifconfig(self) -> "tuple[str, ...]":
        joined = ("192.0.2.10", "255.255.255.0", "192.0.2.1", "192.0.2.1")  # addresses reserved for examples
        return joined if self.isconnected() else ("0.0.0.0",) * 4

    def _catch_up(self) -> None:
        while self._attempt_us is not None and self._clock.now_us() >= self._attempt_us + self.join_us:
            self._refusal = NO_AP_FOUND if not self._in_range else None if self.password_accepted else WRONG_PASSWORD
            self._joined = not self._refusal
            again = not self._joined and not 0 <= self._config["reconnects"] <= self._retries
            self._attempt_us = self._attempt_us + self.join_us if again else None
            self._retries += 1
