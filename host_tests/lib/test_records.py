import binascii
import json
import struct

from hypothesis import given
from hypothesis import strategies as st

from lib import messages, records
from lib.reading import DECIMALS, STATUSES, Reading

BOOT = "0123456789ab"
VALUES = st.tuples(*[st.none() | st.integers(0, 65534).map(lambda n, d=d: n / 10**d) for d in DECIMALS])
ROWS = st.lists(st.tuples(st.sampled_from(STATUSES), VALUES), min_size=1, max_size=45)


def pack(rows, start_ms=None):
    draft = records.Draft(BOOT)
    for t, (status, values) in enumerate(rows, 7):
        if draft.takes(t):
            draft.add(Reading(t, status, *values))
    return draft.pack(start_ms), draft.count


def test_the_bytes_are_those_of_the_manual():
    record, _ = pack([("ok", (97.0, 60.0)), ("ok", (96.9, 60.0)), ("ok", (96.9, 60.0))], 1_800_000_000_123)
    # 971 and 601 up from blank are 1942 and 1202, seven bits at a time; 1 down is 1; the last row is left out.
    rows = bytes([0b110, 0x96, 0x0F, 0xB2, 0x09, 0b010, 0x01])
    body = struct.pack("<BHBBB6sIq", 2, 35, 3, 0, 1, bytes.fromhex(BOOT), 7, 1_800_000_000_123) + rows
    assert record == body + struct.pack("<I", binascii.crc32(body))


@given(ROWS)
def test_readings_reach_a_backlog_unchanged(rows):
    record, count = pack(rows)
    assert records.is_sound(record)
    assert count >= min(len(rows), 24)  # however unlike they are
    pieces = messages.backlog_pieces(BOOT, 7, map(messages.row_of_cells, records.rows(record)), None, None)
    assert json.loads(b"".join(pieces))["rows"] == [[status, *values] for status, values in rows[:count]]
    assert records.origin(record) == (BOOT, 7, None)


@given(ROWS, st.integers(0, 511), st.integers(1, 255))
def test_a_damaged_or_cut_record_is_not_sound(rows, position, flip):
    record = bytearray(pack(rows)[0])
    position %= len(record)
    assert not records.is_sound(bytes(record[:position]))
    record[position] ^= flip
    assert not records.is_sound(bytes(record))


def test_a_bare_sensor_takes_next_to_no_room():
    record, count = pack([("no_finger", ())] * 45)
    assert (count, len(record), record[records.FLAGS_AT]) == (45, 24 + 2 + 4, 0)


def test_a_missed_second_starts_a_new_record():
    draft = records.Draft(BOOT)
    draft.add(Reading(5, "ok"))
    assert (draft.takes(6), draft.takes(7)) == (True, False)
