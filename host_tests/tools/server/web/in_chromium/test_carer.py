"""A carer who deals with alarms at the real `oxitel serve`."""

import re
import threading
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

import pytest

from oxitel.pictures._boards import Sender
from oxitel.simulation.run import Simulation
from oxitel.simulation.scenario import Person, Scenario
from support.browser import (
    COUNT_BEEPS,
    HIDE_TAB,
    assert_fits,
    assert_in_sight,
    cookies_of,
    expect,
    open_page,
    press,
    sign_in,
    until,
    visit,
)
from support.scripted import scripted_board
from support.services import Server

POST = 'async ([path, fields]) => (await import("/static/dom.js")).post(path, fields)'


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    with ExitStack() as stack:
        server = stack.enter_context(Server(tmp_path_factory.mktemp("ward")))
        password = server.oxitel("user", "add", "carer").splitlines()[-1]
        boards = {}
        for name in ("ann", "bob"):
            sender = stack.enter_context(Sender(server.add_device(name, "--user", "carer", "--label", name.title())))
            boards[name] = stack.enter_context(scripted_board(sender))
        cookies = cookies_of(server, "carer", password)
        yield SimpleNamespace(server=server, url=server.url, password=password, cookies=cookies, **boards)


@contextmanager
def visiting(browser, ward, path, **options):
    """Afterwards everybody is well again."""
    with open_page(browser, **options) as page:
        visit(page, ward, path)
        try:
            yield page
            assert_fits(page)
        finally:
            for board in (ward.ann, ward.bob):
                board.spo2, board.alarms, board.more = 97.0, [], {}
        end_alarms(page, ward)


def end_alarms(page, ward):
    """By a moment of standby, as an alarm that is left to itself holds for 10 s."""
    visit(page, ward, "/")
    for name in ("ann", "bob"):
        card = page.locator(f"[data-device={name}]")
        expect(card.locator("[data-value=spo2]")).to_have_text("97")
        if card.locator(".badge.high").count():
            for seconds in (900, 0):
                page.evaluate(POST, [f"/devices/{name}/standby", {"seconds": seconds}])
                expect(card.locator(".badge.standby")).to_have_count(int(seconds > 0))
    expect(page.locator(".badge.high")).to_have_count(0)


def save(page, label, text):
    page.get_by_label(label).fill(text)
    with page.expect_navigation():
        press(page, "Save")
    expect(page.get_by_text("Saved.")).to_be_visible()


def test_standby_from_start_to_end(browser, ward):
    with visiting(browser, ward, "/devices/ann", size="phone") as page:
        overview, bar = visit(page.context.new_page(), ward, "/"), page.locator("#standby")
        ward.ann.spo2 = 70.0
        expect(page.locator("#alarms .banner")).to_have_count(1)
        press(page, "Standby")
        press(page, "1 hour")
        expect(bar).to_contain_text(re.compile(r"until the sensor is worn again, or .*\d:\d\d.*Set by carer at"))
        assert_in_sight(bar)
        expect(page.locator("#alarms .banner")).to_have_count(0)
        expect(overview.locator("[data-device=ann] .badge.standby")).to_have_text("Standby, set by carer")

        ward.ann.spo2 = None
        expect(page.locator("#status")).to_have_text("Place finger")
        expect(bar).to_be_visible()
        ward.ann.spo2 = 70.0
        expect(page.locator("#alarms .banner")).to_have_count(1)
        expect(bar).to_be_hidden()

        press(page, "Standby")
        press(page, "15 min")
        expect(page.locator("#alarms .banner")).to_have_count(0)
        press(page, "Turn alarms on")
        expect(page.locator("#alarms .banner")).to_have_count(1)


def test_a_note_from_an_earlier_form_keeps_new_limits_and_the_banner_follows_them(browser, ward):
    with visiting(browser, ward, "/devices/bob") as page:
        earlier = page.context.new_page()
        earlier.route("**/events*", lambda route: None)  # so that nothing brings its form up to date
        earlier.goto(f"{ward.url}/devices/bob")
        ward.bob.spo2 = 70.0
        expect(page.locator("#alarms .banner")).to_contain_text("Under 90 %")
        ward.server.oxitel("device", "limits", "bob", "--spo2-low", 88)
        expect(page.locator("#alarms .banner")).to_contain_text("Under 88 %")
        expect(page.get_by_label("SpO₂ under")).to_have_value("88")
        expect(page.locator("#board-limits")).to_contain_text("cannot follow")

        expect(earlier.get_by_label("SpO₂ under")).to_have_value("90")
        save(earlier, "Notes", "Lunch at noon")
        expect(page.locator(".note")).to_have_text("Lunch at noon")
        expect(earlier.get_by_label("SpO₂ under")).to_have_value("88")


def test_a_double_tap_acknowledges_one_banner_which_returns_when_it_is_worse(browser, ward):
    with visiting(browser, ward, "/", size="phone") as page:
        banners = page.locator("#alarms .banner")
        ward.ann.spo2 = 75.0
        expect(banners).to_have_count(1)
        ward.bob.spo2 = 75.0
        expect(banners).to_have_count(2)
        # The second tap comes at the worst moment: just as the next banner has moved under the finger.
        page.evaluate(
            """() => {
                const list = document.querySelector("#alarms");
                new MutationObserver((_, observer) => {
                    observer.disconnect();
                    list.querySelector("button").click();
                }).observe(list, { childList: true });
            }"""
        )
        banners.first.get_by_role("button").tap()
        expect(banners).to_have_count(1)
        ward.ann.spo2 = 62.0
        expect(banners).to_have_text(
            [re.compile("Ann Worse than when acknowledged"), re.compile("Bob Under.*Acknowledge$")]
        )


