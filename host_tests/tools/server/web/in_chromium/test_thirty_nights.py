"""Thirty nights with known figures at the real `oxitel serve`, across the end of summer time in Paris."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime, timedelta
from types import SimpleNamespace

import pytest

from support.browser import (
    SIZES,
    assert_fits,
    cookies_of,
    expect,
    ink,
    open_page,
    period_of,
    press,
    set_clock,
    until,
    visit,
)
from support.nights import PARIS, month, store_month
from support.services import Server

FIRST = datetime(2025, 10, 6, tzinfo=PARIS)  # a Monday; the clocks go back on the 26th


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("home")) as server:
        server.add_device("bed", "--label", "Ann")
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:  # Django is set up once a process
            pool.submit(store_month, server.data, FIRST).result()
        yield SimpleNamespace(
            url=server.url, cookies=cookies_of(server), figures=[figures for _, figures in month(FIRST)]
        )


def cells_of(number, figures):
    day, (hours, rest_s) = FIRST + timedelta(number), divmod(figures["valid_s"], 3600)
    rates = (100 * figures["t90_s"] / figures["valid_s"], figures["odi3"], figures["odi4"])
    spo2 = (f"{figures['mean_spo2']:.1f}", f"{figures['min_spo2']:g}")
    return [f"{day:%a} {day.day} {day:%b}", f"{hours} h {rest_s // 60:02} min", *spo2, *(f"{r:.1f}" for r in rates)]


def shown(rows):
    return [text.split("\t")[:7] for text in rows.all_inner_texts()]


@pytest.mark.parametrize("size", SIZES)
def test_each_night_has_its_row_its_point_and_its_report_and_a_run_its_summary(browser, home, size):
    expected = [cells_of(*each) for each in enumerate(home.figures)]
    assert expected[19][:2] == ["Sat 25 Oct", "9 h 20 min"]  # 22:40 to 07:00, and the hour that came twice
    with open_page(browser, size, zone="Europe/Paris") as page:
        visit(page, home, "/devices/bed")
        page.get_by_role("link", name="All nights").click()
        expect(page.locator(".chart canvas")).to_have_count(4)
        page.get_by_label("First night").fill("2025-10-06")
        page.get_by_label("Last night").fill("2025-11-04")
        with page.expect_navigation():
            page.get_by_role("button", name="Show").click()
        assert shown(page.locator("#each-night tbody tr")) == expected[::-1]
        assert [cells[1] for cells in shown(page.locator("#weeks tbody tr"))] == ["2", "7", "7", "7", "7"]
        assert_fits(page)
        assert page.locator(".scroll").evaluate_all("all => all.every(it => it.scrollWidth <= it.clientWidth)")

        columns = until(page, lambda: any(drawn := ink(page.locator(".chart canvas").first)) and drawn)
        means = [columns[round((number + 1) * len(columns) / 31)] for number in (3, 17, 24)]
        assert [84.6 + 15.4 * height for height in means] == pytest.approx([93.8, 94.8, 95.9], abs=0.7)

        with page.expect_popup() as report:
            page.get_by_role("link", name="Sat 25 Oct").click()
        expect(report.value.locator("header")).to_contain_text("22:40 CEST to Sunday 26 October, 07:00 CET")
        expect(report.value.locator(".tiles b")).to_have_text(expected[19][1:])

        page.get_by_label("First night").fill("2025-10-20")
        with page.expect_popup() as opened:
            page.get_by_role("button", name="Summary to print").click()
        summary = opened.value
        expect(summary.locator("header")).to_contain_text("Ann20 October 2025 to 4 November 2025")
        assert shown(summary.locator("table").last.locator("tbody tr")) == expected[14:]
        assert_fits(summary)
        summary.emulate_media(media="print")
        expect(summary.locator(".columns li:visible")).to_have_count(sum(60 - number for number in range(14, 30)))


def test_night_and_last_nights_report_are_the_night_that_was_worn_and_move_on_with_the_day(browser, home):
    def times_of(link_name):
        return [f"{datetime.fromtimestamp(time_s, PARIS):%d %H:%M}" for time_s in period_of(page, link_name)]

    with open_page(browser, zone="Europe/Paris") as page:
        set_clock(page, datetime(2025, 10, 26, 9, tzinfo=PARIS))
        visit(page, home, "/devices/bed")
        press(page, "Night")
        until(page, lambda: times_of("EDF+") == times_of("Last night’s report") == ["25 22:40", "26 07:00"])
        set_clock(page, datetime(2025, 10, 27, 12, tzinfo=PARIS))
        until(page, lambda: times_of("Last night’s report") == ["26 23:20", "27 11:00"])
        assert times_of("EDF+") == ["25 22:40", "26 07:00"]
