"""What a user changed, on the board or in a checkout, is named and never lost."""

import json
import shutil

import pytest

from oxitel.errors import UserError
from oxitel.simulation.scenario import Scenario
from oxitel.simulation.terminal import TerminalBoard
from oxitel.usb import program, repl
from oxitel.usb.deploy import deploy
from oxitel.usb.files import BoardFiles
from oxitel.usb.installation import install
from support.usb import console_line, oxitel

pytestmark = pytest.mark.usefixtures("umqtt")

SOURCES = {"main.py": b"# main", "boot.py": b"# boot", "lib/a.py": b"a = 1", "lib/b.py": b"b = 1"}
COMPILED = {"main.py": b"# main", "boot.py": b"# boot", "lib/a.mpy": b"Ma", "lib/b.mpy": b"Mb"}


@pytest.fixture
def put(tmp_path):
    """Installs a small program, and returns all that is then on the flash."""

    def put(wanted, restore=False):
        install(BoardFiles(connection), wanted, SOURCES, restore)
        paths = (path for path in tmp_path.rglob("*") if path.is_file() and path.name != "deployed.json")
        return {path.relative_to(tmp_path).as_posix(): path.read_bytes() for path in paths}

    with TerminalBoard(Scenario(flash=tmp_path), speed=0) as board, repl.connect(board.port) as connection:
        yield put


@pytest.mark.parametrize("form", [SOURCES, COMPILED], ids=["sources", "compiled"])
def test_edits_stay_through_upgrades_until_they_are_set_aside(put, tmp_path, capsys, form):
    put(form)
    edits = {"lib/a.py": b"a = 'mine'", "main.py": b"# my main"}
    program.write_files(edits, tmp_path)
    assert put(form) == form | edits
    assert "lib/a.py, main.py" in capsys.readouterr().err
    newer = COMPILED | {"lib/b.mpy": b"Mb2", "main.py": b"# main 2"}
    assert put(newer) == newer | edits
    assert put(newer, restore=True) == newer | {f"{path}.edited": content for path, content in edits.items()}
    assert "lib/a.py.edited" in capsys.readouterr().err
    program.write_files({"lib/a.py": b"a = 'again'"}, tmp_path)
    assert (
        put(newer, restore=True).items()
        >= {"lib/a.py.edited": b"a = 'mine'", "lib/a.py.edited-2": b"a = 'again'"}.items()
    )


def test_an_upgrade_of_untouched_files_says_nothing(put, capsys):
    put(SOURCES | {"lib/a.py": b"a = 0", "lib/retired.py": b""})
    assert put(COMPILED) == COMPILED
    assert capsys.readouterr().err == ""


def test_after_a_deploy_that_kept_no_marks_a_source_that_differs_is_set_aside(put, tmp_path, capsys):
    old = {"main.py": b"# old main", "lib/a.mpy": b"M old", "lib/retired.mpy": b"M"}
    program.write_files(old | {"lib/b.py": b"b = 'mine'"}, tmp_path)
    (tmp_path / "deployed.json").write_text(json.dumps({"version": 1, "files": list(old)}))
    assert put(COMPILED) == COMPILED | {"main.py.edited": b"# old main", "lib/b.py": b"b = 'mine'"}
    assert "main.py.edited" in capsys.readouterr().err


def test_ones_own_module_runs_from_the_board_and_from_a_checkout(tmp_path):
    source = program.sources()["firmware/__init__.py"].replace(b'VERSION = "', b'VERSION = "mine-')
    checkout, flash = tmp_path / "checkout", tmp_path / "flash"
    program.write_files(program.sources() | {"firmware/__init__.py": source}, checkout)
    with TerminalBoard(Scenario(flash=flash), speed=0) as board:
        oxitel("deploy", "--port", board.port, "--checkout", checkout)
        assert console_line(board, b"status {", b'"firmware":"mine-')
        shutil.copy(checkout / "lib/alarms.py", flash / "lib/alarms.py")
        with (flash / "lib/alarms.py").open("a") as file:
            file.write("Alarms.update = lambda self, reading: print('my alarms')\n")
        done = oxitel("deploy", "--port", board.port, cwd=checkout)
        assert "add --checkout ." in done.stderr
        assert "your own lib/alarms.py" in done.stderr
        assert console_line(board, b"my alarms")
        assert b"mine-" not in console_line(board, b"status {")
        (flash / "lib/alarms.py").write_text("1 / 0")
        with repl.connect(board.port) as connection, pytest.raises(UserError, match=r"ZeroDivisionError.*--restore"):
            deploy(connection, lambda stored: {})
