"""The accounts' rules as Mosquitto's files."""

from collections.abc import Iterator
from pathlib import Path

from oxitel.lib import messages
from oxitel.server import accounts
from oxitel.server.parsing import MAX_MESSAGE_BYTES
from oxitel.server.startup import write_private

SERVER_USER = "oxitel.server"  # with a dot, which no device's name has
CONFIGURATION_FILE, PASSWORDS_FILE, RULES_FILE = "oxitel.conf", "passwords", "acl"

_READABLE_BY_GROUP = 0o640
_MAX_PACKET_BYTES = 8 * MAX_MESSAGE_BYTES  # roomy, so that the server sees and counts most oversized ones


def write_accounts(folder: Path, server_password_hash: str) -> None:
    everyone = sorted(accounts.load().values(), key=lambda account: account.name)
    logins = [(SERVER_USER, server_password_hash), *((account.name, account.password_hash) for account in everyone)]
    write_private(folder / PASSWORDS_FILE, "".join(f"{name}:{secret}\n" for name, secret in logins), _READABLE_BY_GROUP)
    write_private(folder / RULES_FILE, "\n".join(_rules(everyone)) + "\n", _READABLE_BY_GROUP)


def _rules(everyone: list[accounts.Account]) -> Iterator[str]:
    yield "# Written by `oxitel device mosquitto`, which will overwrite any change."
    yield f"user {SERVER_USER}"
    yield from (f"topic read {messages.topic('+', kind)}" for kind in accounts.FROM_BOARD)
    yield from (f"topic write {messages.topic('+', kind)}" for kind in accounts.TO_BOARD)
    for account in everyone:
        yield f"\nuser {account.name}"
        for topic in sorted(account.reads):
            yield f"topic {'readwrite' if topic in account.writes else 'read'} {topic}"


def write_configuration(folder: Path, host: str, ports: tuple[int, int], tls: tuple[Path, Path] | None) -> None:
    """`ports` are the boards' and the server's; `tls` is a certificate and its key."""
    folder = folder.resolve()
    secured = f"certfile {tls[0].resolve()}\nkeyfile {tls[1].resolve()}\n" if tls else ""
    text = f"""\
allow_anonymous false
password_file {folder / PASSWORDS_FILE}
acl_file {folder / RULES_FILE}
max_packet_size {_MAX_PACKET_BYTES}
set_tcp_nodelay true

# For boards and watchers. None can end another's connection by claiming its client id.
listener {ports[0]} {host}
use_username_as_clientid true
{secured}
# For the server's processes, which share one login.
listener {ports[1]} {host}
{secured}"""
    write_private(folder / CONFIGURATION_FILE, text, _READABLE_BY_GROUP)
