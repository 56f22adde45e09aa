"""`oxitel report` on several nights."""

import shutil
from datetime import UTC, datetime, timedelta

import pytest

from oxitel.errors import UserError
from support import browser as browsers
from support.nights import PARIS, as_csv, month
from support.saved_files import run, run_json, write

AUTUMN = datetime(2026, 10, 23, tzinfo=PARIS)


@pytest.fixture(scope="module")
def thirty(tmp_path_factory):
    """The known figures, then the report's JSON and page, from one file."""
    folder, nights = tmp_path_factory.mktemp("nights"), list(month())
    path = write(folder / "anna.csv", as_csv(row for rows, _ in nights for row in rows))
    return nights, run_json("report", path, "--out", folder / "page.html"), folder / "page.html"


def assert_known(result, nights):
    assert len(result["nights"]) == len(nights)
    for night, (_, figures) in zip(result["nights"], nights, strict=True):
        assert {name: night[name] for name in figures} == pytest.approx(figures)


def test_thirty_nights_in_one_file(thirty):
    nights, result, _ = thirty
    assert_known(result, nights)
    assert [night["start"] for night in result["nights"]] == [rows[0][0].isoformat() for rows, _ in nights]
    assert [night["date"] for night in result["nights"]] == [f"{AUTUMN + timedelta(n - 18):%F}" for n in range(30)]
    assert result["nights"][19]["valid_s"] == (9 * 60 + 20) * 60  # 22:40 to 07:00, and the hour that repeats
    assert [(week["monday"], week["nights"]) for week in result["weeks"]][::4] == [("2026-10-05", 7), ("2026-11-02", 2)]
    hours = sum(figures["valid_s"] for _, figures in nights[:7]) / 3600
    assert result["weeks"][0]["odi3"] == pytest.approx(sum(range(54, 61)) / hours)
    assert result["min_spo2"] == 85.6


def test_the_page_fits_a_phone_and_prints_every_event(thirty):
    with browsers.chromium() as browser, browser.new_context(**browsers.SIZES["phone"]) as context:
        page = context.new_page()
        page.goto(thirty[2].as_uri(), timeout=90_000)
        browsers.assert_fits(page)
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 4
        assert page.locator("section:has(h2:text-is('Nights')) tbody tr").count() == 30
        text = page.inner_text("body")
        assert "Programs count falls differently" in text and "→8" not in text and "simulated" not in text.lower()
        page.get_by_text("Mon 5 Oct: 60").click()
        assert "22:10:00  20 s  94→85.6" in page.inner_text("body")
        page.emulate_media(media="print")
        assert page.inner_text("body").count(" s  ") == sum(range(31, 61))


def test_a_folder_gives_each_night_once_and_whole(tmp_path):
    nights = list(month(AUTUMN, 3))
    (first, _), (second, _), (third, _) = nights
    write(tmp_path / "z.csv", as_csv(first))
    write(tmp_path / "z copy.csv", as_csv(first[:900], "{:%F %T}".format))
    write(tmp_path / "before.csv", as_csv(second[:3000]))
    write(tmp_path / "after.csv", as_csv(second[3000:]))
    write(tmp_path / "a.readings.csv", as_csv(third))
    for name in "a.csv", "a.reference.csv", ".DS_Store", "old.night.html", "shopping.txt":
        write(tmp_path / name, "milk,eggs\n")
    assert_known(run_json("report", tmp_path), nights)
    repeats, skipped = sorted(run("report", tmp_path, "--json").stderr.splitlines())
    assert "z copy.csv repeats readings of" in repeats and "shopping.txt" in skipped
    with pytest.raises(UserError, match="shopping.txt"):
        run("report", tmp_path, tmp_path / "shopping.txt", "--json")


@pytest.mark.parametrize("first", [AUTUMN, datetime(2026, 3, 27, tzinfo=PARIS)])
def test_the_night_that_the_clocks_change_is_whole_in_a_file_with_no_zone(tmp_path, first):
    nights = list(month(first, 3))
    result = run_json(
        "report", write(tmp_path / "all.csv", as_csv(sum((rows for rows, _ in nights), []), "{:%F %T}".format))
    )
    assert [night["valid_s"] for night in result["nights"]] == [figures["valid_s"] for _, figures in nights]
    assert [night["start"] for night in result["nights"]] == [f"{rows[0][0]:%FT%T}" for rows, _ in nights]


def test_times_in_utc_are_shown_in_the_zone_given(tmp_path):
    ((rows, _),) = month(AUTUMN + timedelta(1), 1)
    path = write(tmp_path / "utc.csv", as_csv(rows, lambda time: time.astimezone(UTC).isoformat()))
    page = run("report", path, "--zone", "Europe/Paris", "--out", "-").stdout
    assert "22:00 CEST to Sunday 25 October, 07:00 CET" in page and "<b>10 h 00 min</b>" in page


def test_short_spells_undated_nights_and_other_peoples_are_pointed_out(tmp_path):
    ((rows, _),) = month(AUTUMN, 1)
    check = [(time + timedelta(hours=19), spo2) for time, spo2 in rows[:30]]
    files = [
        write(tmp_path / "a.csv", as_csv(rows + check)),
        write(tmp_path / "b.csv", as_csv((time, spo2 + 2) for time, spo2 in rows)),
        write(tmp_path / "<c>.csv", "t,spo2,test_data\n0,97,1\n1,95,1\n"),
    ]
    result = run("report", *files, "--out", tmp_path / "page.html")
    for words in "2 min 00 s of readings are in no night", "overlap in time", "no date", "simulated readings":
        assert words in result.stderr
    assert [line[:15] for line in result.stdout.splitlines()[1:4]] == ["Fri 23 Oct     "] * 2 + ["<c> (simulated)"]
    assert "<td>&lt;c&gt; (simulated)</td>" in (tmp_path / "page.html").read_text("utf-8")


def test_a_spot_check_in_a_folder_is_no_night_unless_there_is_no_other(tmp_path):
    nights = list(month(AUTUMN, 2))
    check = [(time + timedelta(days=5), spo2) for time, spo2 in nights[0][0][:30]]
    write(tmp_path / "check.csv", as_csv(check))
    assert len(run_json("report", tmp_path)["nights"]) == 1
    for number, (rows, _) in enumerate(nights):
        write(tmp_path / f"{number}.csv", as_csv(rows))
    assert_known(run_json("report", tmp_path), nights)
    assert "1 left out" in run("report", tmp_path, "--json").stderr


def test_real_oximeters_in_two_forms_each_with_the_rings_own_count(data_folder, tmp_path):
    for name in "contec_night.csv", "contec_night.SpO2", "O2Ring _20250306222056.csv", "20250306222056":
        shutil.copyfile(data_folder / "oximeters" / name, tmp_path / name)
    nights = {night["valid_s"]: night["own_falls"] for night in run_json("report", tmp_path)["nights"]}
    assert nights == {10425: {}, 4 * 7815: {"3": 53, "4": 22}}
    alone = run("report", tmp_path / "20250306222056", "--out", tmp_path / "page.html").stdout
    assert "the oximeter counted 53" in alone and "Programs count falls differently" in alone


def test_too_many_files_are_refused_unread(tmp_path):
    for number in range(401):
        (tmp_path / f"{number}.csv").touch()
    with pytest.raises(UserError, match="401 files are over the limit"):
        run("report", tmp_path, "--json")
