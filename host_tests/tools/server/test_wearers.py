"""Handovers, and whose each reading and alarm is afterwards. Ann reads 91 %, and Ben 98 %."""

import json
import time

import pytest
from django.contrib.auth.models import User
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from oxitel.errors import UserError
from oxitel.exports import fhir
from oxitel.exports.period import Period
from oxitel.server import accounts, records, registry, unplaced, wearers
from oxitel.server.alarms import care, offline, orders
from oxitel.server.ingest.store import store
from oxitel.server.models import Alarm, Device, Reading, Summary, Wearer
from oxitel.server.web import stored
from oxitel.server.web.history import history
from support.arrivals import BOOT, OTHER_BOOT, START_MS, START_S, backlog, live, status

THIRD_BOOT = "333333333333"
AT_T = 100  # within a minute, so that a summary lies across it


@pytest.fixture
def ann(bed):
    registry.change_device(bed, label="Ann", notes="asthma", alarm_spo2_low=85)
    return Wearer.objects.get(label="Ann")


def hand_to(label, name="bed", at_t=AT_T, **options):
    wearer = Wearer.objects.filter(label=label).first() or registry.new_wearer(label)
    wearers.hand_over(registry.find_device(name), wearer, at=START_S + at_t, **options)
    return wearer


def values(wearer):
    return [row.reading.spo2 for row in stored.source(wearer, Period(), None).rows]


def spans(wearer):
    rows = records.alarms(wearer).order_by("started").values_list("started", "ended", "worst")
    return [(started - START_S, ended and ended - START_S, worst) for started, ended, worst in rows]


def test_a_late_reading_goes_to_who_wore_the_board_then(ann):
    store([live(t, 91) for t in range(10)])
    ben = hand_to("Ben")
    store([live(t, 98) for t in range(130, 140)])
    store([backlog(10, [91] * 60), backlog(70, [91] * 30 + [98] * 30)])
    assert (values(ann), values(ben)) == ([91] * 100, [98] * 40)
    for span_s in (600, 86400):  # from the readings, and from the summaries
        shown = [history(each, Period(START_S, START_S + span_s))["spo2"] for each in (ann, ben)]
        assert [{*each["low"], *each["mean"], *each["high"]} - {None} for each in shown] == [{91}, {98}]


def test_the_next_wearer_starts_afresh_and_the_board_is_told(ann, bed):
    bed.users.add(User.objects.create(username="parent"))
    store([live(0), status(control=0, alarms=["low_spo2"], settings={"alarm_spo2_low": 85})])
    care.stand_by(bed, "parent", 3600, START_S)
    hand_to("Ben")
    now = Device.objects.get()
    assert (now.label, now.notes, now.alarm_spo2_low, now.users.count(), now.last_seen) == ("Ben", "", 90, 0, None)
    assert list(Wearer.objects.filter(users__username="parent").values_list("notes", "alarm_spo2_low")) == [
        ("asthma", 85)
    ]
    assert "spo2" not in json.dumps(now.health)
    order = json.loads(orders.due(START_S + 10)[0][1])
    assert (order["settings"]["alarm_spo2_low"], order["standby_s"]) == (90, 0)


@pytest.mark.parametrize("is_late", [False, True])
def test_no_alarm_runs_on_from_one_wearer_to_the_next_and_each_has_their_own_limits(ann, is_late):
    """Ann's 87 is within her limit, and her 82 is not. Ben's 87 is under his, so it alarms after the usual 10 s."""
    before, after = [87] * 60 + [82] * 40, [87] * 30 + [98] * 30
    if not is_late:
        store([live(t, spo2) for t, spo2 in enumerate(before)])
    ben = hand_to("Ben")
    for t, spo2 in enumerate(after, AT_T):
        store([live(t, spo2)])
    if is_late:
        store([backlog(0, before[:50]), backlog(50, before[50:])])
    [(ann_from, ann_to, ann_worst)], [(ben_from, ben_to, ben_worst)] = spans(ann), spans(ben)
    assert (ann_worst, ben_worst, ann_to) == (82, 87, AT_T)
    assert 60 < ann_from <= 70 and AT_T + 9 <= ben_from <= AT_T + 10 and ben_to >= AT_T + 30
    assert [records.wearer_of(alarm).label for alarm in Alarm.objects.order_by("started")] == ["Ann", "Ben"]


