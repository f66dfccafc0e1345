"""One server and one browser for all tests. A script error or outside request fails a test."""

import os
import sys

import pytest
from playwright.sync_api import expect

from tests.ui.browser import CHROMIUM, chromium, server

# The command itself, made to say on a signal how many tabs' models it holds.
COUNTING = """
import gc, signal
from schoolmarket.cli import main

def count(*_):
    gc.collect()
    print(sum(type(thing).__name__ == "AppController" for thing in gc.get_objects()), flush=True)

if hasattr(signal, "SIGUSR1"):
    signal.signal(signal.SIGUSR1, count)
main()
"""


@pytest.fixture(scope="package")
def app():
    if not CHROMIUM:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed.")
    expect.set_options(timeout=30_000)
    with server([sys.executable, "-c", COUNTING, "ui"]) as process, chromium() as browser:
        yield process, browser


@pytest.fixture
def open_tab(app):
    (process, browser), faults = app, []

    def open_tab(url=process.url):
        page = browser.new_page()
        page.on("pageerror", faults.append)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on(
            "request", lambda r: r.url.startswith((process.url, "blob:")) or faults.append(r.url)
        )
        page.goto(url)
        page.wait_for_selector(".sm-school", timeout=90_000)
        return page

    yield open_tab
    for page in browser.pages:
        page.goto("about:blank")
        page.close()
    assert not faults
