"""A conversation with a board's raw REPL, carried by mpremote."""

import ast
import contextlib
import io
import sys
import time
from collections.abc import Iterator
from typing import Any

from mpremote.transport import TransportError
from mpremote.transport_serial import SerialTransport

from oxitel.errors import UserError
from oxitel.usb.ports import cannot_open, find_port

# A cable that is pulled shows as any of these; termios has an error class of its own.
CABLE_ERRORS: tuple[type[Exception], ...] = (OSError, TransportError)
if sys.platform != "win32":
    import termios

    CABLE_ERRORS += (termios.error,)

_BAUD = 115200
_BYTE_TIMEOUT_S = 4
_INTERRUPT_ATTEMPTS = 4
_ANSWER_TIMEOUT_S = 30
_ANSWER_MARK = "answer "
_CHUNK_BYTES = 1024
_PIECE_BYTES = 64
_END_OF_OUTPUT = b"\x04"
_BOOT_MESSAGE = b"\nrst:0x"  # from the ESP32's ROM


class BoardError(UserError):
    """Code that was sent to the board raised an exception there."""

    def __init__(self, traceback: str) -> None:
        self.traceback = traceback
        self.cause = traceback.strip().splitlines()[-1]
        super().__init__(f"the board answered `{self.cause}`; run `oxitel deploy`, then `oxitel doctor`")


class BoardRestarted(TransportError):
    def __init__(self) -> None:
        super().__init__("it restarted by itself, from a weak supply or a watchdog")


class _Transport(SerialTransport):
    in_raw_repl: bool

    def read_until(
        self,
        min_num_bytes: int,
        ending: bytes,
        timeout: float = 10,
        data_consumer: None = None,
        timeout_overall: float = 0,
    ) -> bytes:
        """mpremote's own waits for as long as a board goes on printing, as one does that has restarted."""
        deadline_s = time.monotonic() + (timeout_overall or timeout)
        data = bytearray()
        while not data.endswith(ending) and time.monotonic() < deadline_s:
            data += self.serial.read(1)
            if self.in_raw_repl and data.endswith(_BOOT_MESSAGE):
                self.in_raw_repl = False
                raise BoardRestarted
        return bytes(data)


class Repl:
    """An open port with MicroPython at its other end. Paths on the board are relative to its flash."""

    def __init__(self, port: str) -> None:
        self.port = port
        try:
            self._transport = _Transport(port, _BAUD, timeout=_BYTE_TIMEOUT_S)
        except (TransportError, ValueError):
            raise cannot_open(port) from None
        self._transport.serial.write_timeout = _ANSWER_TIMEOUT_S

    def interrupt(self) -> None:
        """Stop whatever runs, and get a fresh interpreter in which main.py has not run."""
        self._transport.in_raw_repl = False
        # Opening the port resets many boards, and a Ctrl-C sent while one boots is lost.
        for _ in range(_INTERRUPT_ATTEMPTS):
            # mpremote prints whatever it got in place of a prompt.
            with contextlib.suppress(TransportError), contextlib.redirect_stdout(io.StringIO()):
                self._transport.enter_raw_repl(soft_reset=True, timeout_overall=_BYTE_TIMEOUT_S)
                return
        raise UserError(f"no MicroPython answers on {self.port}; press its reset button, or run `oxitel flash` first")

    def run(self, source: str, timeout_s: float = _ANSWER_TIMEOUT_S) -> str:
        """Run statements on the board and return what they print."""
        output, traceback = self._transport.exec_raw(source, timeout=timeout_s)
        if traceback:
            raise BoardError(traceback.decode(errors="replace"))
        return str(output.decode(errors="replace"))

    def evaluate(self, expression: str, timeout_s: float = _ANSWER_TIMEOUT_S) -> Any:
        """The value of an expression made of literals. Anything else that the board prints is passed over."""
        output = self.run(f"print('\\n{_ANSWER_MARK}' + repr({expression}))", timeout_s)
        answers = [line for line in output.split("\n") if line.startswith(_ANSWER_MARK)]
        try:
            return ast.literal_eval(answers[-1].removeprefix(_ANSWER_MARK).strip())
        except (IndexError, SyntaxError, ValueError):
            raise TransportError("garbled answer") from None

    def start(self, source: str) -> None:
        """Start statements that run until interrupted; `read` gets their output."""
        self._transport.exec_raw_no_follow(source)

    def read(self) -> bytes:
        """Whatever has arrived, without waiting."""
        return bytes(self._transport.serial.read(self._transport.serial.in_waiting))

    def follow(self, source: str, silence_s: float = _ANSWER_TIMEOUT_S) -> Iterator[str]:
        """Run statements for as long as they go on printing, and give what they print as it comes."""
        self.start(source)
        heard_s, tail = time.monotonic(), b""
        while time.monotonic() < heard_s + silence_s:
            piece = self._transport.serial.read_until(_END_OF_OUTPUT, _PIECE_BYTES)
            heard_s, tail = time.monotonic() if piece else heard_s, tail[-len(_BOOT_MESSAGE) :] + piece
            yield piece.removesuffix(_END_OF_OUTPUT).decode(errors="replace")
            if _BOOT_MESSAGE in tail:
                self._transport.in_raw_repl = False
                raise BoardRestarted
            if piece.endswith(_END_OF_OUTPUT):
                if traceback := self._transport.read_until(1, _END_OF_OUTPUT)[:-1]:
                    raise BoardError(traceback.decode(errors="replace"))
                return
        raise TransportError("it fell silent")

    def reset(self) -> None:
        """As `interrupt`, after a hard reset. That takes away the port of a board with native USB."""
        self.start("import machine; machine.reset()")
        self._transport.in_raw_repl = False
        self._transport.read_until(1, _BOOT_MESSAGE, timeout_overall=_BYTE_TIMEOUT_S)
        self.interrupt()

    def write_file(self, path: str, content: bytes) -> None:
        self._transport.fs_writefile(path, content, chunk_size=_CHUNK_BYTES)

    def close(self) -> None:
        """Leave the board running its main.py again, if it is still there."""
        with contextlib.suppress(*CABLE_ERRORS):
            self._restart()
        with contextlib.suppress(*CABLE_ERRORS):
            self._transport.close()
        self._transport.serial.close()

    def _restart(self) -> None:
        if not self._transport.in_raw_repl:
            return
        self._transport.serial.write(b"\r\x03")
        self._transport.exit_raw_repl()
        self._transport.read_until(1, b">>> ", timeout_overall=_BYTE_TIMEOUT_S)
        # A soft reset: a hard one would take the port of an S3 or C3 away while it is open.
        self._transport.serial.write(b"\x04")
        self._transport.read_until(1, b"soft reboot", timeout_overall=_BYTE_TIMEOUT_S)


@contextlib.contextmanager
def connect(port: str | None) -> Iterator[Repl]:
    """Stop the firmware on the board at `port` (None: find it), and start it again afterwards."""
    repl = Repl(find_port(port))
    try:
        repl.interrupt()
        yield repl
    except CABLE_ERRORS as error:
        raise UserError(f"lost the board on {repl.port} ({error}); check the cable and run this again") from None
    finally:
        repl.close()
