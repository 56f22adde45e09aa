"""A carer at the real `oxitel serve`. The boards are scripted, so that a test can decide what they read."""

import csv
import re
import time
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import pytest

from lib.reading import Reading
from oxitel.pictures._boards import Sender
from support.browser import (
    COUNT_BEEPS,
    HIDE_TAB,
    SIZES,
    assert_fits,
    assert_in_sight,
    cookies_of,
    expect,
    ink,
    open_page,
    period_of,
    press,
    set_clock,
    sign_in,
    until,
    visit,
)
from support.scripted import scripted_board
from support.services import Server

MARKUP = "<img src=x onerror=alert(1)>"
LABELS = {"attic": "Attic", "bedroom": f"Bedroom {MARKUP}"}


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    """Five hours ago the attic read for half an hour, with a dip of one second, and again after an hour's gap."""
    past_s = int(time.time()) - 5 * 3600
    with ExitStack() as stack:
        server = stack.enter_context(Server(tmp_path_factory.mktemp("station")))
        password = server.oxitel("user", "add", "carer").splitlines()[-1]
        server.add_device("elsewhere", "--label", "Somebody else")
        brokers = {name: server.add_device(name, "--label", label, "--user", "carer") for name, label in LABELS.items()}
        senders = {name: stack.enter_context(Sender(broker)) for name, broker in brokers.items()}
        for start_s, dip in ((past_s, 81.0), (past_s + 5400, 97.0)):
            readings = [Reading(t, "ok", dip if t == 900 else 97.0, 64.0) for t in range(1800)]
            senders["attic"].send_past(readings, start_s)
        boards = {name: stack.enter_context(scripted_board(sender)) for name, sender in senders.items()}
        cookies = cookies_of(server, "carer", password)
        yield SimpleNamespace(url=server.url, password=password, cookies=cookies, past_s=past_s, **boards)


@pytest.fixture(params=SIZES)
def page(request, browser):
    with open_page(browser, request.param) as opened:
        yield opened
        assert_fits(opened)


def test_logging_in_leads_to_an_overview_of_ones_own_devices(page, station):
    sign_in(page, station.url, "carer", "a wrong guess")
    expect(page.get_by_role("alert")).to_have_text("Wrong user name or password.")
    assert_fits(page)

    sign_in(page, station.url, "carer", station.password)
    expect(page.locator(".device h2")).to_have_text([LABELS["attic"], LABELS["bedroom"]])
    expect(page.locator(".device [data-value]")).to_have_text(["97", "64"] * 2)
    assert_fits(page)

    page.get_by_role("link", name="Attic").click()
    expect(page.locator("[data-value]")).to_have_text(["97", "64", "2.1", "14", "42"])


def test_an_alarm_comes_first_sounds_and_is_acknowledged(page, station):
    page.add_init_script(COUNT_BEEPS)
    visit(page, station, "/devices/bedroom")
    page.get_by_label("Delay").fill("1")
    page.get_by_label("Notes").fill(MARKUP)
    press(page, "Save")
    expect(page.get_by_text("Saved.")).to_be_visible()
    page.get_by_label("All devices").click()
    page.get_by_role("heading", name="Devices").click()  # any touch lets a page sound
    expect(page.locator("#sound")).to_have_text("Sound is on")
    assert page.evaluate("beeps") == 0

    station.bedroom.spo2 = 85.0
    try:
        banner = page.locator("#alarms .banner")
        expect(banner).to_contain_text(f"Low SpO₂ {LABELS['bedroom']} Under 90 %")
        assert_in_sight(banner)
        expect(page.locator(".device h2")).to_have_text([LABELS["bedroom"], LABELS["attic"]])
        expect(page.locator(".vital[data-alarm=new] [data-value]")).to_have_text("85")
        expect(page).to_have_title(f"⚠ Low SpO₂ · {LABELS['bedroom']}")
        until(page, lambda: page.evaluate("beeps"))

        press(page, "Acknowledge")
        expect(page).to_have_title("Devices · Oxitel")
        expect(banner).to_have_count(0)
        if not page.evaluate("navigator.maxTouchPoints"):  # once is enough: the sound knows no screen size
            beeps = page.evaluate("beeps")
            page.wait_for_timeout(4600)  # the tone would have come again
            assert page.evaluate("beeps") == beeps

        page.locator(".device", has_text="Low SpO₂ ✓").click()
        expect(page.locator(".note")).to_have_text(MARKUP)
        entry = page.locator("#log tr").first
        expect(entry).to_contain_text(re.compile(r"still active85\.0 %✓ carer"))
    finally:
        station.bedroom.spo2 = 97.0
    expect(entry).to_contain_text(re.compile(r"\d s85\.0 %✓ carer"))
    expect(page.locator("[data-badges]")).to_be_empty()
    assert page.locator("img[src=x]").count() == 0


