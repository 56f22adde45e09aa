"""Each generated recording of trouble, through the whole firmware to its buzzer, and from there to the server."""

import json

import pytest

from oxitel.server.ingest.store import store
from oxitel.server.models import RED_ALARMS
from support import outages
from support.arrivals import START_MS
from support.simulated import simulate

# The second by which an alarm about the wearer is due, from the recordings' README.
DUE_S = {
    "swinging_80_93": 60,
    "hovering_88": 80,
    "pauses_4s": 60,
    "block_4_to_3": 80,
    "pauses_25s": 35,
    "arrest_after_fall": 35,
    "quiet_well": None,
    "quiet_brief_dip": None,
    "quiet_one_dropped_beat": None,
}


@pytest.mark.parametrize(("name", "due_s"), DUE_S.items())
def test_board_and_server_alarm_in_time_or_never(bed, data_folder, name, due_s):
    replay = data_folder / "alarming" / f"{name}.csv.gz"
    run = simulate(replay=replay, seconds=99, settings={"wifi_ssid": "", "pin_buzzer": 25}, watch_oled=False)
    for reading in run.of("reading"):
        payload = json.dumps(reading | {"start_ms": START_MS}).encode()
        store([outages.message(reading["uptime_ms"] / 1000, "reading", payload)])
    beeps_s = [event.time_s for event in run.events if event.kind == "buzzer" and event.data]
    rows = list(bed.alarms.order_by("first_t"))

    if due_s is None:
        assert (beeps_s, rows) == ([], [])
        return
    assert rows and rows[0].kind in RED_ALARMS and rows[0].first_t <= due_s
    assert beeps_s[0] <= due_s
    assert rows[0].kind in next(status["alarms"] for status in run.of("status") if status["alarms"])
    if name in ("swinging_80_93", "hovering_88", "arrest_after_fall"):
        assert rows[0].active and beeps_s[-1] > 97  # one episode, to the end
    if name == "arrest_after_fall":
        assert bed.alarms.get(kind="pulse_lost").first_t <= 45 + 15
