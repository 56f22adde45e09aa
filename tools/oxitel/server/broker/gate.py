"""What a client must pass before the router hears from it: the login, the topic rules, and limits on size and rate."""

import asyncio
import logging
import secrets
from collections.abc import AsyncGenerator, Awaitable, Callable

from paho.mqtt.packettypes import PacketTypes

from oxitel.server import credentials, limits
from oxitel.server.accounts import Account
from oxitel.server.broker import packets as mqtt
from oxitel.server.broker.connection import MAX_SUBSCRIBE_BYTES, Connection

UNREADABLE = (mqtt.Unreadable,)
LookUp = Callable[[str], Awaitable[Account | None]]

_DROPS_BETWEEN_PAUSES = 50
_PAUSE_S = 0.05  # so a flood is read at 1000 packets a second, and the rest waits in its sender

log = logging.getLogger(__name__)


class Gate:
    def __init__(self, look_up: LookUp, drops: limits.Drops) -> None:
        self._look_up = look_up
        self._drops = drops
        self._packets = limits.Allowance(per_second=100, burst=2000)  # looser than ingest's: it only guards the router
        self._complaints = limits.Allowance(per_second=1 / 60, burst=1)

    async def log_in(self, connection: Connection, on_request: Callable[[], None] = lambda: None) -> mqtt.Login | None:
        """Read the first packet, and call `on_request`. A refusal is answered with its code, and gives None."""
        request = mqtt.read_login(*await connection.read_packet())
        on_request()
        connection.version = request.version
        if request.version not in (mqtt.MQTT_3_1_1, mqtt.MQTT_5):
            return self._refuse(connection, mqtt.UNSUPPORTED_VERSION, "a client", "neither MQTT 3.1.1 nor 5")
        if not request.user:
            return self._refuse(connection, mqtt.NOT_AUTHORIZED, "a client", "it gave no name")
        account = await self._look_up(request.user)
        if account is None:  # the name stays out of the log: it may be a password in the wrong field
            return self._refuse(connection, mqtt.BAD_LOGIN, "a client", "unknown or revoked name")
        if not credentials.matches(request.password, account.password_hash):
            return self._refuse(connection, mqtt.BAD_LOGIN, account.name, "wrong password")
        if request.will and request.will.topic not in account.writes:
            self._drops.count(account.name, limits.FORBIDDEN)
            return self._refuse(connection, mqtt.NOT_AUTHORIZED, account.name, "its last will is not on its topics")
        wishes = mqtt.decode_properties(PacketTypes.CONNECT, request.properties)
        if "AuthenticationMethod" in wishes:
            return self._refuse(connection, mqtt.BAD_AUTHENTICATION_METHOD, account.name, "only a password will do")
        connection.account, connection.client_id = account, request.client_id or secrets.token_hex(8)
        connection.patience_s = 1.5 * request.keep_alive_s or float("inf")
        connection.largest_bytes = wishes.get("MaximumPacketSize", connection.largest_bytes)
        return request

    def welcome(self, connection: Connection, request: mqtt.Login) -> None:
        """Accept the login. A client of MQTT 5 is told where this broker differs from the defaults."""
        told = {"SessionExpiryInterval": 0, "SharedSubscriptionAvailable": 0, "MaximumPacketSize": MAX_SUBSCRIBE_BYTES}
        assigned = {} if request.client_id else {"AssignedClientIdentifier": connection.client_id}
        connection.write(mqtt.connack(connection.version, mqtt.SUCCESS, **told, **assigned))
        connection.is_admitted = True

    async def packets(self, connection: Connection) -> AsyncGenerator[tuple[mqtt.Header, bytes], None]:
        """The header and body of each packet that passes. One that breaks MQTT itself ends them."""
        dropped = 0
        try:
            while True:
                header, body = await connection.read_packet()
                if cause := self._fault(connection, header, body):
                    self._drops.count(connection.account.name, cause)
                    dropped += 1
                    if dropped % _DROPS_BETWEEN_PAUSES == 0:
                        await asyncio.sleep(_PAUSE_S)  # even dropping takes time that others need
                else:
                    yield header, body
        except UNREADABLE:
            self.expel(connection)
        except (EOFError, OSError):
            pass

    def expel(self, connection: Connection) -> None:
        """For breaking MQTT itself."""
        self._drops.count(connection.account.name, limits.MALFORMED)
        connection.cut_off(mqtt.MALFORMED_PACKET)

    def _fault(self, connection: Connection, header: mqtt.Header, body: bytes) -> str | None:
        mqtt.check_header(header)
        account, publishing = connection.account, header.packet_type == PacketTypes.PUBLISH
        topic, qos, number = mqtt.read_publish_start(header, body) if publishing else ("", 0, 0)
        if len(body) < header.remaining_length:
            cause, reason = limits.OVERSIZED, mqtt.QUOTA_EXCEEDED
        elif publishing and topic not in account.writes:
            cause, reason = limits.FORBIDDEN, mqtt.NOT_AUTHORIZED
        elif not self._packets.take(account.name):
            cause, reason = limits.FLOODING, mqtt.QUOTA_EXCEEDED
        else:
            return None
        connection.write(mqtt.receipt(connection.version, qos, number, reason))  # or the client would wait for ever
        return cause

    def _refuse(self, connection: Connection, reason: int, who: str, why: str) -> mqtt.Login | None:
        connection.write(mqtt.connack(connection.version, reason))
        if self._complaints.take((who, why)):
            log.warning("refused %s at %s: %s", who, connection.address, why)
        return None
