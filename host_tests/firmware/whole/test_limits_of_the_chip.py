"""What does not fit says so, and a USB port that nobody reads stops nothing."""

import pytest

from oxitel.simulation.scenario import Person
from support.simulated import numbers_on, simulate


def test_tls_that_cannot_fit_is_named_and_nothing_goes_out_in_plain_text(tmp_path):
    run = simulate(faults=["little-memory", "tls-handshake@99"], seconds=50, flash=tmp_path)
    assert run.problems() == {"tls_needs_memory"}
    assert "No memory for TLS" in run.words()
    assert (run.of("hardware")[0]["topics"], run.result["restarts"]) == ([], 0)
    assert numbers_on(run.of("oled")[-1]) == ("97", "72")


def test_in_the_same_memory_plain_mqtt_works_and_reports_the_heaps():
    run = simulate(faults=["little-memory"], seconds=10, watch_oled=False)
    status = run.of("status")[-1]
    assert (run.ledger().seconds(), run.problems()) == ({"delivered": 10}, set())
    assert (status["idf_free_bytes"], status["idf_largest_bytes"], status["idf_lowest_bytes"]) == (32_000,) * 3
    assert (status["heap_free_bytes"], status["heap_bytes"]) == (21_000, 109_000)  # without ESP-IDF's block


@pytest.mark.parametrize(("wifi_ssid", "problems"), [("home", {"motion_needs_memory"}), ("", set())])
def test_motion_gives_way_to_wifi(wifi_ssid, problems):
    options = {"settings": {"wifi_ssid": wifi_ssid}, "plan": {"accelerometer": True}, "watch_oled": False}
    run = simulate(faults=["little-memory"], seconds=10, **options)
    assert (run.problems(), bool(run.of("received"))) == (problems, bool(wifi_ssid))


def test_starved_wifi_never_blames_the_password():
    run = simulate(faults=["wifi-starved@5+999"], seconds=150, watch_oled=False)
    assert (run.problems(), run.result["restarts"]) == ({"low_memory"}, 0)


def test_memory_that_runs_short_after_half_an_hour_is_won_back_by_one_restart():
    run = simulate(faults=["wifi-starved@1700+140"], seconds=1890, settings={"oled": "none"}, watch_oled=False)
    assert (run.result["restarts"], run.of("status")[-1]["restart"]) == (1, "low memory")
    assert run.ledger().seconds()["unaccounted"] == 0


def test_readings_are_kept_while_wifi_cannot_start_and_go_out_when_it_can(tmp_path):
    first = simulate(faults=["wifi-no-memory"], seconds=100, flash=tmp_path, watch_oled=False)
    assert first.problems() == {"no_network", "low_memory"}
    assert first.of("status")[-1]["backlog"] > 90
    received = simulate(seconds=10, flash=tmp_path, watch_oled=False).of("received")
    boot = first.of("reading")[0]["boot"]
    assert (
        sum(len(message["rows"]) for kind, message in received if kind == "backlog" and message["boot"] == boot) == 90
    )


def test_a_native_usb_port_that_is_open_and_unread_is_tried_ever_more_rarely():
    run = simulate(person=Person(94), seconds=200, plan={"processor": {"chip": "ESP32S3", "port_is_unread": True}})
    assert run.result["samples_lost"] <= 3 * 500 // 5  # at 1 s, and after rests of one and two minutes
    assert numbers_on(run.of("oled")[-1]) == ("94", "72")


@pytest.mark.parametrize(
    ("chip", "version", "prints"), [("ESP32S3", (1, 26, 0), 0), ("ESP32S3", (1, 26, 1), 1), ("ESP32", (1, 24, 0), 1)]
)
def test_nothing_is_printed_where_printing_can_hang(chip, version, prints):
    run = simulate(seconds=5, plan={"processor": {"chip": chip, "version": version}}, watch_oled=False)
    assert bool(run.of("reading")) == prints
    assert run.of("received")
