"""The browser app, with Chromium on the same machine as the server."""

import statistics
import time

import psutil

from benchmarks.common import CITY
from tests.support import command
from tests.ui.browser import chromium, press, server

TABS = 40
# Clicks at a given moment, and notes how long the page takes to show the next year.
STEP_AT = """(when) => {
    const year = document.querySelector(".sm-year");
    window.took = new Promise((done) => new MutationObserver(() => done(Date.now() - when))
        .observe(year, { characterData: true, childList: true, subtree: true }));
    const button = [...document.querySelectorAll("button")].find((b) => b.innerText === "One year");
    setTimeout(() => button.click(), when - Date.now());
}"""


def step(pages, wait):
    when = 1000 * (time.time() + wait)
    for page in pages:
        page.evaluate(STEP_AT, when)
    return max(page.evaluate("window.took") for page in pages) / 1000


def rows():
    with server(command("ui", "more-funding", "--city", CITY)) as process, chromium() as browser:
        pages = []
        for _ in range(TABS):
            pages.append(browser.new_page())
            pages[-1].goto(process.url)
            pages[-1].wait_for_selector(".sm-school", timeout=120_000)
            if len(pages) == 1:
                alone = statistics.median(step(pages, 0.3) for _ in range(7))
                press(pages[0], "Reset")
        together = max(step(pages, 5) for _ in range(3))
        memory = psutil.Process(process.pid).memory_info().rss / 1e9
    yield {
        "Work": "A year with its baseline, click to redraw",
        "Result": f"{alone:.2f} s",
        "Target": "1 s",
    }
    yield {
        "Work": f"The last of {TABS} tabs that step at once",
        "Result": f"{together:.1f} s",
        "Target": "15 s",
    }
    yield {
        "Work": f"The server's memory with {TABS} tabs",
        "Result": f"{memory:.2f} GB",
        "Target": "4 GB",
    }