def test_a_clock_that_is_put_back_past_the_handover_stops_no_alarm(ann):
    ben = hand_to("Ben", at_t=3600)
    store([live(t, 80) for t in range(20)])
    assert [alarm.active for alarm in records.alarms(ben)] == [True]
    assert not records.alarms(ann).exists()


def test_a_wearer_moves_to_another_board_with_one_history_their_limits_and_their_watchers(ann):
    registry.add_device("cot")
    registry.add_watcher("home", ["bed"])
    store([backlog(0, [91] * 60)])
    hand_to("Ann", "cot")
    store([backlog(90, [98] * 10 + [92] * 20, OTHER_BOOT, device="cot"), backlog(60, [91] * 40 + [98] * 20)])
    cot, bed = (registry.find_device(name) for name in ("cot", "bed"))
    assert values(cot) == [91] * 100 + [92] * 20
    assert (cot.label, cot.alarm_spo2_low, bed.label, bed.alarm_spo2_low) == ("Ann", 85, "", 90)
    assert accounts.load()["home"].watched == {"cot"}
    assert history(cot, Period(START_S, START_S + 86400))["spo2"]["mean"][0] == round((100 * 91 + 20 * 92) / 120, 1)

    resources = [
        entry["resource"] for entry in json.loads(b"".join(fhir.write(stored.source(cot, Period(), None))))["entry"]
    ]
    boards = {f"Device/{each['id']}": each["deviceName"][0]["name"] for each in resources if "deviceName" in each}
    taken = {
        (boards[each["device"]["reference"]], each["valueQuantity"]["value"]) for each in resources if "device" in each
    }
    assert taken == {("bed", 91), ("bed", 70), ("cot", 92), ("cot", 70)}
    assert [each["identifier"] for each in resources if each["resourceType"] == "Patient"] == [[{"value": "bed"}]]


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=12)
@given(st.lists(st.tuples(st.sampled_from("ABC"), st.sampled_from(["bed", "cot"]), st.integers(1, 90)), max_size=6))
def test_after_any_handovers_each_reading_is_one_wearers(db, handovers):
    for name in ("bed", "cot"):
        registry.add_device(name, label=name)
    wearing, t, expected = {"bed": "bed", "cot": "cot"}, 0, {}
    for label, name, seconds in [*handovers, (None, None, 30)]:
        for board, wearer in wearing.items():
            expected.setdefault(wearer, []).extend((board, second) for second in range(t, t + seconds))
        t += seconds
        if label and wearing[name] != label:
            hand_to(label, name, t)
            wearing = {board: "" if wearer == label else wearer for board, wearer in wearing.items()} | {name: label}
    boots = {"bed": BOOT, "cot": OTHER_BOOT}
    for first in range(0, t, 60):
        store([backlog(first, [97] * min(60, t - first), boot, device=name) for name, boot in boots.items()])

    nobodys = expected.pop("", [])
    for label, seconds in expected.items():
        wearer, after, rows = Wearer.objects.get(label=label), None, []
        while found := stored.page(wearer, Period(), after, 37):
            rows, after = rows + [(row.boot, row.reading.t) for _, row in found], found[-1][0]
        assert rows == [(boots[board], second) for board, second in seconds]
    unnamed = sum(records.count_readings(wearer) for wearer in Wearer.objects.filter(label=""))
    assert unnamed + sum(lot.size for lot in unplaced.lots()) == len(nobodys)
    Device.objects.all().delete()
    Wearer.objects.all().delete()


def test_deleting_a_wearer_leaves_the_others_whole_and_their_late_readings_to_administrators(ann):
    store([backlog(0, [80] * 60, THIRD_BOOT, start_ms=None, received_ms=START_MS), backlog(40, [80] * 50)])
    ben = hand_to("Ben")
    store([backlog(AT_T, [98] * 60)])
    with pytest.raises(UserError, match="holds the history of past wearers"):
        registry.remove("bed")
    wearers.remove(ann)
    assert (values(ben), Reading.objects.count(), Alarm.objects.count()) == ([98] * 60, 60, 0)
    assert set(Summary.objects.values_list("spo2_min", flat=True)) == {98}
    assert sum(Summary.objects.values_list("count", flat=True)) == 3 * 60

    store([backlog(90, [80] * 10)])
    [lot] = unplaced.lots()
    assert (lot.size, values(ben)) == (10, [98] * 60)
    unplaced.discard(lot)
    assert Reading.objects.count() == 60
    registry.remove("bed")
    assert not Wearer.objects.exists()


