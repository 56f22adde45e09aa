"""An administrator lends a board on, while the first family has its page open."""

import re
import time

from lib import messages
from lib.reading import Reading
from oxitel.pictures._boards import Sender
from support.browser import (
    assert_fits,
    cookies_of,
    expect,
    ink,
    open_page,
    until,
)
from support.scripted import scripted_board
from support.services import Server

ANN = "Ann <i>Ames</i>"
CSRF = "csrfmiddlewaretoken"


def test_a_handover_from_start_to_end(browser, tmp_path):
    with Server(tmp_path) as server:
        password = server.oxitel("user", "add", "ames").split()[-1]
        server.oxitel("user", "add", "berg")
        with (
            Sender(server.add_device("bed", "--label", ANN, "--user", "ames")) as sender,
            scripted_board(sender) as board,
            open_page(browser) as admin,
            open_page(browser, "phone", tolerated=["404"]) as family,
        ):
            sender.send_past([Reading(t, "ok", 93.0, 64.0) for t in range(1800)], int(time.time()) - 7200)
            for page, login in ((admin, ()), (family, ("ames", password))):
                page.context.add_cookies(cookies_of(server, *login))
                page.goto(f"{server.url}/devices/bed")
                expect(page.locator("#spo2")).to_have_text("97")
            expect(family.get_by_role("link", name="Hand over")).to_have_count(0)

            overview = family.context.new_page()
            overview.goto(server.url)
            expect(overview.locator(".device h2")).to_have_text(ANN)

            admin.get_by_role("link", name="Hand over").click()
            expect(admin.locator("[name=zone]")).to_have_value(re.compile("Asia/(Kolkata|Calcutta)"))
            stale = {name: admin.locator(f"[name={name}]").input_value() for name in ("opened_for", CSRF)}
            admin.get_by_label("A new wearer’s name").fill("Ben Berg")
            admin.get_by_label("berg", exact=True).check()
            admin.get_by_role("button", name="Hand over").click()
            board.spo2 = 99.0
            expect(admin.get_by_role("heading", level=1)).to_have_text("Ben Berg")
            expect(admin.locator("#spo2")).to_have_text("99")
            assert (
                "handed over since" in admin.request.post(f"{admin.url}/handover", form=stale | {"label": "Cy"}).text()
            )
            expect(admin.locator("#wearer")).to_contain_text(re.compile(r"Had bed from \d.* until now.\s+Seen by berg"))

            family.get_by_role("link", name="Back to the devices").click()
            for page in (family, overview):  # the one that was left open, too
                expect(page.locator("#past [data-time]")).not_to_be_empty()
                expect(page.get_by_role("heading", level=2)).to_have_text([re.compile("^None of your"), "Past wearers"])
            overview.close()
            family.get_by_role("link", name=ANN).click()
            expect(family.locator("#history-spo2")).to_have_text("SpO₂ 93–97 %")
            until(family, lambda: any(ink(family.locator("#history canvas").first)))
            assert_fits(family)
            past = family.url

            rows = [Reading(t, "ok", 91.0, 64.0) for t in range(30)]
            sender.send(messages.BACKLOG, messages.encode_backlog("b" * 12, rows, None, None))
            until(admin, lambda: "30 readings belong to nobody" in admin.request.get(server.url).text())
            admin.goto(f"{server.url}/unplaced")
            admin.get_by_label("They belong to").select_option(label=f"{ANN}, past wearer 1")
            with admin.expect_download() as download:
                admin.get_by_role("link", name="Download as CSV").click()
            assert download.value.path().read_text().count(",91.0,") == 30
            admin.get_by_role("button", name="Place").click()
            expect(admin.get_by_text("Every reading has its wearer")).to_be_visible()
            family.reload()
            expect(family.get_by_text("Only that file has the 30 readings")).to_be_visible()

            admin.goto(past)
            expect(admin.locator("#history-spo2")).to_have_text("SpO₂ 93–97 %")
            admin.get_by_role("link", name="Delete…").click()
            admin.get_by_role("button", name="Delete").click()
            expect(admin.get_by_role("heading", name="Ben Berg")).to_be_visible()
            assert family.request.get(past).status == 404
        assert "Traceback" not in server.log
