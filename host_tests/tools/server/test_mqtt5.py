"""MQTT 5 at the embedded broker, with paho's and Mosquitto's clients. Boards go on speaking 3.1.1 beside them."""

import contextlib
import shutil
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt.client import MQTTv5, MQTTv31
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from oxitel.benchmarks.crowd import field
from oxitel.server.addresses import BrokerUrl
from oxitel.server.broker import packets
from support.brokers import embedded_site, is_acknowledged, send_reading, settle
from support.mqtt import Peer
from support.services import wait_until

BIRTH = "homeassistant/status"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with embedded_site(tmp_path_factory.mktemp("embedded")) as site:
        yield site


@pytest.fixture(scope="module")
def watched(site):
    """A device's name and URL, and its watcher's URL."""
    name, url = site.new_device()
    return name, url, site.server.oxitel("device", "watcher", "home", name).strip()


def properties(packet_type, **values):
    made = Properties(packet_type)
    for name, value in values.items():
        setattr(made, name, value)
    return made


def identified(number):
    return properties(PacketTypes.SUBSCRIBE, SubscriptionIdentifier=number)


def test_a_watcher_like_home_assistant_finds_a_board_and_hears_it(watched):
    name, url, watcher_url = watched
    discovery, reading = f"homeassistant/device/oxitel_{name}/config", f"oxitel/{name}/reading"
    asked = properties(PacketTypes.CONNECT, SessionExpiryInterval=3600, UserProperty=("from", "home"))
    with Peer(url) as board:
        board.publish(discovery, b"{}", qos=1, retain=True).wait_for_publish(60)
        with Peer(watcher_url, will=(BIRTH, "offline"), version=MQTTv5, properties=asked) as watcher:
            assert (watcher.code, watcher.welcome.SessionExpiryInterval) == (0, 0)
            assert watcher.welcome.AssignedClientIdentifier
            assert watcher.subscribe("homeassistant/device/+/config", qos=1, properties=identified(2))
            many = [(f"oxitel/{name}/reading{'x' * size}", 0) for size in range(150)]  # over 8 KB in all
            assert watcher.subscribe(many, properties=identified(1))
            assert watcher.subscribe("oxitel/#", properties=identified(200_000))
            send_reading(board, name, 1)
            wait_until(lambda: is_acknowledged(board, name, 1) and watcher.on(reading), "the reading")
    found, heard = watcher.messages
    assert (found.topic, found.retain, found.properties.SubscriptionIdentifier) == (discovery, True, [2])
    assert (heard.topic, heard.retain) == (reading, False)
    assert sorted(heard.properties.SubscriptionIdentifier) == [1, 200_000]


def test_a_board_may_speak_it_too_and_its_properties_stay_out_of_the_payload(site):
    name, url = site.new_device()
    topic = f"oxitel/{name}/online"
    extras = properties(PacketTypes.PUBLISH, ContentType="text/plain", UserProperty=("a", "b" * 200))
    with Peer(url, version=MQTTv5) as board, Peer(url) as listener:
        listener.subscribe(topic)
        for qos in range(3):
            board.publish(topic, b"online", qos=qos, properties=extras).wait_for_publish(60)
        send_reading(board, name, 1)
        wait_until(lambda: is_acknowledged(board, name, 1), "an acknowledgement")
        settle(listener, name)
    assert listener.on(topic) == [b"online"] * 3


def test_each_refusal_has_its_reason(site):
    (name, url), (other, _) = site.new_device(), site.new_device()
    method = properties(PacketTypes.CONNECT, AuthenticationMethod="SCRAM-SHA-1")
    for code, arguments in [
        (4, {"url": site.url(name, "wrong")}),
        (5, {"url": url, "will": (f"oxitel/{other}/online", "offline")}),
        (0x8C, {"url": url, "properties": method}),
    ]:
        with Peer(**arguments, version=MQTTv5) as refused:
            assert refused.code == code
    with Peer(url, version=MQTTv31) as ancient:
        assert ancient.code == 0x84
    with Peer(url, "same", version=MQTTv5) as old:
        reasons = []
        old.client.on_publish = lambda _, __, ___, reason, ____: reasons.append(reason.getName())
        old.publish(f"oxitel/{name}/control", b"{}", qos=1).wait_for_publish(60)
        assert reasons == ["Not authorized"]
        for topic_filter in (f"oxitel/{other}/#", "$share/all/oxitel/#", "oxitel/" + "+/" * 200 + "#"):
            assert not old.subscribe(topic_filter)
        with Peer(url, "same", version=MQTTv5):
            assert old.ended.wait(60)
    assert old.farewell == "Session taken over"


