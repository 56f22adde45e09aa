"""Bytes to lines: gzip, workbooks, text encodings, line ends and size limits, settled in one place."""

import codecs
import gzip
import re
import zlib
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path

from oxitel.errors import UserError, warn
from oxitel.files.workbooks import WORKBOOK_MAGICS, rows_as_text, sheet_as_text

MAX_RECORDING_BYTES = 8 * 2**30
MAX_READINGS_BYTES = 2**29
MAX_LINE_CHARACTERS = 2**16

_CHUNK_BYTES = 2**18
_GZIP_MAGIC = b"\x1f\x8b"
_OTHER_FORMS = {
    rb"\x89PNG|\xff\xd8\xff|%PDF-|(?i:<!doctype html)": "a picture or a document; give the data, as in a CSV file",
    rb"(?s)<\?xml.{0,300}HealthData": "an Apple Health export (XML), which is not read; export CSV from the device",
    rb"<\?xml": "XML, which is not read; export it as CSV",
    rb'\s*\[?\s*\{\s*"': "JSON, which is not read; export it as CSV",
}
_BYTE_ORDER_MARKS = (  # UTF-32 first: its little-endian mark begins with that of UTF-16.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")  # A terminal's log keeps them.
_LEGACY_FALLBACK = "oxitel-windows-1252"
_NO_CONTENT = ("\ufeff", "\x00", "\x1a")  # A byte-order mark, padding after a power cut, DOS's end of file.


def _decode_as_legacy(error: UnicodeError) -> tuple[str, int]:
    """Numbers are ASCII in every code page, so a wrong guess here can only misspell a word."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_LEGACY_FALLBACK, _decode_as_legacy)


class Source:
    """A file that can be read any number of times, a piece at a time."""

    def __init__(self, path: Path, max_bytes: int = MAX_RECORDING_BYTES) -> None:
        self.path = path
        self.progress = 0.0
        self.ends_mid_line = False
        self._max_bytes = max_bytes
        self._has_warned = False

    def pieces(self) -> Iterator[bytes]:
        """Yield the content, unzipped."""
        try:
            if self.path.exists() and not self.path.is_file():
                raise UserError(f"{self.path} is a folder, pipe or device; give the name of a file")
            yield from self._read_pieces()
        except EOFError:
            if not self._has_warned:
                warn(f"{self.path}: the gzip data stops short; using what is there")
            self._has_warned = True
        except (gzip.BadGzipFile, zlib.error) as error:
            raise UserError(f"{self.path} is a damaged gzip file ({error}); copy it again") from error
        except OSError as error:
            raise UserError(f"cannot read {self.path}: {error.strerror}; check the name") from error
        self.progress = 1.0

    def first_bytes(self) -> bytes:
        """Enough of the beginning to tell what kind of file this is."""
        with closing(self.pieces()) as pieces:  # type: ignore[type-var]
            return next(pieces, b"")

    def content(self) -> bytes:
        return b"".join(self.pieces())

    def lines(self) -> Iterator[list[str]]:
        """Yield the lines that are not empty, in batches. A last line with no line end comes in a batch of its own."""
        self.ends_mid_line = False
        rest = ""
        for text in self._texts():
            *lines, rest = (rest + text).replace("\r", "\n").split("\n")
            if len(rest) > MAX_LINE_CHARACTERS or max(map(len, lines), default=0) > MAX_LINE_CHARACTERS:
                raise UserError(f"{self.path} has a line of over {MAX_LINE_CHARACTERS:,} characters; give a CSV file")
            if lines := list(filter(None, lines)):
                yield lines
        if rest:
            self.ends_mid_line = True
            yield [rest]

    def _read_pieces(self) -> Iterator[bytes]:
        size = self.path.stat().st_size
        total = 0
        with self.path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(_GZIP_MAGIC) else file
            piece = bytearray()
            try:
                while more := stream.read1(_CHUNK_BYTES):  # Unlike read(), this gives all that precedes a cut.
                    total += len(more)
                    if max(size, total) > self._max_bytes:
                        raise UserError(f"{self.path} is over the limit of {self._max_bytes >> 20:,} MB; split it")
                    piece += more
                    if len(piece) >= _CHUNK_BYTES:
                        self.progress = file.tell() / size
                        yield bytes(piece)
                        piece.clear()
            except EOFError:
                yield bytes(piece)
                raise
            yield bytes(piece)

    def _texts(self) -> Iterator[str]:
        decoder = None
        for piece in self.pieces():
            if decoder is None:
                if piece.startswith(WORKBOOK_MAGICS):
                    yield from sheet_as_text(Source(self.path, MAX_READINGS_BYTES).content(), str(self.path))
                    return
                for beginning, form in _OTHER_FORMS.items():
                    if re.match(beginning, piece.removeprefix(codecs.BOM_UTF8)[:1000]):
                        raise UserError(f"{self.path} is {form}")
                encoding = _encoding(piece)
                decoder = codecs.getincrementaldecoder(encoding)(_LEGACY_FALLBACK if encoding == "utf-8" else "replace")
            text = decoder.decode(piece)
            for character in _NO_CONTENT:
                text = text.replace(character, "")
            yield _COLOUR_CODE.sub("", text) if "\x1b" in text else text


class TableInMemory(Source):
    """A caller's rows, read just as a file of them would be."""

    def __init__(self, name: str, rows: Sequence[Sequence[object]]) -> None:
        super().__init__(Path(name))
        self._pieces = rows_as_text(rows)

    def pieces(self) -> Iterator[bytes]:
        yield from (piece.encode(errors="replace") for piece in self._pieces)


def _encoding(beginning: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if beginning.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows as a zero in every other byte.
    even, odd = beginning[0:2000:2], beginning[1:2000:2]
    if odd.count(0) > 0.8 * len(odd) and even.count(0) < 0.2 * len(even):
        return "utf-16-le"
    if even.count(0) > 0.8 * len(even) and odd.count(0) < 0.2 * len(odd):
        return "utf-16-be"
    return "utf-8"
