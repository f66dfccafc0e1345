"""The browser app and the replay, with Chromium on the same machine as the server."""

import statistics
import tempfile
import time
from pathlib import Path

import psutil

import schoolmarket as sm
from benchmarks.common import CITY
from tests.support import SHARED, command
from tests.ui.browser import chromium, server

TABS = 40
# Clicks at a given moment, and notes how long it is until the next year's dots are painted.
STEP_AT = """(when) => {
    const map = document.querySelector(".sm-drawing");
    const year = map.dataset.year;
    window.took = new Promise((done) => new MutationObserver(() => {
        if (map.dataset.year !== year) requestAnimationFrame(() => done(Date.now() - when));
    }).observe(map, { attributeFilter: ["data-year"] }));
    const button = [...document.querySelectorAll("button")].find((b) => b.innerText === "One year");
    setTimeout(() => button.click(), when - Date.now());
}"""
# A class's browsers draw on machines of their own. To leave that work out, a page can be made to
# hold back what the server sends, and to note when the year's frame came.
HOLDING = """window.WebSocket = class extends WebSocket {
    constructor(...given) {
        super(...given);
        this.addEventListener("message", (event) => {
            if (!window.held) return;
            event.stopImmediatePropagation();
            window.held.push(() => this.dispatchEvent(new MessageEvent("message", event)));
            if (String(event.data).includes('"frame"')) window.answered(Date.now());
        });
    }
};"""
HOLD = """(when) => {
    window.held = [];
    window.came = new Promise((done) => (window.answered = (time) => done(time - when)));
}"""
RELEASE = """() => {
    const held = window.held;
    window.held = null;
    for (const deliver of held) deliver();
    return window.took;
}"""


def step(pages, wait):
    """Return the seconds until the last page has drawn the next year."""
    when = 1000 * (time.time() + wait)
    for page in pages:
        page.evaluate(STEP_AT, when)
    return max(page.evaluate("window.took") for page in pages) / 1000


def answer(pages, wait):
    """Return the seconds until the last page has been sent the next year."""
    when = 1000 * (time.time() + wait)
    for page in pages:
        page.evaluate(HOLD, when)
        page.evaluate(STEP_AT, when)
    last = max(page.evaluate("window.came") for page in pages) / 1000
    for page in pages:
        page.evaluate(RELEASE)
    return last


def opened(browser, url):
    page = browser.new_page()
    page.add_init_script(HOLDING)
    page.goto(url)
    page.wait_for_selector(".sm-school", timeout=300_000)
    return page


def row(work, result, target, unit):
    missed = " (missed)" * (result > target)
    return {"Work": work, "Result": f"{result:.2f} {unit}", "Target": f"{target:g} {unit}{missed}"}


def redraw(page, city, target):
    seconds = statistics.median(step([page], 1.5) for _ in range(7))
    dots = int(page.locator(".sm-dots").get_attribute("data-children"))
    page.goto("about:blank")
    page.close()
    return row(f"A year of {city} with {dots:,} dots, from click to redraw", seconds, target, "s")


def rows():
    with server(command("ui", "more-funding", "--city", CITY)) as process, chromium() as browser:
        yield redraw(opened(browser, process.url), "Washington", 0.5)
        pages = [opened(browser, process.url) for _ in range(TABS)]
        answered = max(answer(pages, 6) for _ in range(3))
        drawn = max(step(pages, 6) for _ in range(3))
        memory = psutil.Process(process.pid).memory_info().rss / 1e9
    yield row(f"The answer to the last of {TABS} tabs that step at once", answered, 10, "s")
    yield row("The same, with this machine also drawing them all", drawn, 10, "s")
    yield row(f"The server's memory with {TABS} tabs", memory, 4, "GB")

    if (chicago := SHARED / "chicago").is_dir():
        words = command("ui", "more-funding", "--city", str(chicago))
        with server(words) as process, chromium() as browser:
            yield redraw(opened(browser, process.url), "Chicago", 2)

    result = sm.compare("baseline", "more-funding", city=CITY, years=10, replications=1)
    with tempfile.TemporaryDirectory() as folder:
        size = result.replay(Path(folder) / "replay.html").stat().st_size / 1e6
    yield row("A replay of ten years of Washington, with its baseline", size, 5, "MB")
