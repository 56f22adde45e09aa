"""The manual names only what exists, and the code points only at pages that do."""

import re
from pathlib import Path

import pytest
import typer
from oxitel.lib.reading import STATUSES

from oxitel import cli
from oxitel.server.web.words import PROBLEMS

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.MULTILINE | re.DOTALL)


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_file_and_a_heading(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


def test_the_readme_leads_to_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in prose(PAGES[0])] == []


def test_every_picture_is_shown():
    manual = "".join(map(prose, PAGES))
    assert [path.name for path in (ROOT / "docs/images").iterdir() if f"images/{path.name})" not in manual] == []


@pytest.fixture(scope="module")
def sources():
    folders = [ROOT / name for name in ("firmware", "lib", "tools", "host_tests")]
    return [*ROOT.glob("*.py"), *(path for folder in folders for path in folder.rglob("*.py"))]


def test_the_code_points_at_pages_that_exist(sources):
    pointers = {(path, name) for path in sources for name in re.findall(r"docs/[\w-]+\.md", path.read_text("utf-8"))}
    assert pointers
    assert [(path, name) for path, name in pointers if not (ROOT / name).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_source_file_that_is_named_exists(page, sources):
    paths = [path.as_posix() for path in sources]
    named = re.findall(r"`([\w/]+\.py)`", prose(page))
    assert [name for name in named if not any(path.endswith(f"/{name}") for path in paths)] == []


def flags(command):
    """Its own, and those of its subcommands."""
    own = {flag for parameter in command.params for flag in (*parameter.opts, *parameter.secondary_opts)}
    return own.union(["--help"], *map(flags, getattr(command, "commands", {}).values()))


@pytest.fixture(scope="module")
def oxitel():
    return typer.main.get_command(cli.build_app())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_command_and_flag_exists(page, oxitel):
    text = page.read_text("utf-8").replace("\\\n", "")
    for line in re.findall(r"(?:^ *|`|bin[/\\])oxitel ([a-z][^`#\n]*)", text, re.MULTILINE):
        command, words = oxitel, line.split()
        while words and hasattr(command, "commands"):
            command = command.commands[words.pop(0)]
        assert {word for word in words if word.startswith("--")} <= flags(command), line
    assert set(re.findall(r"`(--[\w-]+)", prose(page))) <= flags(oxitel)


@pytest.mark.parametrize(("page", "names"), [("signal.md", STATUSES), ("firmware.md", PROBLEMS)])
def test_every_status_and_problem_is_explained(page, names):
    text = prose(ROOT / "docs" / page)
    assert [name for name in names if f"`{name}`" not in text] == []
