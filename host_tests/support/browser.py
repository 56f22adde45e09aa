"""Pages in real Chromium, each watched for console errors and for requests that leave loopback."""

from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from oxitel.errors import UserError
from oxitel.pictures import _browser
from oxitel.pictures._browser import sign_in

__all__ = ["SIZES", "assert_fits", "assert_in_sight", "chromium", "expect", "ink", "open_page", "sign_in", "until"]

SIZES = {"desktop": _browser.DESKTOP, "phone": _browser.PHONE}
_DEADLINE_MS = 90_000
_POLL_MS = 100

expect.set_options(timeout=_DEADLINE_MS)

# The tone of a red alarm is the only one at 880 Hz.
COUNT_BEEPS = """{
    window.beeps = 0;
    const start = OscillatorNode.prototype.start;
    OscillatorNode.prototype.start = function (when) {
        window.beeps += this.frequency.value === 880;
        start.call(this, when);
    };
}"""

# SpO2's colour is the only bluish one. uPlot's axes have it too, so there only the plotting area counts.
_INK = """canvas => {
    const whole = canvas.getBoundingClientRect();
    const area = (canvas.parentElement.querySelector(".u-over") ?? canvas).getBoundingClientRect();
    const box = [area.x - whole.x, area.y - whole.y, area.width, area.height];
    const scaled = box.map((px) => Math.round((px * canvas.width) / whole.width));
    const { data, width, height } = canvas.getContext("2d").getImageData(...scaled);
    return Array.from({ length: width }, (_, x) => {
        for (let y = height - 1; y >= 0; y--) {
            const [red, , blue, alpha] = data.subarray(4 * (y * width + x));
            if (alpha > 40 && blue > red + 40) return 1 - y / height;
        }
        return null;
    });
}"""


@contextmanager
def chromium():
    """Keep it to a module's scope: while it lasts, this thread has a running event loop, which Django refuses."""
    try:
        _browser.find_chromium()
    except UserError as error:
        pytest.skip(str(error))
    with _browser.chromium() as browser:
        yield browser


@contextmanager
def open_page(browser, size="desktop", tolerated=(), zone="Asia/Kolkata"):
    """A page of a new browser profile. `tolerated` are parts of the console errors that the test brings about."""
    errors, urls = [], []
    with browser.new_context(**SIZES[size], locale="en-GB", timezone_id=zone) as context:
        context.set_default_timeout(_DEADLINE_MS)
        context.on("console", lambda message: message.type == "error" and errors.append(message.text))
        context.on("weberror", lambda failure: errors.append(str(failure.error)))
        context.on("request", lambda request: urls.append(urlsplit(request.url)))
        yield context.new_page()
    unexpected = [error for error in errors if not any(part in error for part in tolerated)]
    hosts = {url.hostname for url in urls if url.scheme != "data"}
    assert not unexpected, f"console errors: {unexpected}"
    assert hosts == {"127.0.0.1"}, f"requests went to {hosts}"


def until(page, condition):
    for _ in range(_DEADLINE_MS // _POLL_MS):
        if result := condition():
            return result
        page.wait_for_timeout(_POLL_MS)
    raise TimeoutError("the page never came to that")


def ink(canvas):
    """For each column of pixels, the height from 0 to 1 of the lowest one in SpO2's colour, or None."""
    return canvas.evaluate(_INK)


def assert_fits(page):
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"], "it scrolls sideways"


def assert_in_sight(locator):
    """Wholly on the first screen, and under nothing else."""
    expect(locator).to_be_in_viewport(ratio=0.99)
    locator.hover(trial=True)