def test_acknowledging_and_saving_work_after_a_new_sign_in_in_another_tab(browser, ward):
    with open_page(browser, tolerated=["401 (Unauthorized)"]) as page:
        sign_in(page, f"{ward.url}/devices/ann", "carer", ward.password)
        other = page.context.new_page()
        other.goto(f"{ward.url}/account")
        press(other, "Sign out")
        sign_in(other, ward.url, "carer", ward.password)
        ward.ann.spo2 = 70.0
        try:
            page.locator("#alarms").get_by_role("button", name="Acknowledge").click()
            expect(page.locator("[data-badges] .high")).to_have_text("Low SpO₂ ✓")
        finally:
            ward.ann.spo2 = 97.0
        save(page, "Notes", "Signed in anew")
        end_alarms(page, ward)


def test_an_alarm_reaches_a_hidden_tab_an_error_page_and_the_page_of_a_device_that_was_taken_away(browser, ward):
    with visiting(browser, ward, "/devices/bob", tolerated=["404 (Not Found)", "400 (Bad Request)"]) as page:
        hidden = page.context.new_page()
        hidden.add_init_script(HIDE_TAB + COUNT_BEEPS)
        visit(hidden, ward, "/").get_by_role("heading", name="Devices").click()  # any touch lets a page sound
        errors = [visit(page.context.new_page(), ward, path) for path in ("/nowhere", "/devices/ann/report")]
        ward.server.oxitel("device", "unassign", "bob", "carer")
        expect(page.get_by_role("heading", name="no longer yours")).to_be_visible()

        ward.ann.spo2 = 70.0
        for tab in (page, hidden, *errors):
            expect(tab.locator("#alarms .banner")).to_contain_text("Low SpO₂ Ann")
            expect(tab.locator("#link")).to_have_text("Connected")
        expect(hidden).to_have_title("⚠ Low SpO₂ · Ann")
        until(hidden, lambda: hidden.evaluate("beeps"))
        expect(page.locator("#monitor")).to_be_hidden()
        ward.server.oxitel("device", "assign", "bob", "carer")


def test_health_shows_what_a_board_reports_of_itself(browser, ward):
    with visiting(browser, ward, "/devices/ann") as page:
        health = page.locator("#board-health")
        expect(health).to_contain_text("Firmware")
        expect(health).not_to_contain_text("Battery")
        ward.ann.alarms = ["low_battery", "low_spo2"]
        ward.ann.more = {"battery_percent": 9, "calibration": [108.5, 25], "pause_s": 100, "pause_by": "button"}
        ward.ann.more |= {"firmware": "1.1", "idf_free_bytes": 30720, "idf_lowest_bytes": 20480}
        expect(page.locator("#problems strong")).to_have_text(["The board’s battery is low."])
        for words in ("9 %", "SpO₂ = 108.5 − 25 × R", "Paused from its button", "30 KB; lowest 20 KB", "Firmware1.1"):
            expect(health).to_contain_text(words)
        expect(page.locator("[data-badges]")).to_contain_text("Buzzer paused")


def test_a_simulated_boards_buzzer_obeys_the_page_and_the_page_hears_its_button(browser, ward):
    """It was deployed with a pulse limit of its own, which must survive."""
    settings = {"pin_buzzer": 25, "alarm_pulse_low": 42, "alarm_delay_s": 2}
    scenario = Scenario(Person(spo2=93), broker=ward.server.add_device("cot", "--user", "carer"), settings=settings)
    heard = SimpleNamespace(beep_s=None, now_s=0)

    def listen():
        for event in board.events():
            heard.now_s = event.time_s
            heard.beep_s = event.time_s if event.kind == "buzzer" and event.data else heard.beep_s

    with Simulation(scenario) as board, visiting(browser, ward, "/devices/cot") as page:
        (listener := threading.Thread(target=listen)).start()
        try:
            expect(page.locator("#board-limits")).to_have_text("The board has these limits, as deployed to it.")
            expect(page.get_by_label("Pulse under")).to_have_value("42")
            expect(page.locator("#spo2")).to_have_text("93")
            assert heard.beep_s is None

            save(page, "SpO₂ under", "96")
            until(page, lambda: heard.beep_s)
            expect(page.locator("#board-limits")).to_contain_text("The board has these limits")
            expect(page.get_by_label("Pulse under")).to_have_value("42")

            page.locator("#alarms").get_by_role("button", name="Acknowledge").click()
            expect(page.locator("#board-health")).to_contain_text("Paused from a page")
            until(page, lambda: heard.now_s - heard.beep_s > 4)

            board.press(long=True)
            expect(page.locator("#standby")).to_contain_text("Set by the board’s button")
            press(page, "Turn alarms on")
            until(page, lambda: heard.now_s - heard.beep_s < 1)
        finally:
            board.stop()
            listener.join()
        ward.server.oxitel("device", "revoke", "cot")
