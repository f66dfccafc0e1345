"""A server on 127.0.0.1, and a browser to look at it with."""

import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import sync_playwright

CHROMIUM = shutil.which("chromium")
_RUNNING = []  # the browser, while there is one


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
def solara_server(folder):
    """Yields the address at which `solara run` serves the folder's app.py, with no internet."""
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    words = [sys.executable, "-m", "solara", "run", "app.py", "--production", "--no-open"]
    offline = {
        "SOLARA_ASSETS_PROXY": "true",
        "SOLARA_ASSETS_CDN": "offline:",
        "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "false",
    }
    with subprocess.Popen(
        [*words, "--no-check-version", "--host", "127.0.0.1", "--port", str(port)],
        cwd=folder,
        env=os.environ | offline,
    ) as process:
        try:
            deadline = time.monotonic() + 90
            while not _is_listening(port):
                assert process.poll() is None, "The server stopped."
                assert time.monotonic() < deadline, "The server did not start."
                time.sleep(0.2)
            yield f"http://127.0.0.1:{port}/"
        finally:
            process.kill()


def _is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def chromium():
    """Yields a context of its own. A process can run only one Playwright, so any is shared."""
    with ExitStack() as stack:
        if not _RUNNING:
            playwright = stack.enter_context(sync_playwright())
            _RUNNING.append(playwright.chromium.launch(executable_path=CHROMIUM))
            stack.callback(lambda: _RUNNING.pop().close())
        yield stack.enter_context(_RUNNING[0].new_context(viewport={"width": 1280, "height": 720}))


def assert_accessible(page, within=None):
    """Fail on whatever axe calls serious or critical, in the page or under one selector."""
    found = Axe().run(page, within).response["violations"]
    serious = [
        (each["id"], [node["html"][:120] for node in each["nodes"][:3]])
        for each in found
        if each["impact"] in ("serious", "critical")
    ]
    assert not serious, serious


def press(page, name):
    page.get_by_text(name, exact=True).first.click()
