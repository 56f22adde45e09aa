"""Putting the firmware on a board. Every step leaves a state that running it again mends."""

import json
import re
import ssl
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from rich.console import Console
from rich.progress import track

from oxitel.errors import UserError, warn
from oxitel.firmware import settings as firmware_settings
from oxitel.usb import program, settings
from oxitel.usb.files import BoardFiles, digest
from oxitel.usb.interpreter import OLDEST_VERSION, Interpreter, identify
from oxitel.usb.pins import check_pins, default_pins
from oxitel.usb.repl import Repl
from oxitel.usb.settings import Settings

# Lists what deploy has put on the board, since lib/ may also hold packages of the user's.
MANIFEST = "deployed.json"
MAX_CERTIFICATE_BYTES = 16 * 1024

_MANIFEST_VERSION = 1
_MAX_MANIFEST_BYTES = 16 * 1024
_KEPT_SUFFIX = ".before-oxitel"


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
    repl: Repl, choose: Callable[[Settings | None], Settings], certificate: bytes | None = None, compiled: bool = True
) -> Outcome:
    """Bring a board up to date. `choose` gets the board's settings (None on a new one) and returns the changes."""
    interpreter = identify(repl)
    if not interpreter.supported:
        oldest = ".".join(map(str, OLDEST_VERSION))
        raise UserError(f"the board runs {interpreter}; put MicroPython {oldest} or later on it with `oxitel flash`")
    files = BoardFiles(repl)
    stored = settings.read_settings(files)
    presets = {"test_data": True} if interpreter.simulated else default_pins(interpreter.machine)
    entries = presets | (stored or {}) | choose(stored)
    settings.check(entries)
    complete = firmware_settings.defaults() | entries
    check_pins(interpreter.machine, complete)
    wanted = program.build(interpreter.mpy) if compiled else program.sources()

    _place_certificate(files, complete, certificate)
    if entries != stored:
        files.write(firmware_settings.FILE, settings.encode(entries))
    files.write(settings.CLOCK_FILE, settings.encode_clock())
    copied, removed = _synchronise(files, wanted)
    # This proves that the board's MicroPython accepts the files.
    repl.run("import linked.core" if "linked/core.mpy" in wanted else "import firmware.app, firmware.wiring")
    if complete["broker"] and not interpreter.has_umqtt:
        warn("this image lacks umqtt.simple, so nothing will be sent; run `mpremote mip install umqtt.simple`")
    return Outcome(interpreter, copied, len(wanted) - len(copied), removed, complete)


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


def _synchronise(files: BoardFiles, wanted: dict[str, bytes]) -> tuple[list[str], list[str]]:
    """Make the board's program equal to `wanted`. Returns the paths copied and the paths removed."""
    listed = _read_manifest(files)
    present = files.digests({*wanted, *map(program.other_form, wanted), *(listed or ())})
    changed = [path for path, content in wanted.items() if present.get(path) != digest(content)]
    stale = sorted(present.keys() - wanted.keys())
    if listed is None:
        for path in set(program.ENTRY_POINTS).intersection(changed, present):
            files.move(path, path + _KEPT_SUFFIX)
            del present[path]
            if path == "main.py":
                warn(f"the board had a main.py of its own, which is kept as {path}{_KEPT_SUFFIX}")
    # Without main.py, a board that is unplugged half-way waits at the REPL instead of running a mix of versions.
    if (changed or stale) and "main.py" in present:
        files.remove("main.py")
    for path in stale:
        files.remove(path)
    if listed != list(wanted):
        files.write(MANIFEST, json.dumps({"version": _MANIFEST_VERSION, "files": list(wanted)}).encode())
    if changed or stale:
        queue = [path for path in changed if path != "main.py"] + ["main.py"]
        console = Console(stderr=True)
        for path in track(queue, "Copying", console=console, transient=True, disable=not console.is_terminal):
            files.write(path, wanted[path])
    return changed, stale


def _read_manifest(files: BoardFiles) -> list[str] | None:
    try:
        listed = json.loads(files.read(MANIFEST, _MAX_MANIFEST_BYTES) or b"")["files"]
        return [path for path in listed if re.fullmatch(r"((lib|firmware|linked)(/\w+)+|boot|main)\.m?py", path)]
    except (ValueError, LookupError, TypeError):
        return None
