"""Who may log in to the broker, and to which topics. The embedded broker and Mosquitto's files both follow this."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

from oxitel.firmware.settings import is_valid_name
from oxitel.lib import messages
from oxitel.server.models import Device, Watcher

FROM_BOARD = (messages.READING, messages.BACKLOG, messages.WAVE, messages.STATUS, messages.ONLINE)
TO_BOARD = (messages.ACK, messages.CONTROL)  # only the server writes these, and only that board reads them
_HOME_ASSISTANT_STATUS = "homeassistant/status"  # its birth message and last will


@dataclass(frozen=True)
class Account:
    """A device, or with `watched` a listener to some."""

    name: str
    password_hash: str
    watched: frozenset[str] | None = None
    second_hand: frozenset[str] = frozenset()  # the watched whose backlog may be a former wearer's

    @cached_property
    def writes(self) -> frozenset[str]:
        return _board_topics(self.name) if self.watched is None else frozenset([_HOME_ASSISTANT_STATUS])

    @cached_property
    def reads(self) -> frozenset[str]:
        if self.watched is None:
            return self.writes | {messages.topic(self.name, kind) for kind in TO_BOARD}
        backlogs = {messages.topic(name, messages.BACKLOG) for name in self.second_hand}
        return self.writes.union(*map(_board_topics, self.watched)) - backlogs


def _board_topics(name: str) -> frozenset[str]:
    return frozenset([*(messages.topic(name, kind) for kind in FROM_BOARD), discovery_topic(name)])


def discovery_topic(name: str) -> str:
    return f"homeassistant/device/oxitel_{name}/config"


def load(**which: str) -> dict[str, Account]:
    """Every account that is not revoked, or with `name=` just that one."""
    devices = Device.objects.filter(revoked=False, **which).values_list("name", "password_hash")
    accounts = {name: Account(name, password_hash) for name, password_hash in devices}
    watched: defaultdict[tuple[str, str], set[str]] = defaultdict(set)
    second_hand = set()
    columns = "name", "password_hash", "devices__name", "devices__since", "devices__predecessor"
    for name, password_hash, device, since, predecessor in Watcher.objects.filter(**which).values_list(*columns):
        watched[name, password_hash] |= {device} - {None}
        if since or predecessor:
            second_hand.add(device)
    for key, names in watched.items():
        accounts[key[0]] = Account(*key, frozenset(names), frozenset(names & second_hand))
    return accounts


class Roster:
    """The accounts in memory, so that no message waits for the database. Any thread may read it."""

    def __init__(self) -> None:
        self.accounts = load()

    def refresh(self) -> None:
        self.accounts = load()

    def look_up(self, name: str) -> Account | None:
        """Ask the database, since a board may log in the moment that it was added."""
        account = load(name=name).get(name) if is_valid_name(name) else None
        if account:
            self.accounts[name] = account
        return account

    def has_device(self, name: str) -> bool:
        account = self.accounts.get(name)
        return account is not None and account.watched is None
