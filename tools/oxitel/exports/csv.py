"""The readings file that every other command reads, with `time` and `boot` columns."""

import io
from collections.abc import Iterator

from oxitel.exports.source import Source
from oxitel.files.readings import ReadingsWriter


def write(source: Source) -> Iterator[bytes]:
    """The file's lines. No cell holds anything that a user typed."""
    line = io.StringIO()
    writer = ReadingsWriter(line, with_time=source.is_dated, with_boot=True, with_test_data=source.simulated)
    yield _take(line)
    for row in source.rows:
        time = None if row.time_s is None else source.moment(row.time_s)
        writer.write(row.reading, time, row.boot, row.simulated)
        yield _take(line)


def _take(buffer: io.StringIO) -> bytes:
    text = buffer.getvalue()
    buffer.seek(0)
    buffer.truncate()
    return text.encode()
