"""`import oxitel` beside a caller's own packages. Each case needs an interpreter of its own."""

import subprocess
import sys

import pytest
from oxitel.firmware import VERSION

import oxitel
from oxitel.device import DEVICE_ROOT

USE_OXITEL = "import oxitel.firmware.settings, oxitel.lib.ppg.chain; oxitel.lib.ppg.chain.Chain()\n"
SAME_OBJECTS = """
import oxitel
from lib.ppg.chain import Chain
from firmware import VERSION
import lib.reading, firmware.settings, oxitel.lib.ppg.chain, oxitel.files.readings
assert Chain is oxitel.lib.ppg.chain.Chain and lib.reading.Reading is oxitel.files.readings.Reading
assert firmware.settings is oxitel.firmware.settings
"""


def run(program, folder):
    done = subprocess.run([sys.executable, "-c", program], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("files", [("__init__.py", "reading.py"), ("reading.py",)], ids=["package", "bare folder"])
@pytest.mark.parametrize("theirs_first", [True, False])
def test_a_callers_lib_and_firmware_stay_theirs(files, theirs_first, tmp_path):
    (tmp_path / "lib").mkdir()
    for path in (tmp_path / "firmware.py", *(tmp_path / "lib" / name for name in files)):
        path.write_text("THEIRS = True")
    theirs = "import firmware, lib.reading; assert firmware.THEIRS and lib.reading.THEIRS\n"
    ours = "from oxitel.lib import reading; assert reading.Reading and not hasattr(reading, 'THEIRS')"
    run(theirs * theirs_first + USE_OXITEL + theirs + ours, tmp_path)


def test_a_callers_lib_may_come_onto_the_path_later(tmp_path):
    (tmp_path / "later").mkdir()
    (tmp_path / "later/lib.py").write_text("THEIRS = True")
    run(USE_OXITEL + "import sys; sys.path.append('later'); from lib import THEIRS", tmp_path)


def test_no_micropython_module_is_planted(tmp_path):
    run(USE_OXITEL + "import importlib.util; assert importlib.util.find_spec('micropython') is None", tmp_path)


def test_without_them_the_boards_names_give_the_objects_that_oxitel_uses(tmp_path):
    for folder in (tmp_path, DEVICE_ROOT, DEVICE_ROOT / "host_tests"):  # the last has bare folders of those names
        run(SAME_OBJECTS, folder)


def test_importing_oxitel_loads_nothing_heavy(tmp_path):
    run("import sys, oxitel; assert not {'numpy', 'typer', 'django', 'matplotlib'} & set(sys.modules)", tmp_path)


def test_the_version_is_the_firmwares():
    assert oxitel.__version__ == VERSION
