"""A verified TLS context, and the calendar time that verifying needs.

The board has no clock battery and wakes in the year 2000, when no certificate is valid. So it starts from the
last time that it saved, or that `oxitel deploy` gave it.
"""

import binascii
import json
import os
import ssl
import time

from micropython import const

from firmware import rtc_note

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

CLOCK_FILE = "clock.json"
_CLOCK_VERSION = const(1)
_SAVE_EVERY_S = const(6 * 3600)


class Tls:
    def __init__(self, certificate_path: str) -> None:
        self._certificate_path = certificate_path
        self._saved_s = _saved_time()
        if self._saved_s > time.time() + rtc_note.EPOCH_S:
            rtc_note.set_time(self._saved_s, b"")  # good enough for a certificate, but not to date a night by

    def context(self) -> ssl.SSLContext:
        """Trusts only the certificate in the file, which is DER or PEM."""
        with open(self._certificate_path, "rb") as file:
            certificate = file.read()
        if b"-----BEGIN" in certificate:  # not every image can parse PEM
            certificate = binascii.a2b_base64(certificate.split(b"-----")[2])
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.verify_mode = ssl.CERT_REQUIRED  # type: ignore[attr-defined]  # missing from the stubs only
        context.load_verify_locations(cadata=certificate)
        return context

    def keep_time(self, unix_s: int, before_write: "Callable[[], None]") -> None:
        """Take the server's time, and save it now and then."""
        if abs(unix_s - self._saved_s) < _SAVE_EVERY_S:
            return
        self._saved_s = unix_s
        rtc_note.set_time(unix_s, rtc_note.CLOCK_SET)
        try:
            before_write()
            with open(CLOCK_FILE + ".new", "w") as file:
                before_write()
                file.write(json.dumps({"version": _CLOCK_VERSION, "unix_s": unix_s}))
            before_write()
            os.rename(CLOCK_FILE + ".new", CLOCK_FILE)
        except OSError:  # a full flash keeps the older time, which still serves
            pass


def _saved_time() -> int:
    try:
        with open(CLOCK_FILE) as file:
            return int(json.loads(file.read())["unix_s"])
    except (OSError, ValueError, KeyError, TypeError):
        return 0
