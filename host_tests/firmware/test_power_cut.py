"""The recorder on real littlefs: with the power cut at each write in turn, and with more nights than fit."""

import json

from oxitel.analysis.run import analyze_recording
from oxitel.files.recordings import open_recording
from oxitel.usb import program
from support.recorder import SOURCE

PROGRAM = (
    SOURCE
    + """
import json, os, vfs
class Flash:
    '''The write at which the power fails is left half done, and none follows it.'''
    def __init__(self, blocks):
        self.data, self.writes_left = bytearray(b"\\xff" * 4096 * blocks), None
    def readblocks(self, block, buffer, offset=0):
        start = block * 4096 + offset
        buffer[:] = self.data[start : start + len(buffer)]
    def writeblocks(self, block, buffer, offset=0):
        if self.writes_left is not None:
            self.writes_left -= 1
            if self.writes_left < -1:
                return -5
            if self.writes_left == -1:
                buffer = buffer[: len(buffer) // 2]
        start = block * 4096 + offset
        self.data[start : start + len(buffer)] = buffer
        return -5 if self.dead() else 0
    def ioctl(self, operation, block):
        if operation == 6:
            return self.writeblocks(block, b"\\xff" * 4096)
        return {4: len(self.data) // 4096, 5: 4096}.get(operation, 0)
    def dead(self):
        return self.writes_left is not None and self.writes_left < 0

def mount(flash):
    vfs.mount(vfs.VfsLfs2(flash, progsize=128), "/flash")
    os.chdir("/flash")

def power_off():
    os.chdir("/")
    vfs.umount("/flash")

def deliver(recorder, stored, flash):
    for _ in range(400):
        if not flash.dead():
            stored.update(deliver_one(recorder))

def record(recorder, flash, first, last):
    for t in range(first, last + 1):
        measure(recorder, t)
        if flash.dead():
            break
    return t
"""
)

CUTS = """
start = Flash(32)
vfs.VfsLfs2.mkfs(start, progsize=128)
mount(start)
recorder = switch_on("00" * 6, expects_server=False, max_files=2)
t = 0
while len(os.listdir("recordings")) < 2 or os.stat("recordings/1")[6] < 15_950:
    t = record(recorder, start, t + 1, t + 45)
recorder.stop()
power_off()
# From nothing; and just short of a third file, for which the first must go.
for first, image in ((1, None), (t + 1, start.data)):
    for writes in range(10_000):
        flash, stored = Flash(32), set()
        if image:
            flash.data[:] = image
        else:
            vfs.VfsLfs2.mkfs(flash, progsize=128)
        mount(flash)
        recorder = switch_on("01" * 6, max_files=2)
        flash.writes_left = writes
        taken = record(recorder, flash, first, first + 180)
        deliver(recorder, stored, flash)
        cut, flash.writes_left = flash.dead(), None
        power_off()
        mount(flash)
        recorder = switch_on("02" * 6, max_files=2)
        record(recorder, flash, 50_001, 50_046)
        deliver(recorder, stored, flash)
        kept = set(recorded())
        power_off()
        due = list(range(first, taken + 1)) + list(range(50_001, 50_046))
        missing = [t for t in due if t not in stored or t not in kept]
        print(json.dumps({"taken": taken, "missing": missing, "dropped": counts(recorder)[1], "cut": cut}))
        if not cut:
            break
"""

FULL = """
flash, stored = Flash(16), set()
vfs.VfsLfs2.mkfs(flash, progsize=128)
mount(flash)
recorder = switch_on("01" * 6)
record(recorder, flash, 1, 27_000)
recorder.stop()
deliver(recorder, stored, flash)
print(json.dumps({"stored": sorted(stored), "counts": counts(recorder)}))
"""

# The board is never switched off, and never reaches its server. For speed, records go in several at a time.
NIGHTS = """
flash = Flash(512)
vfs.VfsLfs2.mkfs(flash, progsize=128)
mount(flash)
for number, size in enumerate(PROGRAM_FILES):
    with open("program %d" % number, "wb") as file:
        file.write(bytes(size))
statvfs = os.statvfs("/flash")
class Os:
    def __getattr__(self, name):
        return (lambda path: statvfs) if name == "statvfs" else getattr(os, name)
import firmware.store
firmware.store.os = Os()
store, draft, night = Store(), records.Draft("01" * 6), []
for t, row in enumerate(READINGS + [["no_finger"]] * 46):
    if not draft.takes(t):
        night.append(draft.pack(None))
        draft.clear()
    draft.add(Reading(t, *row))
bare, nights = night.pop(), 0
while not store.overwritten:
    for index in range(0, 8 * 80 + 16 * 80 // 8, 4):
        worn = [night[(index + later) % len(night)] for later in range(4)]
        for _ in store.append(b"".join(worn) if index < 8 * 80 else bare * 32):
            pass
    nights += not store.overwritten
print(json.dumps({"nights": nights, "free_blocks": os.statvfs("/flash")[3]}))
"""


def test_a_cut_at_any_write_corrupts_nothing_and_loses_at_most_the_last_minute(micropython):
    runs = [json.loads(line) for line in micropython.run(PROGRAM + CUTS).splitlines()]
    assert sum(run["cut"] for run in runs) >= 16  # eight records, each at least its data and a commit
    for run in runs:
        assert all(run["taken"] - 60 < t <= run["taken"] for t in run["missing"])
        assert run["dropped"] == 0
        assert run["cut"] or run["missing"] == [run["taken"]]  # which was still in RAM


def test_a_full_flash_keeps_the_newest_readings_and_counts_the_rest(micropython):
    result = json.loads(micropython.run(PROGRAM + FULL))
    backlog, dropped, _ = result["counts"]
    assert 0 < dropped < 24_000
    assert result["stored"] == list(range(dropped + 1, 27_001))
    assert backlog == 0


def test_seven_nights_of_real_fingers_fit_beside_the_program(micropython, data_folder):
    paths = sorted(data_folder.glob("recordings/finger/max*.csv.gz"))
    readings = [reading for path in paths for reading in analyze_recording(open_recording(path))]
    rows = [[row.status, *(value and float(value) for value in row.values())] for row in readings if row.spo2]
    rows = rows[len(rows) % 45 :]
    assert len(rows) >= 90
    sizes = [len(content) for content in program.build(6).values()]
    result = json.loads(micropython.run(PROGRAM + f"READINGS, PROGRAM_FILES = {rows}, {sizes}" + NIGHTS))
    assert result["nights"] >= 7
    assert result["free_blocks"] >= 16  # for a deploy