def test_a_boot_with_no_time_is_the_wearers_only_if_it_can_be_nobody_elses(ann):
    store([backlog(0, [91] * 5, BOOT, start_ms=None, received_ms=START_MS)])
    ben = hand_to("Ben")
    store([status(backlog=30, received_ms=START_MS + 200_000), backlog(0, [87] * 30, OTHER_BOOT, start_ms=None)])
    store([status(backlog=0, received_ms=START_MS + 300_000)])
    store([backlog(0, [98] * 5, THIRD_BOOT, start_ms=None)])
    [lot] = unplaced.lots()
    assert (values(ann), values(ben), lot.size) == ([91] * 5, [98] * 5, 30)
    assert not records.alarms(ann).exists() and not records.alarms(ben).exists()

    unplaced.place(lot, ann)
    store([backlog(30, [87] * 5, OTHER_BOOT, start_ms=None)])
    assert (values(ann), unplaced.lots()) == ([91] * 5 + [87] * 35, [])
    assert not Alarm.objects.exists()  # 87 is within her limit


RENAMED = {"device": "cot", "former_name": "bed", "renamed_s": START_S + 5000}


@pytest.mark.parametrize("says", [RENAMED, {"device": "cot"}])
def test_under_a_new_name_the_old_readings_reach_the_old_wearer(ann, says):
    store([live(t, 91) for t in range(10)])
    registry.revoke("bed")
    registry.add_device("cot", "Ben")
    acks = store([backlog(10, [91] * 20, **says)])
    store([backlog(0, [92] * 20, OTHER_BOOT, START_MS + 1_000_000, **says)])  # the server never heard this boot
    store([backlog(0, [93] * 20, THIRD_BOOT, None, **says)])
    assert [topic for topic, _ in acks] == ["oxitel/cot/ack"]
    assert (values(ann), values(registry.find_device("cot"))) == ([91] * 30 + [92] * 20, [])
    assert [lot.size for lot in unplaced.lots()] == [20]


def test_a_boards_word_alone_puts_nothing_into_another_record(ann):
    registry.add_device("cot", "Ben")
    store([backlog(0, [80] * 30, **RENAMED), backlog(0, [98] * 5, OTHER_BOOT, START_MS + 6_000_000, **RENAMED)])
    [lot] = unplaced.lots()
    assert (values(ann), values(registry.find_device("cot")), lot.span_s) == ([], [98] * 5, (START_S, START_S + 29))
    assert lot.why.endswith("it says that it was bed before")

    unplaced.place(lot, ann)
    store([backlog(30, [91] * 5, **RENAMED)])
    assert (values(ann), stored.span_s(ann)) == ([80] * 30 + [91] * 5, (START_S, START_S + 34))
    assert [worst for _, _, worst in spans(ann)] == [80]


def test_a_board_cannot_fill_another_boards_seconds_before_they_come(ann):
    registry.add_device("cot")
    store([live(0, 91)])
    store([backlog(1, [98] * 60, received_ms=START_MS + 2000, **RENAMED)])
    store([live(t, 80) for t in range(1, 20)])
    assert (values(ann), Alarm.objects.get(active=True).device.name) == ([91] + [80] * 19, "bed")


@pytest.mark.parametrize(("keep", "heard"), [(False, False), (True, True)])
def test_a_watcher_hears_the_next_wearer_only_if_asked_and_never_the_backlog(ann, keep, heard):
    registry.add_watcher("home", ["bed"])
    assert "oxitel/bed/backlog" in accounts.load()["home"].reads
    hand_to("Ben", keep_watchers=keep)
    reads = accounts.load()["home"].reads
    assert ("oxitel/bed/reading" in reads, "oxitel/bed/backlog" in reads) == (heard, False)


