"""One board goes from Ann's family to Ben's with a backlog on it, at a real server. Ann reads 71 %, and Ben 83 %."""

import csv
import json
import re
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from datetime import datetime
from subprocess import run
from types import SimpleNamespace
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import Request

import edfio
import pytest

from lib import messages
from lib.reading import Reading
from oxitel.pictures._boards import Sender
from oxitel.server.web import urls
from support.mqtt import Peer
from support.services import Server, postgresql, wait_until

ANN, BEN = 71.3, 83.7
NIGHT_S = 3600
DEADLINE_S = 120


class Family:
    def __init__(self, server, user):
        self._server, self.heard = server, ""
        self._browser = server.log_in(user, server.oxitel("user", "add", user).split()[-1])
        self._token = re.search(r'id="secret"[^>]*>([^<]+)', self.post("/account/tokens", name="test")[1].decode())[1]

    def get(self, path, data=None):
        request = Request(self._server.url + path, data, {"Authorization": f"Bearer {getattr(self, '_token', '')}"})
        try:
            with self._browser.open(request, timeout=DEADLINE_S) as answer:
                return answer.status, answer.read()
        except HTTPError as refusal:
            return refusal.code, refusal.read()

    def post(self, path, **fields):
        token = re.search(rb'data-csrf="(\w+)', self.get("/account")[1])[1]
        return self.get(path, urlencode(fields | {"csrfmiddlewaretoken": token}).encode())

    def json(self, path):
        return json.loads(self.get(path)[1])

    def listen(self, path):
        def gather():
            with suppress(OSError), stream:
                for line in stream:
                    self.heard += line.decode()

        stream = self._browser.open(self._server.url + path, timeout=DEADLINE_S)
        threading.Thread(target=gather, daemon=True).start()


def wear(sender, anns, start_s, stopping):
    """Live readings and waves each second, right through the handover: the board changes hands as Ann's spell ends."""
    while not stopping.wait(1 - time.time() % 1):
        now_s, end = round(time.time()), anns.json("/api/v1/wearers")["wearers"][0]["spells"][0]["to"]
        t, spo2 = now_s - start_s, BEN if end and now_s >= datetime.fromisoformat(end).timestamp() else ANN
        reading = Reading(t, "ok", spo2, 64.0)
        sender.send(messages.READING, messages.encode_reading("a" * 12, reading, 1000 * t, 1000 * start_s))
        sender.send(messages.WAVE, messages.encode_wave("a" * 12, 50 * t, [round(100 * spo2)] * 50))


@pytest.fixture(params=["sqlite", "postgresql"])
def lent(request, tmp_path):
    with ExitStack() as running:
        url = running.enter_context(postgresql()).url if request.param == "postgresql" else ""
        server = running.enter_context(Server(tmp_path, database_url=url))
        anns, bens = Family(server, "anns"), Family(server, "bens")
        sender = running.enter_context(Sender(server.add_device("bed", "--label", "Ann Ames", "--user", "anns")))
        limits = {"alarm_spo2_low": 88, "alarm_pulse_low": 50, "alarm_pulse_high": 120, "alarm_delay_s": 0}
        anns.post("/devices/bed", label="Ann Ames", notes="Ann has asthma", **limits)
        anns_home = running.enter_context(Peer(server.oxitel("device", "watcher", "anns-home", "bed").split()[-1]))
        anns_home.subscribe("oxitel/bed/#")
        anns.listen("/events?device=bed")
        anns.listen("/events")
        bens.listen("/events")

        start_s, stopping = int(time.time()) - 600, threading.Event()
        worn = running.enter_context(ThreadPoolExecutor()).submit(wear, sender, anns, start_s, stopping)
        running.callback(stopping.set)
        wait_until(lambda: "Low SpO" in anns.heard and anns_home.on("oxitel/bed/wave"))
        server.oxitel("device", "handover", "bed", "--label", "Ben Berg", "--user", "bens")
        bens.listen("/events?device=bed")
        bens_home = running.enter_context(Peer(server.oxitel("device", "watcher", "bens-home", "bed").split()[-1]))
        bens_home.subscribe("oxitel/bed/#")
        sender.send_past([Reading(t, "ok", ANN, 64.0) for t in range(NIGHT_S)], start_s - 2 * 86400)
        sender.send(messages.BACKLOG, messages.encode_backlog("b" * 12, [Reading(0, "ok", ANN, 64.0)], None, None))
        wait_until(lambda: "Low SpO" in bens.heard and "event: wave" in bens.heard and bens_home.on("oxitel/bed/wave"))
        stopping.set()
        worn.result()
        wait_until(lambda: "boot-" in server.oxitel("wearer", "unplaced"))
        [ann], [ben] = (family.json("/api/v1/wearers")["wearers"] for family in (anns, bens))
        yield SimpleNamespace(
            server=server,
            ann=SimpleNamespace(family=anns, home=anns_home, number=ann["number"], spo2=ANN, name="Ann"),
            ben=SimpleNamespace(family=bens, home=bens_home, number=ben["number"], spo2=BEN, name="Ben"),
        )
        assert "Traceback" not in server.log


def test_each_family_sees_all_of_its_own_and_nothing_of_the_others(lent):
    """One test, since the handover is slow to set up and the last step deletes Ann."""
    for own, other in ((lent.ann, lent.ben), (lent.ben, lent.ann)):
        check_every_route(own, other)
        check_own_record(own, lent.server)
        check_streams_and_topics(own, other)
    check_the_past_wearer(lent.ann, lent.ben)
    check_assigning_placing_and_deleting(lent.server, lent.ann, lent.ben)


