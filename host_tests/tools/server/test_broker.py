"""The brokers' rules, against a real `oxitel serve` and against Mosquitto on the files written for it."""

import contextlib
import socket

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lib import messages
from oxitel.benchmarks import ward
from oxitel.benchmarks.crowd import field, packet
from support.arrivals import BOOT, reading
from support.brokers import Site, embedded_site, is_acknowledged, raw_login, send_reading, settle, wait_for_the_end
from support.mqtt import Peer
from support.services import LOOPBACK, Server, mosquitto, wait_until


@pytest.fixture(scope="module")
def embedded(tmp_path_factory):
    with embedded_site(tmp_path_factory.mktemp("embedded")) as site:
        yield site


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


def test_a_watcher_does_not_hear_what_the_board_took_under_another_name(embedded):
    name, url = embedded.new_device()
    topic, own = f"oxitel/{name}/backlog", messages.encode_backlog(BOOT, [reading(0)], None, None)
    with Peer(embedded.server.oxitel("device", "watcher", "next-family", name).strip()) as watcher, Peer(url) as device:
        watcher.subscribe(topic)
        device.publish(topic, own[:-1] + b',"former_name":"old","renamed_s":1800000000}')
        device.publish(topic, own)
        watcher.hear(topic, own)
    assert watcher.on(topic) == [own]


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


def test_two_boards_on_one_login_soon_both_stay_and_only_the_last_leaves_its_will(embedded):
    name, url = embedded.new_device()
    topic = f"oxitel/{name}/online"
    with Peer(url) as listener, contextlib.ExitStack() as stack:
        listener.subscribe(topic)
        boards = []
        while len(boards) < 2 or boards[-2].ended.is_set():  # each comes back when the other has ended it
            assert len(boards) < 12
            if boards:
                settle(boards[-1], name)
            boards.append(stack.enter_context(Peer(url, name, will=(topic, "offline"))))
            settle(boards[-1], name)
        first, second = boards[-2:]
        settle(first, name)
        settle(listener, name)
        wills = len(listener.on(topic))
        first.vanish()
        assert first.ended.wait(60)
        settle(second, name)
        settle(listener, name)
        assert len(listener.on(topic)) == wills == len(boards) - 2
        second.vanish()
        wait_until(lambda: len(listener.on(topic)) == wills + 1, "the last will")
    assert f"more than one board logs in as {name}" in embedded.server.log


def test_a_publication_at_qos_2_that_is_sent_twice_is_delivered_once(embedded):
    name, url = embedded.new_device()
    topic = f"oxitel/{name}/online"
    once, release = packet(0x34, field(topic) + b"\0\7online"), packet(0x62, b"\0\7")
    with Peer(url) as listener, raw_login(url) as connection:
        listener.subscribe(topic)
        connection.sendall(once + once + release + once)
        assert connection.makefile("rb").read(16) == b"P\2\0\7P\2\0\7p\2\0\7P\2\0\7"
        settle(listener, name)
    assert listener.on(topic) == [b"online"] * 2  # after its release the number is free again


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

    @given(st.sampled_from([None, 4, 5]), st.builds(packet, first_bytes, bodies) | st.binary(max_size=8))
    def send(version, data):
        connection = (
            raw_login(url, version=version)
            if version
            else socket.create_connection((LOOPBACK, embedded.port), timeout=60)
        )
        connection.sendall(data)
        with contextlib.suppress(OSError):
            connection.shutdown(socket.SHUT_WR)
        wait_for_the_end(connection)

    with Peer(other_url) as neighbour:
        send()
        send_reading(neighbour, other, 1)
        wait_until(lambda: is_acknowledged(neighbour, other, 1), "an acknowledgement")
    embedded.check_log(embedded.server.log)
