"""The brokers' rules, against a real `oxitel serve` and against Mosquitto on the files written for it."""

import contextlib
import json
import socket
import sqlite3
from dataclasses import dataclass

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lib import messages
from oxitel.benchmarks import ward
from oxitel.benchmarks.crowd import field, packet
from oxitel.server.addresses import BrokerUrl
from support.arrivals import BOOT, reading
from support.mqtt import Peer
from support.services import LOOPBACK, Server, mosquitto, wait_until

CONNACK = b"\x20\x02\x00\x00"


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


@pytest.fixture(scope="module")
def embedded(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("embedded")) as server:
        site = Site(server, server.broker_port, ward.add_devices(server, 40))
        yield site
        server.stop()
        site.check_log(server.log)
        assert server.process.returncode == 0


@pytest.fixture(scope="module")
def outside(tmp_path_factory):
    owner = Server(tmp_path_factory.mktemp("outside"))
    passwords = ward.add_devices(owner, 20)
    with mosquitto(owner) as broker:
        site = Site(owner, broker.port, passwords, broker.reload, broker.server_url)
        yield site
        site.check_log(broker.log)


@pytest.fixture(params=["embedded", "outside"])
def site(request):
    return request.getfixturevalue(request.param)


def settle(peer, name):
    """Wait until the broker has dealt with all that the device sent, and has delivered what that gave it."""
    marker = str(len(peer.heard)).encode()
    peer.subscribe(f"homeassistant/device/oxitel_{name}/config")
    peer.publish(f"homeassistant/device/oxitel_{name}/config", marker)
    peer.hear(f"homeassistant/device/oxitel_{name}/config", marker)


def raw_login(url, keepalive_s=60):
    url = BrokerUrl.parse(url)
    connection = socket.create_connection((url.host, url.port), timeout=60)
    start = field("MQTT") + b"\x04\xc2" + keepalive_s.to_bytes(2)
    connection.sendall(packet(0x10, start + field("raw") + field(url.user) + field(url.password)))
    assert connection.recv(4) == CONNACK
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


def test_a_login_needs_its_own_password_and_a_refused_one_disturbs_nobody(site):
    (name, url), (other, _) = site.new_device(), site.new_device()
    password = site.passwords[name]
    with Peer(url, client_id=name) as device:
        assert device.code == 0
        for wrong in (f"mqtt://{LOOPBACK}:{site.port}", site.url(other, password), site.url(password, name)):
            with Peer(wrong, client_id=name) as stranger:
                assert stranger.code in (4, 5)
        with Peer(site.url(other, site.passwords[other]), client_id=name) as namesake:
            assert namesake.code == 0
        settle(device, name)


def test_a_device_neither_writes_nor_reads_the_topics_of_another(site):
    (name, url), (other, other_url) = site.new_device(), site.new_device()
    with Peer(url) as device:
        device.subscribe("oxitel/#")
        device.publish(f"oxitel/{name}/online", b"online", retain=True)
        settle(device, name)
        with Peer(other_url) as neighbour:
            for topic_filter in ("#", "oxitel/+/online", f"oxitel/{name}/online"):
                neighbour.subscribe(topic_filter)
            for topic in (f"oxitel/{name}/reading", f"oxitel/{name}/ack", f"oxitel/{other}/ack"):
                neighbour.publish(topic, b"from next door", qos=1).wait_for_publish(60)
            device.publish(f"oxitel/{name}/wave", b"private")
            settle(device, name)
            settle(neighbour, other)
    assert [topic for topic, _ in neighbour.heard if topic.startswith("oxitel")] == []
    assert [payload for topic, payload in device.heard if topic.startswith("oxitel")] == [b"online", b"private"]


def test_nobody_but_the_server_gives_orders(site):
    (name, url), (_, other_url) = site.new_device(), site.new_device()
    topic = f"oxitel/{name}/control"
    watcher_url = site.server.oxitel("device", "watcher", "bossy", name).strip()
    site.reload()
    with Peer(url) as device, Peer(other_url) as neighbour, Peer(watcher_url) as watcher:
        assert device.subscribe(topic)
        for peer in (device, neighbour, watcher):
            peer.publish(topic, b"an order", qos=1, retain=True).wait_for_publish(60)
        settle(device, name)
    assert device.on(topic) == []


def test_only_its_board_hears_an_order_through_mosquitto(outside):
    (name, url), (other, other_url) = outside.new_device(), outside.new_device()
    topic = f"oxitel/{name}/control"
    watcher_url = outside.server.oxitel("device", "watcher", "curious", name).strip()
    outside.reload()
    with Peer(url) as device, Peer(other_url) as neighbour, Peer(watcher_url) as watcher:
        for peer in (device, neighbour, watcher):
            peer.subscribe(topic)
            peer.subscribe(f"oxitel/{name}/online")
        with Peer(outside.server_url) as server:
            server.publish(topic, b"an order")
            device.hear(topic, b"an order")
        device.publish(f"oxitel/{name}/online", b"online")
        watcher.hear(f"oxitel/{name}/online", b"online")
        settle(neighbour, other)
    assert neighbour.on(topic) == watcher.on(topic) == []


