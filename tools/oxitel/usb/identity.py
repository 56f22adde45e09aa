"""Who a board is to the server."""

import time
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


def renaming(stored: Settings, old: Identity | None, new: Identity | None) -> Settings:
    """The settings by which the server tells what the board took as another device, and has yet to send."""
    former_name = old.name if old else stored.get("former_name", "")
    if old == new or not former_name:
        return {}
    if new is None:
        return {"former_name": former_name}  # for when it gets a broker again
    return {"former_name": former_name, "renamed_s": int(time.time())} if old or former_name != new.name else {}


def without_secrets(complete: Settings) -> Settings:
    shown = {name: value for name, value in complete.items() if name != "wifi_password"}
    if complete["broker"]:
        broker = Broker(complete["broker"])
        user = f"{broker.user}@" if broker.user else ""
        shown["broker"] = f"{'mqtts' if broker.tls else 'mqtt'}://{user}{broker.host}:{broker.port}"
    return shown
