"""Logs that a computer stamped as the rows reached it, which is not when they were sampled."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from oxitel.errors import UserError
from oxitel.files.recordings import open_recording
from support.saved_files import write


def arrivals(taken_s, period_s, stall_s, drain_hz):
    """The logger is deaf for the first `stall_s` of each period, and never reads more than `drain_hz` rows a second."""
    ready_s = np.maximum(taken_s, taken_s // period_s * period_s + stall_s)
    queue_s = np.arange(len(taken_s)) / drain_hz
    return np.maximum.accumulate(ready_s - queue_s) + queue_s


def write_log(path, taken_s, stamps_s):
    ir = 130_000 + 1000 * np.sin(2 * np.pi * 1.13 * taken_s)
    rows = (
        f"10:{stamp // 60:02.0f}:{stamp % 60:09.6f},{count:.0f}\n" for stamp, count in zip(stamps_s, ir, strict=True)
    )
    return write(path, "time,ir\n" + "".join(rows))


def lost_s(recording):
    return sum(block.lost for block in recording.blocks()) / 200


@settings(max_examples=30)
@given(
    rate_hz=st.sampled_from([25, 50, 100, 200]),
    period_s=st.sampled_from([0.5, 1, 2, 5]),
    stalled=st.sampled_from([0.1, 0.3, 0.6, 0.9, 0.999]),
    drain_hz=st.sampled_from([500, 900, 2500, 50_000]),
)
def test_a_backlog_gives_the_true_rate_or_a_question(tmp_path_factory, rate_hz, period_s, stalled, drain_hz):
    taken_s = np.arange(20 * rate_hz) / rate_hz
    stamps_s = arrivals(taken_s, period_s, stalled * period_s, drain_hz)
    path = write_log(tmp_path_factory.getbasetemp() / "backlog.csv", taken_s, stamps_s)
    try:
        recording = open_recording(path)
    except UserError as error:
        assert "--rate" in str(error)
    else:
        assert (recording.rate_hz, lost_s(recording)) == (pytest.approx(rate_hz, rel=0.01), 0)
    assert lost_s(open_recording(path, rate_hz)) == 0


def test_a_backlog_that_is_cleared_needs_no_question(tmp_path):
    taken_s = np.arange(2500) / 25
    recording = open_recording(write_log(tmp_path / "log.csv", taken_s, arrivals(taken_s, 5, 3, 2500)))
    assert (recording.rate_hz, lost_s(recording)) == (25, 0)


def test_a_true_gap_among_backlogs_is_kept(tmp_path):
    taken_s = np.delete(np.arange(2500) / 25, slice(1100, 1115))
    recording = open_recording(write_log(tmp_path / "log.csv", taken_s, arrivals(taken_s, 5, 3, 2500)))
    assert (recording.rate_hz, lost_s(recording)) == (25, pytest.approx(0.6))


def test_a_logger_that_drops_samples_each_time_it_pauses_has_gaps(tmp_path):
    taken_s = np.flatnonzero(np.arange(3000) % 300 < 200) / 100
    recording = open_recording(write_log(tmp_path / "log.csv", taken_s, taken_s))
    assert (recording.rate_hz, lost_s(recording)) == (100, 9)


def test_a_rate_just_under_25_may_be_stated(tmp_path):
    taken_s = np.arange(100) / 24.995
    assert open_recording(write_log(tmp_path / "log.csv", taken_s, taken_s), 24.995).rate_hz == 24.995
