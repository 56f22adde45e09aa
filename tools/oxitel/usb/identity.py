"""Who a board is to the server."""

from dataclasses import dataclass

from oxitel.firmware.settings import Broker
from oxitel.usb.settings import Settings


@dataclass(frozen=True)
class Identity:
    name: str
    host: str

    def __str__(self) -> str:
        return f"{self.name} at {self.host}"


def identity_of(complete: Settings) -> Identity | None:
    """None for a board with no broker."""
    if not complete["broker"]:
        return None
    broker = Broker(complete["broker"])
    return Identity(broker.user or complete["name"], broker.host)


def without_secrets(complete: Settings) -> Settings:
    shown = {name: value for name, value in complete.items() if name != "wifi_password"}
    if complete["broker"]:
        broker = Broker(complete["broker"])
        user = f"{broker.user}@" if broker.user else ""
        shown["broker"] = f"{'mqtts' if broker.tls else 'mqtt'}://{user}{broker.host}:{broker.port}"
    return shown
