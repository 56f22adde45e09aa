"""Whatever a client sends is either refused or fit to store."""

import contextlib
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lib import messages
from lib.reading import OK, Reading
from oxitel.server.parsing import Malformed, Readings, parse
from support.arrivals import BOOT, START_MS

VALUES = (97.3, 64.2, 0.508, 2.1, 14.0, None)
GOOD = {
    messages.READING: messages.encode_reading(BOOT, Reading(61, OK, *VALUES), 61090, START_MS),
    messages.BACKLOG: messages.encode_backlog(BOOT, [Reading(61, OK, *VALUES)], None, None),
    messages.WAVE: messages.encode_wave(BOOT, 50, [1, -2]),
    messages.STATUS: messages.encode_status(BOOT, {"firmware": "1", "problems": ["wifi_lost"], "backlog": 3}),
}
ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters()),
    lambda inner: st.lists(inner, max_size=8) | st.dictionaries(st.text(), inner, max_size=2),
    max_leaves=10,
)


def changed(kind, **changes):
    return json.dumps(json.loads(GOOD[kind]) | changes).encode()


@pytest.mark.parametrize("kind", [messages.READING, messages.BACKLOG])
def test_what_the_board_writes_is_read_back_and_new_members_are_ignored(kind):
    (row,) = parse(kind, changed(kind, added_later=1)).rows
    assert (row.t, row.status, row.values()) == (61, OK, VALUES)


@pytest.mark.parametrize(
    "changes",
    [
        {"v": 2},
        {"v": True},
        {"boot": BOOT + "\n"},
        {"t": -1},
        {"t": 2**31},
        {"t": 1.5},
        {"uptime_ms": None},
        {"start_ms": "noon"},
        {"status": "<b>"},
        {"spo2": 100.1},
        {"spo2": "97"},
        {"spo2": float("nan")},
        {"ratio": float("inf")},
        {"pulse_rate": 10**400},
    ],
    ids=lambda changes: repr(changes)[:24],
)
def test_a_reading_out_of_range_is_refused(changes):
    with pytest.raises(Malformed):
        parse(messages.READING, changed(messages.READING, **changes))


@pytest.mark.parametrize("payload", [b"", b"\xff", b"[]", b"[" * 8000, b"9" * 8000], ids=range(5))
@pytest.mark.parametrize("kind", [messages.READING, messages.ONLINE, "other"])
def test_what_is_no_message_is_refused(kind, payload):
    with pytest.raises(Malformed):
        parse(kind, payload)


def test_control_characters_do_not_reach_the_database():
    assert parse(messages.STATUS, changed(messages.STATUS, restart="a\0b\ud800\x1b"))["restart"] == "a b  "


@pytest.mark.parametrize("kind", GOOD)
@given(data=st.data())
def test_any_member_may_be_anything(kind, data):
    member = data.draw(st.sampled_from(sorted(json.loads(GOOD[kind]))))
    with contextlib.suppress(Malformed):
        content = parse(kind, changed(kind, **{member: data.draw(ANY_JSON)}))
        plain = [vars(row) for row in content.rows] if isinstance(content, Readings) else content
        assert b"\\u0000" not in json.dumps(plain, allow_nan=False, ensure_ascii=False).encode()


@pytest.mark.parametrize("start_ms", [-60_000, 1_550_000_000_000, 5_000_000_000_000])
def test_a_start_learnt_from_a_wrong_clock_counts_as_unknown_so_that_the_board_is_answered(start_ms):
    payload = messages.encode_reading(BOOT, Reading(60, "ok", 97.0, 60.0), 60_100, start_ms)
    assert parse(messages.READING, payload).start_ms is None


ROW = ["ok", *VALUES]


@pytest.mark.parametrize(
    ("row", "kept"),
    [
        (["ok", 97.3, 400.1, 0.508, 2.1, 14.0, None], ("ok", 97.3, None, 0.508, 2.1, 14.0, None)),
        (["ok", "97", *VALUES[1:]], ("ok", None, *VALUES[1:])),
        (["from_the_future", *VALUES], ("unknown", *VALUES)),
        ([[], *VALUES], ("unknown", *VALUES)),
        ([*ROW, 5], ("ok", *VALUES)),
        (ROW[:3], ("ok", 97.3, 64.2, None, None, None, None)),
        (7, ("unknown", *[None] * 6)),
    ],
)
def test_a_bad_value_costs_only_itself(row, kept):
    faults = []
    rows = parse(messages.BACKLOG, changed(messages.BACKLOG, rows=[ROW, row, ROW]), faults.append).rows
    assert [(each.t, each.status, *each.values()) for each in rows] == [(61, *ROW), (62, *kept), (63, *ROW)]
    assert len(faults) == 1


@pytest.mark.parametrize("value", ["nan", "inf", "-inf"])
def test_a_number_that_json_lacks_is_only_a_bad_value(value):
    payload = GOOD[messages.BACKLOG].replace(b"64.2", value.encode())
    assert parse(messages.BACKLOG, payload, lambda _: None).rows[0].values() == (97.3, None, *VALUES[2:])


def test_of_too_many_rows_the_first_are_taken():
    rows = parse(messages.BACKLOG, changed(messages.BACKLOG, rows=[ROW] * 61), lambda _: None).rows
    assert [row.t for row in rows] == list(range(61, 121))


@given(rows=st.lists(ANY_JSON | st.lists(ANY_JSON), min_size=1, max_size=3), uptime_ms=ANY_JSON, start_ms=ANY_JSON)
def test_no_value_keeps_a_backlog_from_being_stored(rows, uptime_ms, start_ms):
    payload = changed(messages.BACKLOG, rows=rows, uptime_ms=uptime_ms, start_ms=start_ms)
    content = parse(messages.BACKLOG, payload, lambda _: None)
    assert [row.t for row in content.rows] == list(range(61, 61 + len(rows)))
    json.dumps([vars(row) for row in content.rows], allow_nan=False)


NEWER_STATUS = {
    "control": 7,
    "control_refused": "alarm_spo2_low is out of range",
    "settings": {"alarm_spo2_low": 88, "display_flip": True, "display": "auto", "later": None},
    "limits_from": "server",
    "pause_s": 120,
    "standby_by": "button",
    "calibration": [110.0, -25.0],
    "idf_lowest_bytes": 17000,
    "problems": ["not_yet_invented"],
    "alarms": ["nor_this"],
}


def test_a_status_keeps_names_that_the_server_does_not_know_and_ignores_such_members():
    health = parse(messages.STATUS, changed(messages.STATUS, **NEWER_STATUS, added_later={}))
    assert health.items() >= NEWER_STATUS.items()
    assert "added_later" not in health
    assert "control" not in parse(messages.STATUS, GOOD[messages.STATUS])


@given(st.sampled_from(sorted(NEWER_STATUS)), ANY_JSON)
def test_a_bad_member_of_a_status_leaves_the_others(member, value):
    health = parse(messages.STATUS, changed(messages.STATUS, **NEWER_STATUS | {member: value}), lambda _: None)
    assert all(health[name] == sent for name, sent in NEWER_STATUS.items() if name != member)
    assert b"\\u0000" not in json.dumps(health, allow_nan=False, ensure_ascii=False).encode()
