"""A server on 127.0.0.1, and a browser to look at it with."""

import shutil
import subprocess
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

CHROMIUM = shutil.which("chromium")


@contextmanager
def server(words):
    """Yields the process, with the page's address as `url`."""
    with subprocess.Popen(
        [*words, "--no-open", "--port", "0"], stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            process.url = process.stdout.readline().split()[3]
            yield process
        finally:
            process.kill()


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        yield browser.new_context(viewport={"width": 1280, "height": 720})
        browser.close()


def press(page, name):
    page.get_by_text(name, exact=True).first.click()
