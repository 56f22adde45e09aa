"""Putting the firmware on a board. Every step leaves a state that running it again mends."""

import re
import ssl
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from oxitel.device import DEVICE_ROOT
from oxitel.errors import UserError, warn
from oxitel.firmware import settings as firmware_settings
from oxitel.usb import program, settings
from oxitel.usb.clock import set_clock
from oxitel.usb.files import BoardFiles, digest
from oxitel.usb.fit import warn_of_misfits, warn_of_unlinked
from oxitel.usb.identity import Identity, identity_of, renaming
from oxitel.usb.installation import MANIFEST as MANIFEST
from oxitel.usb.installation import install
from oxitel.usb.interpreter import OLDEST_VERSION, Interpreter, identify
from oxitel.usb.pins import check_pins, default_pins
from oxitel.usb.repl import BoardError, Repl
from oxitel.usb.settings import Settings

MAX_CERTIFICATE_BYTES = 16 * 1024

# An older checkout has neither.
_LINKED_CORE = "linked/core.mpy"
_ARCHIVE = "firmware/archive.py"


@dataclass(frozen=True)
class Outcome:
    interpreter: Interpreter
    copied: list[str]
    unchanged: int
    removed: list[str]
    settings: Settings


def read_certificate(path: Path) -> bytes:
    """A CA certificate, PEM or DER, that a TLS library can load."""
    with path.open("rb") as file:
        content = file.read(MAX_CERTIFICATE_BYTES + 1)
    if len(content) > MAX_CERTIFICATE_BYTES:
        raise UserError(f"{path} is too large for a board; give the one certificate that signed the broker's")
    if b"PRIVATE KEY" in content:
        raise UserError(f"{path} holds a private key, which must stay off the board; give the CA's certificate alone")
    if (count := content.count(b"-----BEGIN")) > 1:
        raise UserError(f"{path} holds {count} certificates, and a board trusts one; give the CA's alone")
    try:
        is_pem = b"-----BEGIN" in content
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(cadata=content.decode() if is_pem else content)
    except (ssl.SSLError, ValueError, TypeError):
        raise UserError(f"{path} is not a certificate; give the CA's .pem, .crt or .der file") from None
    return content


def deploy(
    repl: Repl,
    choose: Callable[[Settings | None], Settings],
    certificate: bytes | None = None,
    compiled: bool = True,
    *,
    checkout: Path = DEVICE_ROOT,
    restore: bool = False,
    confirm_identity: Callable[[Identity, Identity], None] = lambda old, new: None,
) -> Outcome:
    """Bring a board up to date. `choose` gets the board's settings (None on a new one) and returns the changes.

    `confirm_identity` is called before the board becomes another device, and raises to prevent that.
    """
    interpreter = identify(repl)
    if not interpreter.supported:
        oldest = ".".join(map(str, OLDEST_VERSION))
        raise UserError(f"the board runs {interpreter}; put MicroPython {oldest} or later on it with `oxitel flash`")
    files = BoardFiles(repl)
    stored = settings.read_settings(files)
    presets = {"test_data": True} if interpreter.simulated else default_pins(interpreter.machine)
    changes = choose(stored)
    old, new = (identity_of(firmware_settings.defaults() | (stored or {}) | each) for each in ({}, changes))
    is_other_device = bool(old and new and old != new)
    orders = {} if is_other_device else settings.read_orders(files, stored or {})
    entries, orders = settings.overrule(presets | (stored or {}) | renaming(stored or {}, old, new), orders, changes)
    settings.check(entries)
    complete = firmware_settings.defaults() | entries
    check_pins(interpreter.machine, complete)
    sources = program.sources(checkout)
    wanted = program.build(interpreter.mpy, checkout) if compiled else sources
    if old and new and is_other_device:
        confirm_identity(old, new)
    warn_of_misfits(repl, interpreter, complete, as_sources=wanted == sources)

    _place_certificate(files, complete, certificate)
    if entries != stored:
        files.write(firmware_settings.FILE, settings.encode(entries))
    settings.write_orders(files, orders)
    files.write(settings.CLOCK_FILE, settings.encode_clock())
    done = install(files, wanted, sources, restore)
    own_modules = [path.removesuffix(".py").replace("/", ".") for path in done.kept if "/" in path]
    is_linked = _LINKED_CORE in wanted and not own_modules
    if own_modules and _LINKED_CORE in wanted:
        warn_of_unlinked(interpreter, complete)
    _try_imports(repl, ["linked.core"] if is_linked else ["firmware.app", "firmware.wiring"], own_modules)
    if _ARCHIVE in sources:
        set_clock(repl)
    if complete["broker"] and not interpreter.has_umqtt:
        warn("this image lacks umqtt.simple, so nothing will be sent; run `mpremote mip install umqtt.simple`")
    unchanged = len(wanted.keys() - {*done.copied, *done.kept})
    return Outcome(interpreter, done.copied, unchanged, done.removed, complete | orders)


def _try_imports(repl: Repl, modules: list[str], own_modules: list[str]) -> None:
    """This proves that the board's MicroPython accepts the files."""
    try:
        repl.run(f"import {', '.join([*modules, *own_modules])}")
    except BoardError as error:
        if not own_modules:
            raise
        raise UserError(f"your files on the board fail with `{error.cause}`; mend them, or add --restore") from None


def _place_certificate(files: BoardFiles, complete: Settings, certificate: bytes | None) -> None:
    name = complete["broker_certificate"]
    present = files.digests([name]) if name else {}
    if certificate is None:
        if complete["broker"].startswith("mqtts:") and not present:
            raise UserError("an mqtts:// broker needs the certificate of its CA; add --certificate FILE")
    elif not re.fullmatch(r"[\w-]+\.(pem|crt|cer|der)", name):
        raise UserError("broker_certificate must be a file name such as ca.pem")
    elif present.get(name) != digest(certificate):
        files.write(name, certificate)
