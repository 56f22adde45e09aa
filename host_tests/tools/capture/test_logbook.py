"""What `record --typed` makes of each line."""

import csv
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from oxitel.capture.logbook import Logbook
from oxitel.capture.paths import Paths

START = datetime(2026, 1, 10, 14, tzinfo=UTC)


def typed(folder, *lines, board_reads=True):
    """A line every 10 s. Gives the values and the notes, each after its second, and the replies."""
    paths, waiting, replies = Paths.beside(folder / "a.csv"), [], []
    logbook = Logbook(SimpleNamespace(next_line=lambda: waiting.pop() if waiting else None), paths, replies.append)
    for place, line in enumerate(lines):
        waiting.append(line)
        logbook.catch_up(START + timedelta(seconds=10 * place), board_reads)
    return rows(paths.reference), rows(paths.notes), replies


def rows(path):
    table = list(csv.reader(path.read_text("utf-8").splitlines(True)))[1:] if path.exists() else []
    return [" ".join([str((datetime.fromisoformat(time) - START).seconds), *cells]).strip() for time, *cells in table]


@pytest.mark.parametrize(
    ("lines", "values", "notes"),
    [
        (["97 72", "# hand cold, 15 °C", "96 # again"], ["0 97 72", "20 96"], ["10 hand cold, 15 °C", "20 again"]),
        (["97", "93", "u", "96"], ["0 97", "30 96"], []),
        (["97", "# no", "UNDO", "u", "u"], [], []),
        (["62 91", "s"], ["0 91 62"], []),
        (["62 91", "y", "60 93"], ["0 62 91", "20 60 93"], []),
        (["62 91", "n"], [], []),
        (["62 91", "what?", "s"], ["0 91 62"], []),
        (["62 91", "91 62", "y"], ["10 91 62"], ["0 not confirmed: SpO2 62, pulse 91"]),
        (["97", "79", "s", "y"], ["0 97", "10 79"], []),
        (["97 70", "90 80", "82 95", "74 110"], ["0 97 70", "10 90 80", "20 82 95", "30 74 110"], []),
        (["97% 72bpm", "96 % 70 BPM"], ["0 97 72", "10 96 70"], []),
        (["#=1+1"], [], ["0 '=1+1"]),
    ],
)
def test_values_notes_and_second_thoughts(tmp_path, lines, values, notes):
    assert typed(tmp_path, *lines)[:2] == (values, notes)


def test_a_likely_swap_is_queried(tmp_path):
    assert typed(tmp_path, "62 91")[2] == ["Is it really SpO2 62, pulse 91? y keeps it, s swaps the two, n drops it."]


def test_a_value_typed_while_the_board_is_blank_is_kept_and_remarked_on(tmp_path):
    values, _, replies = typed(tmp_path, "97", "# moved", board_reads=False)
    assert values == ["0 97"]
    assert ["no SpO2 just now" in reply for reply in replies] == [False, True, False]


@given(st.lists(st.sampled_from(["97 72", "62 91", "55", "y", "s", "n", "u", "#", "# x"]) | st.text(max_size=8)))
def test_no_typing_logs_an_impossible_value(tmp_path_factory, lines):
    values, _, _ = typed(tmp_path_factory.mktemp("typed"), *lines)
    assert len(values) <= len(lines) and all(50 <= float(row.split()[1]) <= 100 for row in values)
