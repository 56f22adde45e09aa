"""The pages: the demo, and a ward of simulated boards. It takes about ten minutes, as the trends must fill."""

import io
import math
import random
import re
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from PIL import Image
from playwright.sync_api import Browser, Page, expect

from oxitel.benchmarks.services import OXITEL, Server, Service, environment
from oxitel.lib.reading import FIELDS, Reading
from oxitel.pictures._boards import Sender, switched_on
from oxitel.pictures._browser import DESKTOP, PHONE, chromium, sign_in
from oxitel.simulation.run import Simulation
from oxitel.simulation.scenario import Person, Scenario

_NIGHT_S = 8 * 3600
_DEADLINE_MS = 300_000
_WARD = {
    "room-1": Scenario(Person(spo2=97, pulse_rate=64)),
    "room-2": Scenario(Person(spo2=95, pulse_rate=78), faults=["oled-missing@0+3600"]),
    "room-3": Scenario(Person(spo2=[(0, 96), (100, 96), (130, 86)], pulse_rate=[(0, 74), (100, 74), (135, 98)])),
    "room-4": Scenario(Person(spo2=98, pulse_rate=58)),
    "room-5": Scenario(Person(spo2=96, pulse_rate=83, finger_off=[(125, 150)])),
    "room-6": Scenario(Person(spo2=96, pulse_rate=69)),
}


class _Demo(Service):
    ready_words = "The demo is running"


def make(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    expect.set_options(timeout=_DEADLINE_MS)
    with ThreadPoolExecutor(1) as pool, chromium() as browser, tempfile.TemporaryDirectory() as data:
        night = pool.submit(_simulate_night)
        _demo(browser, folder)
        with Server(Path(data)) as server:
            _history(browser, server, night.result(), folder)
            _ward(browser, server, folder)


def _demo(browser: Browser, folder: Path) -> None:
    """At its third desaturation, when the trend is full."""
    size = {"viewport": {"width": 1280, "height": 760}, "device_scale_factor": 1.5}
    with _Demo([*OXITEL, "demo", "--no-browser", "--port", 0], env=environment()) as demo, _page(browser, size) as page:
        page.goto(re.findall(r"http://\S+", demo.log)[0])
        for _ in range(2):
            _acknowledge(page)
            expect(page.locator("[data-badges] .high")).to_have_count(0)
        expect(page.locator("#alarms .banner")).to_be_visible()
        page.wait_for_timeout(14_000)
        _save(_shot(page, down_to=".stage"), folder / "live.png")


def _history(browser: Browser, server: Server, night: list[Reading], folder: Path) -> None:
    """Seen from the zone where it is past 11 in the morning, so that the night began 12 hours ago."""
    hour = int(time.time()) // 3600
    with Sender(server.add_device("bedroom")) as sender:
        sender.send_past(night, 3600 * (hour - 12))
    with _page(browser, DESKTOP | {"timezone_id": f"Etc/GMT{hour % 24 - 11:+d}"}) as page:
        sign_in(page, f"{server.url}/devices/bedroom", "admin", server.password)
        page.get_by_role("button", name="Night").click()
        expect(page.locator("#history-period")).to_contain_text("23:00:00")
        _save(Image.open(io.BytesIO(page.locator("#history").screenshot())), folder / "history.png")
    server.oxitel("device", "remove", "bedroom", "--yes")


def _ward(browser: Browser, server: Server, folder: Path) -> None:
    brokers = {name: server.add_device(name, "--label", name.replace("room-", "Room ")) for name in _WARD}
    with ExitStack() as stack:
        desktop = stack.enter_context(_page(browser, DESKTOP))
        phone = stack.enter_context(_page(browser, PHONE))
        sign_in(desktop, server.url, "admin", server.password)
        sign_in(phone, f"{server.url}/devices/room-3", "admin", server.password)
        boards = {name: stack.enter_context(switched_on(replace(_WARD[name], broker=brokers[name]))) for name in _WARD}

        phone.wait_for_timeout(95_000)
        phones = [_shot(phone)]
        expect(phone.locator("#alarms .banner")).to_be_visible()
        phone.wait_for_timeout(6000)
        _save(_shot(desktop, down_to="#devices"), folder / "overview.png")
        phones.append(_shot(phone))
        _acknowledge(phone)
        boards["room-3"].stop()
        expect(phone.locator("#alarms .banner")).to_contain_text("Offline")
        _save(_side_by_side([*phones, _shot(phone)]), folder / "phone.png")


def _simulate_night() -> list[Reading]:
    """A sleeper with three spells of dips, whose finger slips out once."""
    draw, spo2, pulse_rate = random.Random(0), [], []
    for start_s in range(0, _NIGHT_S, 90):
        spell = max(0.0, math.sin(start_s / 1400 - 1)) ** 6
        depth = 11 * spell * draw.random() + 6 * (draw.random() < 0.02)
        level, rest = 96.4 + draw.gauss(0, 0.3), 66 - 9 * math.sin(math.pi * start_s / _NIGHT_S) + draw.gauss(0, 1)
        spo2 += [(start_s, level), (start_s + 25, level - depth), (start_s + 45, level)]
        pulse_rate += [(start_s, rest), (start_s + 35, rest + 2 * depth), (start_s + 60, rest)]
    person = Person(spo2=spo2, pulse_rate=pulse_rate, finger_off=[(16_000, 17_400)])
    with Simulation(Scenario(person, seconds=_NIGHT_S)) as simulation:
        told = [event.data for event in simulation.events() if event.kind == "reading"]
    return [Reading(each["t"], each["status"], *(each[field] for field in FIELDS)) for each in told]


@contextmanager
def _page(browser: Browser, options: dict[str, Any]) -> Iterator[Page]:
    with browser.new_context(**options, locale="en-GB") as context:
        context.set_default_timeout(_DEADLINE_MS)
        yield context.new_page()


def _acknowledge(page: Page) -> None:
    page.locator("#alarms").get_by_role("button", name="Acknowledge").click()
    page.mouse.move(0, 0)


def _shot(page: Page, down_to: str | None = None) -> Image.Image:
    """The window, or its part down to just under an element."""
    clip: Any = None
    if down_to:
        bottom = page.locator(down_to).evaluate("element => element.getBoundingClientRect().bottom")
        clip = {"x": 0, "y": 0, "width": page.evaluate("innerWidth"), "height": round(bottom) + 15}
    return Image.open(io.BytesIO(page.screenshot(clip=clip, animations="disabled")))


def _side_by_side(images: list[Image.Image], gap_px: int = 24) -> Image.Image:
    width, height = images[0].size
    sheet = Image.new("RGB", (len(images) * (width + gap_px) + gap_px, height + 2 * gap_px), "#39465a")
    for index, image in enumerate(images):
        sheet.paste(image, (gap_px + index * (width + gap_px), gap_px))
    return sheet


def _save(image: Image.Image, path: Path) -> None:
    image.convert("RGB").save(path, optimize=True)