def assert_nothing_of(other, text):
    """A chart, an id and a clock's fraction can hold any digits, so they are left out."""
    text = re.sub(r'<svg.*?</svg>|data:image[^"]+|[0-9a-f-]{36}|"(now|taken)":[\d.]+', "", text, flags=re.DOTALL)
    signs = map(re.escape, [str(other.spo2), str(round(100 * other.spo2)), other.name])
    assert not re.findall(rf"\b({'|'.join(signs)})\b", text)


def paths_for(number):
    """Made from the routes themselves, so that a new route is tested without anybody remembering to."""
    for route in urls.urlpatterns:
        path = "/" + str(route.pattern).strip("^$").replace("<slug:name>", "bed")
        path = re.sub(r"\(\?P<number>[^)]*\)", str(number), path)
        if not path.startswith(("/static", "/logout", "/events", "/alarms")):
            yield from {re.sub(r"<slug:format_name>|\(\?P<format_name>.*", name, path) for name in ("csv", "fhir")}


def check_every_route(own, other):
    now_s = int(time.time())
    query = urlencode({"from": now_s - 3 * 86400, "to": now_s + 60, "limit": 10_000})
    for path in {*paths_for(own.number), *paths_for(other.number)}:
        status, content = own.family.get(f"{path}?{query}")
        assert_nothing_of(other, content.decode())
        is_others = f"/wearers/{other.number}" in path or ("/bed" in path and own.name == "Ann")
        if is_others or path.startswith("/unplaced") or path.endswith(("/handover", "/delete")):
            assert status in (404, 405), path
    for alarm in other.family.json(f"/wearers/{other.number}/alarms")["alarms"]:
        assert own.family.post(f"/alarms/{alarm['id']}/acknowledge")[0] == 404
    assert own.family.post(f"/wearers/{other.number}", notes="mine")[0] == 404


def check_own_record(own, server):
    home, now_s = f"/wearers/{own.number}", int(time.time())
    heard = {json.loads(payload)["t"] for payload in own.home.on("oxitel/bed/reading")}
    rows = list(csv.DictReader(own.family.get(f"{home}/export/csv")[1].decode().splitlines()))
    assert {float(row["spo2"]) for row in rows} == {own.spo2}
    assert heard and heard <= {int(row["t"]) for row in rows if row["boot"] == "a" * 12}
    assert sum(row["boot"] != "a" * 12 for row in rows) == (NIGHT_S if own.name == "Ann" else 0)
    assert len(own.family.json(f"/api/v1{home}/readings?limit=10000")["readings"]) == len(rows)
    assert len(server.oxitel("export", "--wearer", own.number).splitlines()) == 1 + len(rows)

    recent = f"from={now_s - 600}&to={now_s + 60}"
    signal = edfio.read_edf(own.family.get(f"{home}/export/edf?{recent}")[1]).signals[0].data
    assert {round(value, 1) for value in signal} - {0} == {own.spo2}
    assert set(own.family.get(f"{home}/export/oscar?{recent}")[1][40::5]) - {255} == {round(own.spo2)}
    assert set(own.family.json(f"{home}/history?from={now_s - 5 * 86400}&to={now_s}")["spo2"]["mean"]) == {
        None,
        own.spo2,
    }
    alarms = own.family.json(f"{home}/alarms")["alarms"]
    assert {alarm["worst"] for alarm in alarms if alarm["kind"] == "low_spo2"} == {own.spo2}
    assert all(own.name in own.family.get(path)[1].decode() for path in ("/", home, f"{home}/report?{recent}"))
    assert own.family.post(f"/alarms/{alarms[0]['id']}/acknowledge")[0] == 200


def check_streams_and_topics(own, other):
    for heard in (own.family.heard, b" ".join(payload for _, payload in own.home.heard).decode()):
        assert str(own.spo2) in heard and str(round(100 * own.spo2)) in heard
        assert_nothing_of(other, heard)


def check_the_past_wearer(ann, ben):
    assert "Ann has asthma" in ann.family.get(f"/wearers/{ann.number}")[1].decode()
    assert str(ANN) in ann.family.get(f"/wearers/{ann.number}/nights")[1].decode()
    patients = [each.family.json(f"/wearers/{each.number}/export/fhir")["entry"][0]["resource"] for each in (ann, ben)]
    assert patients[0]["id"] != patients[1]["id"]
    assert patients[1] == ben.family.json("/devices/bed/export/fhir")["entry"][0]["resource"]


def check_assigning_placing_and_deleting(server, ann, ben):
    for user, is_new in (("bens", False), ("anns", True)):
        command = [sys.executable, "-m", "oxitel", "device", "assign", "bed", user, "--data", server.data]
        said = run(command, env=server.environment, capture_output=True, text=True, check=True).stderr
        assert ("whole history of 'Ben Berg' to anns" in said) == is_new
    lot = server.oxitel("wearer", "unplaced").splitlines()[1].split()[0]
    server.oxitel("wearer", "unplaced", lot, "--to", ann.number)
    assert "b" * 12 in ann.family.get(f"/wearers/{ann.number}/export/csv")[1].decode()

    before = ben.family.get("/devices/bed/export/csv")
    server.oxitel("wearer", "remove", ann.number, "--yes")
    assert ann.family.get(f"/wearers/{ann.number}")[0] == 404
    assert ben.family.get("/devices/bed/export/csv") == before
    assert "Ann" not in server.oxitel("wearer", "list")