def period_on_view(page):
    return period_of(page, "EDF+")


def choose(page, name, span_s):
    press(page, name)
    until(page, lambda: period_on_view(page)[1] - period_on_view(page)[0] == span_s)
    expect(page.locator("#history")).to_have_attribute("aria-busy", "false")
    return ink(page.locator("#history canvas").first)


def drag(page, first_s, last_s):
    """Across the chart between two times, with a finger on the phone."""
    chart, (start_s, end_s) = page.locator("#history .u-over").first, period_on_view(page)
    chart.scroll_into_view_if_needed()
    box = chart.bounding_box()
    y = box["y"] + box["height"] / 2
    left, right = (box["x"] + box["width"] * (each - start_s) / (end_s - start_s) for each in (first_s, last_s))
    if page.evaluate("navigator.maxTouchPoints"):
        screen = page.context.new_cdp_session(page)
        for kind, points in (("touchStart", [left]), ("touchMove", [right]), ("touchEnd", [])):
            screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y} for x in points]})
    else:
        page.mouse.move(left, y)
        page.mouse.down()
        page.mouse.move(right, y)
        page.mouse.up()
    until(page, lambda: period_on_view(page)[1] < end_s)


def test_the_history_keeps_a_dip_draws_gaps_zooms_and_exports(page, station):
    past_s = station.past_s
    visit(page, station, "/devices/attic")
    expect(page.locator("#history-spo2")).to_have_text("SpO₂ 97 %")
    for name, span_s in (("Month", 31 * 86400), ("Day", 86400), ("6 h", 6 * 3600)):
        columns = choose(page, name, span_s)
        lowest = min(height for height in columns if height is not None)
        assert 80 + 20 * lowest == pytest.approx(81, abs=0.5)  # the axis runs from 80 to 100
    start_s, end_s = period_on_view(page)
    drawn = [columns[len(columns) * (past_s + s - start_s) // (end_s - start_s)] for s in (-900, 400, 3600, 6300, 9000)]
    assert [height is not None for height in drawn] == [False, True, False, True, False]

    drag(page, past_s - 1200, past_s + 3000)
    assert period_on_view(page) == pytest.approx((past_s - 1200, past_s + 3000), abs=200)
    with page.expect_download() as download:
        page.get_by_role("link", name="CSV", exact=True).click()
    rows = list(csv.DictReader(Path(download.value.path()).read_text().splitlines()))
    assert (len(rows), rows[900]["spo2"], rows[0]["time"][-6:]) == (1800, "81.0", "+05:30")
    assert any(choose(page, "1 min", 60))


def test_a_typed_period_outlasts_a_reload_and_its_downloads_do_not_wait_for_the_chart(browser, station):
    with open_page(browser) as page:
        visit(page, station, "/devices/attic")
        page.route("**/history?*", lambda route: None)
        page.get_by_label("From", exact=True).fill("2026-03-01T05:30")  # midnight in UTC
        page.get_by_label("To", exact=True).fill("2026-03-01T07:30")
        press(page, "Show")
        assert period_on_view(page) == (1_772_323_200, 1_772_323_200 + 7200)
        page.unroute("**/history?*")
        page.reload()
        expect(page.locator("#history-period")).to_have_text("1 Mar, 05:30:00 – 1 Mar, 07:30:00")


def test_night_and_its_report_agree_before_ten_across_daylight_saving_and_move_on_with_the_day(browser, station):
    paris = ZoneInfo("Europe/Paris")
    with open_page(browser, zone=paris.key) as page:
        set_clock(page, datetime(2099, 10, 25, 7, tzinfo=paris))  # the morning after the clocks went back
        visit(page, station, "/devices/attic")
        press(page, "Night")
        evening_s = datetime(2099, 10, 24, 20, tzinfo=paris).timestamp()
        assert period_on_view(page) == period_of(page, "night’s report") == (evening_s, evening_s + 15 * 3600)
        set_clock(page, datetime(2099, 10, 26, 7, tzinfo=paris))
        until(page, lambda: period_of(page, "night’s report") == (evening_s + 25 * 3600, evening_s + 39 * 3600))


def test_on_a_phone_spreading_two_fingers_zooms_in_and_a_tap_moves_no_button(browser, station):
    with open_page(browser, "phone") as page:
        visit(page, station, f"/devices/attic?span={7 * 86400}")
        expect(page.locator("#history")).to_have_attribute("aria-busy", "false")
        chart, button = page.locator("#history .u-over").first, page.get_by_label("Zoom in")
        chart.scroll_into_view_if_needed()
        place, box = button.bounding_box(), chart.bounding_box()
        chart.tap()
        expect(page.locator("#history-period")).not_to_contain_text("–")
        assert button.bounding_box() == place

        screen, x, y = page.context.new_cdp_session(page), box["x"] + box["width"] / 2, box["y"] + 30
        for kind, apart in (("touchStart", [-30, 30]), ("touchMove", [-90, 90]), ("touchEnd", [])):
            points = [{"x": x + each, "y": y, "id": number} for number, each in enumerate(apart)]
            screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        until(page, lambda: period_on_view(page)[1] - period_on_view(page)[0] == pytest.approx(7 * 86400 / 3, rel=0.02))


def test_the_night_report_opens_with_its_pictures(browser, station):
    with open_page(browser) as page:
        visit(page, station, "/devices/attic")
        expect(page.locator("#history-spo2")).to_have_text("SpO₂ 97 %")
        choose(page, "6 h", 6 * 3600)
        with page.expect_popup() as popup:
            page.get_by_role("link", name="Report", exact=True).click()
        expect(popup.value.locator("body")).to_contain_text("ODI")
        until(page, lambda: popup.value.locator("img").first.evaluate("image => image.naturalWidth"))


def test_health_names_problems_in_plain_words(browser, station):
    with open_page(browser) as page:
        visit(page, station, "/devices/attic")
        health = page.locator("#board-health")
        expect(health.get_by_text("No problems")).to_be_visible()
        station.attic.problems = ["oled_missing", MARKUP]
        expect(page.locator("#problems strong")).to_have_text(["The board’s display does not answer.", f"{MARKUP}."])
        expect(page.locator("[data-badges]")).to_have_text("2 board problems")
        expect(health).to_contain_text(re.compile("Weak, -81 dBm.*it had hung"))
        station.attic.problems = []
        expect(health.get_by_text("No problems")).to_be_visible()


def test_more_tabs_than_connections_stay_live_and_all_notice_a_sign_out(browser, station):
    with open_page(browser, tolerated=["401 (Unauthorized)"]) as page:
        sign_in(page, f"{station.url}/account", "carer", station.password)  # a session of its own, to end
        tabs = [page.context.new_page() for _ in range(6)]
        for tab in tabs:
            tab.add_init_script(HIDE_TAB)
            tab.goto(station.url)
        for tab in tabs:
            expect(tab.locator("[data-value=spo2]")).to_have_text(["97", "97"])

        press(page, "Sign out")
        expect(page.get_by_role("heading", name="Sign in")).to_be_visible()
        for tab in tabs:
            expect(tab.locator("#signed-out")).to_be_visible()
            expect(tab.locator("[data-value=spo2]")).to_have_text(["--", "--"])
