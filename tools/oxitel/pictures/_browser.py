"""Headless Chromium, for the pictures and the tests."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from playwright.sync_api import Browser, Page, sync_playwright

from oxitel.errors import UserError

DESKTOP: dict[str, Any] = {"viewport": {"width": 1280, "height": 800}}
PHONE: dict[str, Any] = {"viewport": {"width": 390, "height": 844}, "is_mobile": True, "has_touch": True}

_NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome")
_STAY_OFFLINE = [
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
_FEATURES_OFF = [
    # The address bar's pop-ups take over half of the time to open a profile.
    "WebUIOmniboxPopup",
    "WebUIOmniboxAimPopup",
    # Our flag replaces Playwright's, so it repeats those that use the network or change how a page is driven.
    "AimEnabled",
    "AvoidCorsURLLoaderRestartOnRedirect",
    "AvoidUnnecessaryBeforeUnloadCheckSync",
    "DestroyProfileOnBrowserClose",
    "HttpsUpgrades",
    "LensOverlay",
    "MediaRouter",
    "NetworkTimeServiceQuerying",
    "OptimizationHints",
    "PaintHolding",
    "PreconnectToSearch",
]


def find_chromium() -> str:
    for name in _NAMES:
        if path := shutil.which(name):
            return path
    raise UserError("Chromium is not on PATH; install your system's chromium package")


@contextmanager
def chromium() -> Iterator[Browser]:
    arguments = ["--disable-gpu", "--no-first-run", "--disable-lcd-text", *_STAY_OFFLINE]
    arguments.append(f"--disable-features={','.join(_FEATURES_OFF)}")
    path = find_chromium()
    with sync_playwright() as driver, driver.chromium.launch(executable_path=path, args=arguments) as browser:
        yield browser


def sign_in(page: Page, url: str, user: str, password: str) -> None:
    """Open `url`, which leads to the login page, and fill that in."""
    page.goto(url)
    page.get_by_label("User name").fill(user)
    page.get_by_label("Password").fill(password)
    with page.expect_navigation():
        page.get_by_role("button", name="Sign in").click()
