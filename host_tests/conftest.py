"""Fixtures for what a machine may lack. Each skips with a reason, and in CI a skip is a failure."""

import os

import pytest
from hypothesis import settings

from oxitel.benchmarks.figures import DATA_FOLDER
from oxitel.errors import UserError
from oxitel.runtimes import i386, packages, unix
from oxitel.runtimes import webassembly as webassembly_port

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _fail_a_skip_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_a_skip_in_ci((yield))


def _fail_a_skip_in_ci(report):
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"skipped in CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def data_folder():
    if not (DATA_FOLDER / "recordings").is_dir():
        pytest.skip(f"no real recordings in {DATA_FOLDER}; set OXITEL_DATA")
    return DATA_FOLDER


@pytest.fixture(scope="session")
def micropython():
    """The module that runs programs on the unix port."""
    try:
        unix.find_micropython()
    except UserError as error:
        pytest.skip(str(error))
    return unix


@pytest.fixture(scope="session")
def micropython_32():
    """The module that starts the 32-bit unix port."""
    if not i386.FOLDER.is_dir():
        pytest.skip("32-bit MicroPython is missing; run: python -m oxitel.runtimes")
    return i386


@pytest.fixture(scope="session")
def umqtt(micropython):
    """The folder that holds the real umqtt.simple."""
    folder = packages.source_folder(packages.UMQTT)
    if not folder.is_dir():
        pytest.skip("umqtt.simple is missing; run: python -m oxitel.runtimes")
    return folder


@pytest.fixture(scope="session")
def webassembly():
    """The module that runs programs on the WebAssembly port."""
    if not webassembly_port.PACKAGE.is_dir():
        pytest.skip("MicroPython for WebAssembly is missing; run: python -m oxitel.runtimes")
    return webassembly_port
