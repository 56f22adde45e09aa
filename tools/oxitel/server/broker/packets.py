"""The packets of MQTT 3.1.1 and 5, as a broker reads and writes them. It does no input or output.

No kept library has both versions for a broker, so the framing is here. paho reads and writes MQTT 5's properties.
"""

import struct
from collections.abc import Iterable
from typing import Any, NamedTuple

from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import MalformedPacket, MQTTException, Properties, VariableByteIntegers

MQTT_3_1_1, MQTT_5 = 4, 5

# MQTT 5's reason codes, section 2.4
SUCCESS = 0x00
NO_SUBSCRIPTION = 0x11
MALFORMED_PACKET = 0x81
UNSUPPORTED_VERSION = 0x84
BAD_LOGIN = 0x86
NOT_AUTHORIZED = 0x87
SHUTTING_DOWN = 0x8B
BAD_AUTHENTICATION_METHOD = 0x8C
SILENT = 0x8D
TAKEN_OVER = 0x8E
INVALID_FILTER = 0x8F
QUOTA_EXCEEDED = 0x97
NO_SHARED_SUBSCRIPTIONS = 0x9E

_OLD_CONNACK_CODES = {SUCCESS: 0, UNSUPPORTED_VERSION: 1, BAD_LOGIN: 4, NOT_AUTHORIZED: 5}
_OLD_SUBACK_FAILURE = 0x80
_MAX_PROPERTY_BYTES = 1024  # of those that are decoded, which is slow
_FLAGS_FROM_CLIENTS = {
    PacketTypes.PUBREL: 2,
    PacketTypes.SUBSCRIBE: 2,
    PacketTypes.UNSUBSCRIBE: 2,
    PacketTypes.PINGREQ: 0,
    PacketTypes.DISCONNECT: 0,
}


class Unreadable(ValueError):
    """A packet that breaks MQTT itself. The text never quotes the packet."""


class Header(NamedTuple):
    packet_type: int
    flags: int
    remaining_length: int


class Publication(NamedTuple):
    topic: str
    payload: bytes
    retain: bool


class Login(NamedTuple):
    version: int
    keep_alive_s: int = 0
    client_id: str = ""
    user: str = ""
    password: str = ""
    will: Publication | None = None
    properties: bytes = b""  # for `decode_properties`, once the client is known


class Options(NamedTuple):
    """Of one subscription. The defaults are what MQTT 3.1.1 does."""

    identifier: int | None = None
    no_local: bool = False
    retain_as_published: bool = False
    retain_handling: int = 0  # retained messages are sent: 0 always, 1 if the subscription is new, 2 never


class _Fields:
    """Reads a packet's body from left to right."""

    def __init__(self, body: bytes, version: int) -> None:
        self.version = version
        self._body = body
        self._at = 0

    def __bool__(self) -> bool:
        return self._at < len(self._body)

    def take(self, count: int) -> bytes:
        start, self._at = self._at, self._at + count
        if self._at > len(self._body):
            raise Unreadable("a field runs past the end")
        return self._body[start : self._at]

    def rest(self) -> bytes:
        return self.take(len(self._body) - self._at)

    def number(self, size: int = 2) -> int:
        return int.from_bytes(self.take(size))

    def binary(self) -> bytes:
        return self.take(self.number())

    def text(self) -> str:
        return _decode(self.binary())

    def properties(self) -> bytes:
        if self.version != MQTT_5:
            return b""
        length = 0
        for shift in range(0, 28, 7):
            digit = self.number(1)
            length |= (digit & 127) << shift
            if digit < 128:
                return self.take(length)
        raise Unreadable("a length has more than four bytes")


def check_header(header: Header) -> None:
    """For a client that has logged in. It is never sent anything that it would have to acknowledge."""
    if header.packet_type != PacketTypes.PUBLISH and _FLAGS_FROM_CLIENTS.get(header.packet_type) != header.flags:
        raise Unreadable("not a packet that a client may send")


def read_login(header: Header, body: bytes) -> Login:
    """Of a version that is not spoken here, only that is read."""
    if header[:2] != (PacketTypes.CONNECT, 0):
        raise Unreadable("the first packet is not CONNECT")
    fields = _Fields(body, 0)
    protocol, fields.version = fields.text(), fields.number(1)
    if fields.version not in (MQTT_3_1_1, MQTT_5):
        return Login(fields.version)
    flags, keep_alive_s, properties, client_id = fields.number(1), fields.number(), fields.properties(), fields.text()
    if protocol != "MQTT" or flags & 0x01:
        raise Unreadable("not MQTT")
    will = None
    if flags & 0x04:
        fields.properties()
        will = Publication(fields.text(), fields.binary(), bool(flags & 0x20))
    user = fields.text() if flags & 0x80 else ""
    password = fields.binary().decode(errors="replace") if flags & 0x40 else ""
    return Login(fields.version, keep_alive_s, client_id, user, password, will, properties)


def read_publish_start(header: Header, body: bytes) -> tuple[str, int, int]:
    """The topic, the QoS and the packet's number. The body may be cut short after them."""
    return _publish_start(header, body)[:3]