def test_a_subscriptions_options_are_obeyed(site):
    name, url = site.new_device()
    topic = f"oxitel/{name}/online"
    with Peer(url, version=MQTTv5) as peer, Peer(url) as board:
        board.publish(topic, b"online", qos=1, retain=True).wait_for_publish(60)
        peer.subscribe(topic, options=SubscribeOptions(retainHandling=1))
        peer.subscribe(topic, options=SubscribeOptions(retainHandling=1))
        peer.subscribe(topic, options=SubscribeOptions(noLocal=True, retainAsPublished=True, retainHandling=2))
        peer.publish(topic, b"online", qos=1).wait_for_publish(60)
        for payload in (b"offline", b""):
            board.publish(topic, payload, qos=1, retain=True).wait_for_publish(60)
        peer.subscribe(topic)  # the empty one has deleted what was retained
        settle(peer, name)
    heard = [(message.payload, message.retain) for message in peer.messages if message.topic == topic]
    assert heard == [(b"online", True), (b"offline", True), (b"", True)]


def test_a_client_is_sent_nothing_larger_than_it_takes(site):
    name, url = site.new_device()
    topic = f"oxitel/{name}/wave"
    with Peer(url, version=MQTTv5, properties=properties(PacketTypes.CONNECT, MaximumPacketSize=100)) as peer:
        peer.subscribe(topic)
        peer.publish(topic, bytes(100))
        peer.publish(topic, b"small")
        settle(peer, name)
    assert peer.on(topic) == [b"small"]


def test_a_goodbye_may_ask_for_the_will(site):
    name, url = site.new_device()
    topic = f"oxitel/{name}/online"
    with Peer(url) as listener:
        listener.subscribe(topic)
        for reason in ("Normal disconnection", "Disconnect with will message"):
            with Peer(url, will=(topic, reason), version=MQTTv5) as board:
                board.client.disconnect(ReasonCode(PacketTypes.DISCONNECT, reason))
                assert board.ended.wait(60)
        listener.hear(topic, reason.encode())
    assert listener.on(topic) == [reason.encode()]


@pytest.mark.parametrize("version", ["5", "311"])
def test_mosquittos_own_clients_publish_and_watch(watched, version):
    if not shutil.which("mosquitto_sub"):
        pytest.skip("mosquitto-clients is not installed")
    name, url, watcher_url = watched

    def run(program, url, *more):
        url = BrokerUrl.parse(url)
        login = ["-V", version, "-h", url.host, "-p", str(url.port), "-u", url.user, "-P", url.password]
        return subprocess.run([program, *login, *more], capture_output=True, text=True, timeout=60, check=True).stdout

    topic = f"oxitel/{name}/online"
    for qos, payload in (("1", "offline"), ("2", "online")):
        run("mosquitto_pub", url, "-t", topic, "-m", payload, "-r", "-q", qos)
        heard = run("mosquitto_sub", watcher_url, "-t", "oxitel/+/online", "-q", qos, "-C", "1", "-F", "%t %r %p")
        assert heard == f"{topic} 1 {payload}\n"


PIECES = st.binary(max_size=3) | st.text(max_size=3).map(field) | st.sampled_from([b"\0", b"\x0b", b"\x26", b"\x27"])


@given(st.lists(PIECES, max_size=8).map(b"".join), st.sampled_from([4, 5]), st.integers(0, 15))
def test_any_bytes_are_read_or_called_unreadable(body, version, flags):
    for read in (
        lambda: packets.read_login(packets.Header(1, 0, 0), field("MQTT") + bytes([version]) + body),
        lambda: packets.read_publish(packets.Header(3, flags, 0), body, version),
        lambda: packets.read_subscribe(b"\0\1" + bytes([len(body)]) + body + field("#") + b"\0", version),
        lambda: packets.read_unsubscribe(body, version),
        lambda: packets.decode_properties(PacketTypes.CONNECT, body),
    ):
        with contextlib.suppress(packets.Unreadable):
            assert read() is not None