def test_a_last_will_works_on_its_own_topic_only(site):
    (name, url), (_, other_url) = site.new_device(), site.new_device()
    topic = f"oxitel/{name}/online"
    watcher_url = site.server.oxitel("device", "watcher", "home", name).strip()
    site.reload()
    with Peer(watcher_url, will=("homeassistant/status", "offline")) as watcher:
        assert watcher.subscribe("homeassistant/+/+/+/config")
        assert watcher.subscribe("oxitel/#")
        with Peer(other_url, will=(topic, "from next door")) as neighbour:
            if neighbour.code == 0:  # Mosquitto lets it in, and drops the will
                neighbour.vanish()
            assert neighbour.ended.wait(60)
        with Peer(url, will=(topic, "said goodbye")):
            pass
        with Peer(url, will=(topic, "offline")) as device:
            device.vanish()
            watcher.hear(topic, b"offline")
    assert watcher.heard == [(topic, b"offline")]


def test_revoking_ends_a_live_connection_and_renewing_lets_the_device_back(site):
    name, url = site.new_device()
    with Peer(url) as device:
        site.server.oxitel("device", "revoke", name)
        site.reload()
        assert device.ended.wait(60)
    with Peer(url) as again:
        assert again.code in (4, 5)
    new_url = site.server.oxitel("device", "renew", name).strip()
    site.reload()
    with Peer(new_url) as renewed, Peer(url) as old:
        assert renewed.code == 0 != old.code


def test_a_board_that_reconnects_replaces_its_old_connection_and_stays_online(embedded):
    name, url = embedded.new_device()
    topic = f"oxitel/{name}/online"
    with Peer(url) as listener, Peer(url, name, will=(topic, "offline")) as old:
        listener.subscribe(topic)
        with Peer(url, name, will=(topic, "offline")) as new:
            new.publish(topic, b"online")
            listener.hear(topic, b"online")
            assert old.ended.wait(60)
    assert listener.on(topic) == [b"offline", b"online"]


def test_a_ninth_connection_ends_the_oldest(embedded):
    name, url = embedded.new_device()
    with contextlib.ExitStack() as stack:
        peers = [stack.enter_context(Peer(url, f"client{number}")) for number in range(9)]
        assert peers[0].ended.wait(60)
        settle(peers[1], name)


def test_unsubscribing_leaves_an_overlapping_subscription(embedded):
    name, url = embedded.new_device()
    with Peer(url) as device:
        assert device.subscribe("oxitel/#")
        assert device.subscribe(f"oxitel/{name}/online")
        assert not device.subscribe("elsewhere/#")
        device.client.unsubscribe("oxitel/#")
        settle(device, name)
        device.publish(f"oxitel/{name}/wave", b"")
        device.publish(f"oxitel/{name}/online", b"online", qos=2).wait_for_publish(60)
        settle(device, name)
    assert [topic for topic, _ in device.heard if topic.startswith("oxitel")] == [f"oxitel/{name}/online"]


def test_a_silent_connection_is_ended(embedded):
    with raw_login(embedded.new_device()[1], keepalive_s=1) as connection:
        assert connection.recv(1) == b""


def test_all_that_was_sent_before_hanging_up_is_stored(embedded):
    name, url = embedded.new_device()
    rows = [[reading(t) for t in range(first, first + 45)] for first in range(0, 12 * 3600, 45)]
    topic = field(f"oxitel/{name}/backlog")
    with raw_login(url) as connection:
        connection.sendall(b"".join(packet(0x30, topic + messages.encode_backlog(BOOT, r, None, None)) for r in rows))
    count = "SELECT COUNT(*) FROM server_reading JOIN server_device ON server_device.id = device_id WHERE name = ?"
    wait_until(lambda: embedded.ask(count, name) == 12 * 3600, "12 hours of backlog")
    assert embedded.dropped(name, "flooding") == 0


def test_bad_messages_are_counted_and_the_next_good_one_is_stored(embedded):
    (name, url), (other, other_url) = embedded.new_device(), embedded.new_device()
    with Peer(url) as device, Peer(other_url) as neighbour:
        for topic, payload in [("reading", b"{"), ("reading", bytes(8193)), ("wave", bytes(3_000_000)), ("ack", b"")]:
            device.publish(f"oxitel/{name}/{topic}", payload)
        send_reading(device, name, 1)
        for _ in range(3000):
            device.publish(f"oxitel/{name}/wave", messages.encode_wave(BOOT, 0, []))
        send_reading(neighbour, other, 1)
        wait_until(lambda: is_acknowledged(device, name, 1) and is_acknowledged(neighbour, other, 1), "both readings")
        wait_until(lambda: embedded.dropped(name, "flooding") > 1000, "the flood's count")
    assert [embedded.dropped(name, cause) for cause in ("malformed", "oversized", "forbidden")] == [1, 2, 1]
    assert embedded.dropped(other, "flooding") == 0


def test_broken_packets_end_only_their_own_connection(embedded):
    (name, url), (other, other_url) = embedded.new_device(), embedded.new_device()
    bodies = st.binary(max_size=12) | st.binary(max_size=4).map(lambda tail: field(f"oxitel/{name}/wave") + tail)
    first_bytes = st.sampled_from([0x10, 0x32, 0x34, 0x36, 0x38, 0x62, 0x82, 0xA2, 0xC0]) | st.integers(0, 255)

    @given(st.booleans(), st.builds(packet, first_bytes, bodies) | st.binary(max_size=8))
    def send(logged_in, data):
        connection = raw_login(url) if logged_in else socket.create_connection((LOOPBACK, embedded.port), timeout=60)
        connection.sendall(data)
        with contextlib.suppress(OSError):
            connection.shutdown(socket.SHUT_WR)
        wait_for_the_end(connection)

    with Peer(other_url) as neighbour:
        send()
        send_reading(neighbour, other, 1)
        wait_until(lambda: is_acknowledged(neighbour, other, 1), "an acknowledgement")
    embedded.check_log(embedded.server.log)