def read_publish(header: Header, body: bytes, version: int) -> tuple[Publication, int, int]:
    """With the QoS and the packet's number."""
    topic, qos, number, end = _publish_start(header, body)
    payload = body[end:]
    if version == MQTT_5:
        fields = _Fields(payload, version)
        _, payload = fields.properties(), fields.rest()
    return Publication(topic, payload, bool(header.flags & 1)), qos, number


def _publish_start(header: Header, body: bytes) -> tuple[str, int, int, int]:
    """And where they end. It does without `_Fields`, since nearly every packet comes this way."""
    if (qos := header.flags >> 1 & 3) == 3:
        raise Unreadable("there is no QoS 3")
    topic_end = 2 + int.from_bytes(body[:2])
    if (end := topic_end + (2 if qos else 0)) > len(body):
        raise Unreadable("a field runs past the end")
    return _decode(body[2:topic_end]), qos, int.from_bytes(body[topic_end:end]), end


def _decode(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:
        raise Unreadable("a string is not UTF-8") from None


def read_number(body: bytes) -> int:
    return _Fields(body, 0).number()


def read_subscribe(body: bytes, version: int) -> tuple[int, list[tuple[str, Options]]]:
    fields = _Fields(body, version)
    wanted: list[tuple[str, Options]] = []
    number = fields.number()
    identifier = decode_properties(PacketTypes.SUBSCRIBE, fields.properties()).get("SubscriptionIdentifier", [None])[0]
    while fields or not wanted:
        topic_filter, bits = fields.text(), fields.number(1)
        if bits & 3 == 3 or bits >= (0x30 if version == MQTT_5 else 3):
            raise Unreadable("a subscription has reserved options")
        wanted.append((topic_filter, Options(identifier, bool(bits & 4), bool(bits & 8), bits >> 4)))
    return number, wanted


def read_unsubscribe(body: bytes, version: int) -> tuple[int, list[str]]:
    fields = _Fields(body, version)
    filters: list[str] = []
    number, _ = fields.number(), fields.properties()
    while fields or not filters:
        filters.append(fields.text())
    return number, filters


def decode_properties(packet_type: int, encoded: bytes) -> dict[str, Any]:
    """By paho's names."""
    if len(encoded) > _MAX_PROPERTY_BYTES:
        raise Unreadable("the properties are too long")
    if not encoded:
        return {}
    try:
        return Properties(packet_type).unpack(_sized(encoded))[0].json()
    except (MQTTException, MalformedPacket, LookupError, ValueError, struct.error):
        raise Unreadable("the properties are malformed") from None


def connack(version: int, reason: int, **properties: Any) -> bytes:
    if version != MQTT_5:
        return _packet(PacketTypes.CONNACK, bytes([0, _OLD_CONNACK_CODES[reason]]))
    return _packet(PacketTypes.CONNACK, bytes([0, reason]) + encode_properties(PacketTypes.CONNACK, **properties))


def publish(topic: str, payload: bytes, retain: bool, properties: bytes) -> bytes:
    """At QoS 0. `properties` are encoded, and empty for MQTT 3.1.1."""
    name = topic.encode()
    return _packet(PacketTypes.PUBLISH, len(name).to_bytes(2) + name + properties + payload, retain)


def receipt(version: int, qos: int, number: int, reason: int = SUCCESS) -> bytes:
    """The first answer to a publication."""
    if not qos:
        return b""
    tail = bytes([reason]) if version == MQTT_5 and reason else b""
    return _packet(PacketTypes.PUBACK if qos == 1 else PacketTypes.PUBREC, number.to_bytes(2) + tail)


def pubcomp(number: int) -> bytes:
    return _packet(PacketTypes.PUBCOMP, number.to_bytes(2))


def suback(version: int, number: int, reasons: Iterable[int]) -> bytes:
    codes = [0, *reasons] if version == MQTT_5 else [reason and _OLD_SUBACK_FAILURE for reason in reasons]
    return _packet(PacketTypes.SUBACK, number.to_bytes(2) + bytes(codes))


def unsuback(version: int, number: int, reasons: Iterable[int]) -> bytes:
    return _packet(PacketTypes.UNSUBACK, number.to_bytes(2) + bytes([0, *reasons] if version == MQTT_5 else []))


def pingresp() -> bytes:
    return _packet(PacketTypes.PINGRESP, b"")


def disconnect(version: int, reason: int) -> bytes:
    """MQTT 3.1.1 has no way to say why."""
    return _packet(PacketTypes.DISCONNECT, bytes([reason, 0])) if version == MQTT_5 else b""


def encode_properties(packet_type: int, **values: Any) -> bytes:
    properties = Properties(packet_type)
    for name, value in values.items():
        setattr(properties, name, value)
    return bytes(properties.pack())


def _packet(packet_type: int, body: bytes, flags: int = 0) -> bytes:
    return bytes([packet_type << 4 | flags]) + _sized(body)


def _sized(data: bytes) -> bytes:
    return VariableByteIntegers.encode(len(data)) + data
