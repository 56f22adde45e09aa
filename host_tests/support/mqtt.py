"""An MQTT client for tests."""

import threading

from paho.mqtt.client import CallbackAPIVersion, Client, MQTTv311

from oxitel.server.addresses import BrokerUrl
from support.services import wait_until

_CONNACK_CODES = {"Success": 0, "Bad user name or password": 4, "Not authorized": 5}


class Peer:
    """Logs in as its URL says, and never reconnects. `code` is the CONNACK's; `heard` has (topic, payload).

    `messages` are paho's own, and for MQTT 5 `welcome` has the CONNACK's properties and `farewell` the reason to end.
    """

    def __init__(self, url, client_id="", will=None, keepalive_s=60, authority=None, version=MQTTv311, **more):
        url = BrokerUrl.parse(url)
        self.heard, self._codes, self._granted, self.ended = [], [], {}, threading.Event()
        self.messages, self.welcome, self.farewell = [], None, None
        client = self.client = Client(
            CallbackAPIVersion.VERSION2, client_id, protocol=version, reconnect_on_failure=False
        )
        client.on_connect, client.on_message, client.on_disconnect = self._connected, self._received, self._disconnected
        client.on_subscribe = lambda _, __, number, reasons, ___: self._granted.update({number: reasons})
        if url.user:
            client.username_pw_set(url.user, url.password)
        if will:
            client.will_set(*will, retain=True)
        if url.tls:
            client.tls_set(str(authority))
        client.connect(url.host, url.port, keepalive_s, **more)
        client.loop_start()
        wait_until(lambda: self._codes or self.ended.is_set(), "a CONNACK")
        self.code = self._codes[0] if self._codes else None

    def _connected(self, client, _, flags, reason, properties):
        self.welcome = properties
        self._codes.append(_CONNACK_CODES.get(reason.getName(), reason.value))

    def _received(self, client, _, message):
        self.messages.append(message)
        self.heard.append((message.topic, message.payload))

    def _disconnected(self, client, _, flags, reason, properties):
        self.farewell = self.farewell or reason.getName()
        self.ended.set()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()

    def subscribe(self, topic_filter, **options):
        """Returns whether it was granted."""
        _, number = self.client.subscribe(topic_filter, **options)
        return not wait_until(lambda: self._granted.get(number), "a SUBACK")[0].is_failure

    def publish(self, topic, payload, **options):
        return self.client.publish(topic, payload, **options)

    def hear(self, topic, payload):
        wait_until(lambda: (topic, payload) in self.heard, f"{payload} on {topic}")

    def on(self, topic):
        return [payload for each, payload in list(self.heard) if each == topic]

    def vanish(self):
        """As a board does when its power goes: with no DISCONNECT."""
        self.client.socket().shutdown(2)
