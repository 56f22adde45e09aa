"""Adds, finds and revokes devices, watchers and users. A mistake is a UserError."""

import secrets
import time
from collections.abc import Sequence

from django.contrib.auth.models import User
from django.contrib.auth.password_validation import validate_password
from django.core.exceptions import ValidationError
from django.db import IntegrityError, transaction
from django.db.models import Model

from oxitel.errors import UserError, as_message
from oxitel.firmware.settings import MAX_NAME_LENGTH, is_valid_name
from oxitel.server import credentials, erasure
from oxitel.server.alarms import care
from oxitel.server.alarms.live import Watch
from oxitel.server.models import Device, Watcher, Wearer
from oxitel.server.web import attempts

FIRST_USER = "admin"
_UNMISTAKABLE = "abcdefghjkmnpqrstuvwxyz23456789"


def find_device(name: str) -> Device:
    device = Device.objects.filter(name=name).first() if is_valid_name(name) else None
    if device is None:
        raise UserError(f"no device is named {name!r}; `oxitel device list` shows the names")
    return device


def find_user(name: str) -> User:
    user = User.objects.filter(username=User.normalize_username(name)).first() if name.isprintable() else None
    if user is None:
        raise UserError(f"no user is named {name!r}; `oxitel user list` shows the names")
    return user


@transaction.atomic
def add_device(name: str, label: str = "", users: Sequence[str] = ()) -> str:
    """Returns its password, which is not kept."""
    _check_free(name)
    password, password_hash = credentials.new_password()
    device = Device(name=name, password_hash=password_hash, added=int(time.time()))
    change_device(device, label=label)
    device.users.set([find_user(user) for user in users])
    return password


def change_device(device: Wearer, **changes: object) -> None:
    """A wearer's label, notes or limits. A device stands for its present one."""
    _set(device, changes)
    if not device.pk:
        device.save()
    care.change(device, changes)


def new_wearer(label: str) -> Wearer:
    """Unsaved, for a handover."""
    _set(wearer := Wearer(), {"label": label})
    return wearer


@transaction.atomic
def add_watcher(name: str, devices: Sequence[str]) -> str:
    _check_free(name)
    password, password_hash = credentials.new_password()
    watcher = Watcher.objects.create(name=name, password_hash=password_hash)
    watcher.devices.set([find_device(device) for device in devices])
    return password


def renew(name: str) -> str:
    """A new password for a device, which the old one no longer opens."""
    password, password_hash = credentials.new_password()
    Device.objects.filter(pk=find_device(name).pk).update(password_hash=password_hash, revoked=False)
    return password


@transaction.atomic
def revoke(name: str) -> None:
    """A device keeps its readings. A watcher has nothing to keep."""
    if is_valid_name(name) and Watcher.objects.filter(name=name).delete()[0]:
        return
    device = Device.locked(find_device(name).pk)
    Watch(device).retire(int(time.time()))
    device.revoked, device.online, device.last_seen = True, False, None
    device.save(update_fields=["revoked", "online", "last_seen", "alarm_state"])


def check_removable(device: Device) -> None:
    others = device.loans.exclude(wearer=None).exclude(wearer=device.number)
    if numbers := sorted(set(others.values_list("wearer", flat=True))):
        raise UserError(
            f"{device.name} holds the history of past wearers ({', '.join(map(str, numbers))}); delete each with"
            f" `oxitel wearer remove NUMBER` first, or keep them and `oxitel device revoke {device.name}`"
        )


def remove(name: str) -> None:
    """With all that it has sent. Its wearer goes too, unless they have worn other boards."""
    device = find_device(name)
    check_removable(device)
    revoke(name)
    erasure.erase_board(device)
    device.delete()


def add_user(name: str, admin: bool, password: str | None) -> str:
    """Returns the password, which is drawn at random if none is given."""
    user = User(username=User.normalize_username(name), is_superuser=admin)
    _validate(user, ["username"])
    try:
        with transaction.atomic():
            return set_password(user, password)
    except IntegrityError:
        raise UserError(f"the user {name} exists; `oxitel user password {name}` gives a new password") from None


def add_first_user() -> str | None:
    """The password, if there was nobody yet. Of several processes that start at once, one succeeds."""
    try:
        return None if User.objects.exists() else add_user(FIRST_USER, True, None)
    except UserError:
        return None


def set_password(user: User, password: str | None) -> str:
    """It also ends the user's sessions, and lifts a lock-out."""
    if password is None:
        password = "-".join("".join(secrets.choice(_UNMISTAKABLE) for _ in range(4)) for _ in range(4))
    try:
        validate_password(password, user)
    except ValidationError as error:
        raise UserError(f"{as_message(' '.join(error.messages))}; choose another") from None
    user.set_password(password)
    user.save()
    attempts.forget(user.username)
    return password


def _set(wearer: Wearer, changes: dict[str, object]) -> None:
    for field, value in changes.items():
        setattr(wearer, field, value)
    _validate(wearer, list(changes))
    if not wearer.label.isprintable():
        raise UserError("a label is one line of text; leave out control characters")


def _check_free(name: str) -> None:
    if not is_valid_name(name):
        raise UserError(f"a name is 1 to {MAX_NAME_LENGTH} letters, digits, - or _; other text can go in --label")
    if Device.objects.filter(name=name).exists():
        raise UserError(f"the device {name} exists; `oxitel device renew {name}` gives it a new credential")
    if Watcher.objects.filter(name=name).exists():
        raise UserError(f"the watcher {name} exists; choose another name, or `oxitel device revoke {name}` first")


def _validate(row: Model, fields: list[str]) -> None:
    try:
        row.clean_fields(exclude=[field.name for field in row._meta.fields if field.name not in fields])
    except ValidationError as error:
        field, complaints = next(iter(error.message_dict.items()))
        raise UserError(f"{field.removeprefix('alarm_').replace('_', '-')}: {as_message(complaints[0])}") from None
