import pytest

from support.stored_readings import START_S, add_readings

DAY_S = 86400


def history(client, span_s, start_s=START_S):
    return client.get("/devices/bed/history", {"from": start_s, "to": start_s + span_s}).json()


@pytest.mark.parametrize("span_s", [60, 1500, 3600, 5 * 3600, 8 * 3600, DAY_S, 7 * DAY_S, 14 * DAY_S, 31 * DAY_S])
def test_a_dip_of_one_second_shows_at_every_zoom(signed_in, bed, span_s):
    add_readings(bed, dict.fromkeys(range(60), 97.0) | {31: 81.0})
    answer = history(signed_in, span_s)
    assert min(filter(None, answer["spo2"]["low"])) == 81
    assert max(filter(None, answer["spo2"]["high"])) == 97
    assert len(answer["time"]) <= 1001


@pytest.mark.parametrize("span_s", [4 * 3600, DAY_S, 31 * DAY_S])
def test_outages_and_blanks_are_gaps(signed_in, bed, span_s):
    add_readings(bed, {0: 96.0, 3600: None, 3 * 3600: 94.0})
    answer = history(signed_in, span_s)
    for field in ("spo2", "pulse_rate"):
        present = [time for time, mean in zip(answer["time"], answer[field]["mean"], strict=True) if mean is not None]
        assert present == [START_S, START_S + 3 * 3600]


def test_the_mean_weighs_each_reading_alike_across_summaries(signed_in, bed):
    add_readings(bed, {0: 90.0, 1: None, 60: 98.0, 61: 98.0, 62: 98.0})
    answer = history(signed_in, DAY_S)
    assert (answer["step_s"], answer["spo2"]["mean"][0]) == (120, (90 + 3 * 98) / 4)


def test_a_month_reads_no_single_readings(signed_in, bed):
    add_readings(bed, {0: 96.0})
    bed.readings.all().delete()
    assert history(signed_in, 31 * DAY_S)["spo2"]["low"][0] == 96


@pytest.mark.parametrize("query", ["", "from=5&to=5", "from=nan&to=9", f"from=0&to={33 * DAY_S}", "from=1&to=9&zone=?"])
def test_a_bad_period_gets_a_reason(signed_in, bed, query):
    answer = signed_in.get(f"/devices/bed/history?{query}")
    assert answer.status_code == 400 and answer.json()["error"]


@pytest.mark.parametrize("span_s", [1501, 8 * 3600, 31 * DAY_S])
def test_nothing_from_outside_the_period_shows(signed_in, bed, span_s):
    add_readings(bed, {0: 70.0, 1: 95.0, span_s: 96.0, span_s + 1: 99.0})
    answer = history(signed_in, span_s, START_S + 1)
    assert [value for value in answer["spo2"]["low"] + answer["spo2"]["high"] if value] == [95, 96] * 2
    assert answer["time"][0] == START_S + 1