def test_a_handover_tells_of_an_alarm_that_it_ends_and_of_a_board_left_to_nobody(ann, bed):
    store([live(t, 70) for t in range(20)])
    said = " ".join(wearers.hand_over(bed, Wearer(), at=START_S + AT_T).sentences())
    assert "bed has no wearer now" in said and "ended the alarm LOW SpO2" in said and "stays with Ann" in said


def test_what_a_simulated_board_sends_for_its_former_name_is_marked(ann):
    registry.add_device("cot")
    store([live(0, 91)])
    store([backlog(1, [91], **RENAMED)])
    store([status(OTHER_BOOT, device="cot", test_data=True)])
    assert stored.source(ann, Period(), None).simulated


def test_mistaken_handovers_change_nothing(ann, bed):
    ben = hand_to("Ben")
    for words, mistake in {
        "before the last handover": lambda: hand_to("Cy", at_t=AT_T),
        "future": lambda: hand_to("Cy", at_t=10**9),
        "wears bed already": lambda: hand_to("Ben", at_t=200),
        "has just handed": lambda: wearers.hand_over(bed, Wearer(label="Cy"), at=START_S + 200),
        "one line": lambda: hand_to("C\ny"),
    }.items():
        with pytest.raises(UserError, match=words):
            mistake()
    assert (Device.objects.get().number, Wearer.objects.count()) == (ben.number, 2)


def test_a_handover_that_is_dated_back_judges_the_time_since_afresh(ann):
    """Ann is at 82, and Ben at 70 and later at 87, which her limit let pass. Ten of his seconds come afterwards."""
    spo2s = [82] * 100 + [70] * 40 + [98] * 60 + [87] * 30 + [98] * 30
    for t in (*range(120), *range(130, len(spo2s))):
        store([live(t, spo2s[t])])
        if t == 110:
            care.acknowledge(Alarm.objects.get(), "anns-mother", START_S + t)
    ben = hand_to("Ben")
    assert not Alarm.objects.filter(started__gte=START_S + AT_T).exclude(notify_at=None).exists()
    store([backlog(120, [70] * 10)])
    assert [(ended, worst) for _, ended, worst in spans(ann)] == [(AT_T, 82)]
    wearers.remove(ann)
    assert [worst for *_, worst in spans(ben)] == [70, 87]
    assert not Alarm.objects.exclude(acknowledged_by="").exists()


def test_a_wearer_who_moves_to_a_board_that_stays_silent_is_missed(ann):
    registry.add_device("cot")
    now_s = int(time.time())
    store([live(0, start_ms=1000 * now_s)])
    hand_to("Ann", "cot")
    offline.check(now_s + 60, now_s)
    assert [(alarm.kind, alarm.device.name) for alarm in Alarm.objects.all()] == [("offline", "cot")]


def test_two_new_names_keep_a_withheld_boot_from_the_wearer_between(ann):
    registry.add_device("cot", "Ben")
    registry.add_device("den", "Cy")
    store([backlog(0, [91] * 30, **RENAMED)])
    store([backlog(30, [91] * 30, device="den", former_name="cot", renamed_s=START_S + 9000)])
    assert [lot.size for lot in unplaced.lots()] == [60]


def test_a_new_address_of_the_server_keeps_the_backlog_with_its_wearer(ann):
    store([backlog(0, [91] * 30, **RENAMED | {"device": "bed"})])
    assert values(ann) == [91] * 30


def test_programs_that_know_only_devices_still_work(ann, bed):
    user = User.objects.create(username="parent")
    user.devices.add(bed)
    ben = hand_to("Ben")
    bed.save()  # it was read before the handover
    user.devices.add(bed.pk)
    Device.objects.filter(users=user, label="Ben").update(notes="new")
    assert list(user.devices.values_list("name", "notes")) == [("bed", "new")]
    user.devices.clear()
    assert list(user.wearers.values_list("label", "notes")) == [("Ann", "asthma")]

    Device.objects.bulk_create([Device(name="cot")])
    hand_to("Ben", "cot", 200)
    Device.objects.get(name="cot").delete()
    assert [spell.device.name for spell in records.spells(ben)] == ["bed"]
