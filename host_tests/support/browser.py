"""Pages in real Chromium, each watched for console errors and for requests that leave loopback."""

from contextlib import contextmanager
from urllib.parse import parse_qs, urlsplit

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

HIDE_TAB = 'Object.defineProperty(document, "hidden", { value: true });'  # headless Chromium hides none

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


def cookies_of(server, *login):
    """For tests to share one sign-in, as checking a password is slow on purpose."""
    (jar,) = (handler.cookiejar for handler in server.log_in(*login).handlers if hasattr(handler, "cookiejar"))
    return [{"name": cookie.name, "value": cookie.value, "url": server.url} for cookie in jar]


def visit(page, served, path):
    """Signed in with `served.cookies`, and live."""
    page.context.add_cookies(served.cookies)
    page.goto(served.url + path)
    expect(page.locator("body")).to_have_attribute("data-link", "live")
    return page


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def set_clock(page, now):
    """A page goes by the server's clock, so this plays the event stream. The last call counts."""
    body = f'retry: 100\nevent: tick\ndata: {{"now":{now.timestamp()}}}\n\n'
    page.route("**/events*", lambda route: route.fulfill(content_type="text/event-stream", body=body))


def period_of(page, link_name):
    """In Unix seconds, and 0 for an end that the link does not have yet."""
    query = parse_qs(urlsplit(page.get_by_role("link", name=link_name).get_attribute("href")).query)
    return tuple(int(query.get(end, [0])[0]) for end in ("from", "to"))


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
