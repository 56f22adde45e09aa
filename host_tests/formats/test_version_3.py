"""The formats that came with wearers must open in every later release. Never change the samples.

The simulated board was `bed`, at 86 %, and lost its Wi-Fi. It ran once more with no time, was deployed as `cot`, sent
what it owed, read 96 % for 14 s, and was handed over.
"""

import csv
import gzip
import json
import shutil
from pathlib import Path

from firmware import settings
from oxitel.server import parsing
from support.services import Server
from support.simulated import simulate

SAMPLES = Path(__file__).parent / "version_3"


def test_a_renamed_board_says_so_in_what_it_owes(tmp_path):
    loaded, complaints = settings.load(str(SAMPLES / "settings.json"))
    renaming = {name: loaded[name] for name in ("former_name", "renamed_s")}
    assert (complaints, renaming) == ([], {"former_name": "bed", "renamed_s": 1798141698})
    shutil.copytree(SAMPLES.parent / "version_2/flash/recordings", tmp_path / "recordings")
    run = simulate(seconds=6, flash=tmp_path, settings=renaming, watch_oled=False)
    old = [message for kind, message in run.of("received") if kind == "backlog" and message["uptime_ms"] is None]
    read = [parsing.parse("backlog", json.dumps(message).encode()) for message in old]
    assert {(backlog.former_name, backlog.renamed_s) for backlog in read} == {tuple(renaming.values())}


def test_database(tmp_path):
    logins = json.loads((SAMPLES / "logins.json").read_text())
    (tmp_path / "oxitel.sqlite3").write_bytes(gzip.decompress((SAMPLES / "oxitel.sqlite3.gz").read_bytes()))
    with Server(tmp_path) as server:
        for number, user in enumerate(("first", "second"), 1):
            exported = server.log_in(user, logins[user]).open(f"{server.url}/wearers/{number}/export/csv").read()
            frozen = (SAMPLES / f"export-{number}.csv").read_text()
            rows = (csv.DictReader(text.splitlines()) for text in (frozen, exported.decode()))
            assert all(then.items() <= now.items() for then, now in zip(*rows, strict=True))
        assert server.oxitel("wearer", "unplaced").splitlines()[1].split()[:3] == ["boot-3", "cot", "45"]
