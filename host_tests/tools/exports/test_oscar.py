"""OSCAR's file, held to its layout byte by byte."""

from zoneinfo import ZoneInfo

import pytest

from lib.reading import Reading
from oxitel.errors import UserError
from oxitel.exports.formats import FORMATS, files
from oxitel.exports.source import Source

START_S = 1_768_690_505  # 2026-01-17T23:55:05+01:00
HOUR_S = 3600


def source(values, start_s=START_S):
    readings = [Reading(t, "ok", *pair) for t, pair in values.items()]
    return Source.of_boot("bed", "0123456789ab", readings, start_s, ZoneInfo("Europe/Paris"))


def written(values):
    return {name: b"".join(pieces) for name, pieces in files("oscar", source(values))}


def length_s(content):
    return int.from_bytes(content[13:17], "little")


def test_every_byte():
    values = {0: (97.4, 61.5), 1: (88.5, 70), 2: (100, 240), 3: (None, None), 6: (None, 140), 9: (55.2, 29.9)}
    header = "0500 ea07 01 11 17 37 05 4b000000 0e000000" + "00" * 23
    records = "593e000000 63f0000000 ffffff0000 ff8c000000 371e000000 5a1e000000 ffffff0000"
    assert written(values | {10: (90, None)}) == {"bed_20260117235505": bytes.fromhex(header + records)}


@pytest.mark.parametrize(("seconds", "records"), [(1, 1), (2, 1), (3, 3), (6, 3), (7, 5), (65_534, 32_767)])
def test_the_records_are_odd_in_number_and_cover_the_span(seconds, records):
    (content,) = written({0: (96, 60), seconds - 1: (96, 60)}).values()
    assert len(content) == int.from_bytes(content[9:13], "little") == 40 + 5 * records
    assert length_s(content) == 2 * records


def test_a_longer_span_is_a_file_for_each_wear_and_no_reading_is_lost():
    worn = [*range(HOUR_S), *range(HOUR_S + 600, 2 * HOUR_S), *range(24 * HOUR_S, 44 * HOUR_S)]
    values = dict.fromkeys(range(0, 48 * HOUR_S, 60), (None, None)) | dict.fromkeys(worn, (96, 60))
    found = written(dict(sorted(values.items())))
    assert list(found) == ["bed_20260117235505", "bed_20260118235505", "bed_20260119180719"]
    assert [length_s(content) for content in found.values()] == [7202, 65_534, 6466]
    assert 2 * sum(content[40::5].count(96) for content in found.values()) == len(worn)


@pytest.mark.parametrize(
    ("refused", "words"),
    [
        (source({0: (96, 60), 65_534: (96, 60)}), "at most 18 hours"),
        (source({0: (96, 60)}, start_s=None), "known time"),
        (source({}), "no readings"),
    ],
)
def test_what_one_file_cannot_hold_is_refused_before_it_starts(refused, words):
    with pytest.raises(UserError, match=words):
        FORMATS["oscar"].write(refused)
