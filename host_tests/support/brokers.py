"""A broker with some devices, and what tests do with its clients."""

import contextlib
import json
import secrets
import socket
import sqlite3
from dataclasses import dataclass

from lib import messages
from oxitel.benchmarks import ward
from oxitel.benchmarks.crowd import field, packet
from oxitel.server.addresses import BrokerUrl
from support.arrivals import BOOT, reading
from support.services import LOOPBACK, Server


@dataclass
class Site:
    server: Server
    port: int
    passwords: dict
    reload: object = lambda: None
    server_url: str = ""

    def __post_init__(self):
        self.unused = iter(self.passwords)

    def new_device(self):
        name = next(self.unused)
        return name, self.url(name, self.passwords[name])

    def url(self, user, password):
        return f"mqtt://{user}:{password}@{LOOPBACK}:{self.port}"

    def ask(self, sql, *parameters):
        with contextlib.closing(sqlite3.connect(self.server.data / "oxitel.sqlite3", timeout=60)) as database:
            return database.execute(sql, parameters).fetchone()[0]

    def dropped(self, name, cause):
        return self.ask(f"SELECT dropped_{cause} FROM server_device WHERE name = ?", name)

    def check_log(self, log):
        assert not [password for password in self.passwords.values() if password in log]
        assert "Traceback" not in log
        assert "ERROR" not in log


@contextlib.contextmanager
def embedded_site(data):
    with Server(data) as server:
        site = Site(server, server.broker_port, ward.add_devices(server, 40))
        yield site
        server.stop()
        site.check_log(server.log)
        assert server.process.returncode == 0


def settle(peer, name):
    """Wait until the broker has dealt with all that the device sent, and has delivered what that gave it."""
    marker = secrets.token_hex(8).encode()
    peer.subscribe(f"homeassistant/device/oxitel_{name}/config")
    peer.publish(f"homeassistant/device/oxitel_{name}/config", marker)
    peer.hear(f"homeassistant/device/oxitel_{name}/config", marker)


def raw_login(url, keepalive_s=60, version=4):
    url = BrokerUrl.parse(url)
    connection = socket.create_connection((url.host, url.port), timeout=60)
    start = field("MQTT") + bytes([version, 0xC2]) + keepalive_s.to_bytes(2) + (b"\0" if version == 5 else b"")
    connection.sendall(packet(0x10, start + field("raw") + field(url.user) + field(url.password)))
    first_byte, length = connection.recv(2)
    assert (first_byte, connection.recv(length)[:2]) == (0x20, b"\0\0")
    return connection


def wait_for_the_end(connection):
    with connection, contextlib.suppress(ConnectionError):
        while connection.recv(4096):
            pass


def send_reading(peer, name, t):
    peer.subscribe(f"oxitel/{name}/ack")
    peer.publish(f"oxitel/{name}/reading", messages.encode_reading(BOOT, reading(t), 1000 * t, None))


def is_acknowledged(peer, name, t):
    return any(json.loads(ack)["last"] == t for ack in peer.on(f"oxitel/{name}/ack"))
