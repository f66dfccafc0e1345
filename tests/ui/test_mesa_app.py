"""The manual's app for Mesa's own SolaraViz, served as the manual says and seen in Chromium."""

import os
import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.ui.browser import CHROMIUM, chromium, solara_server

pytestmark = pytest.mark.xdist_group("browser")

MANUAL = Path(__file__).parents[2] / "docs" / "extending.md"


def example():
    return re.search(r'```python title="app.py"\n(.*?)```', MANUAL.read_text(), re.DOTALL)[1]


def test_the_example_is_short():
    assert len(example().splitlines()) < 20


def test_the_example_draws_steps_and_resets(tmp_path):
    if not CHROMIUM:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed.")
    expect.set_options(timeout=30_000)
    (tmp_path / "app.py").write_text(example())
    faults = []
    with solara_server(tmp_path) as url, chromium() as browser:
        page = browser.new_page()
        page.on("pageerror", faults.append)
        page.on("request", lambda r: r.url.startswith((url, "blob:")) or faults.append(r.url))
        page.goto(url)
        pictures = page.locator("img.widget-image")
        expect(pictures).to_have_count(2, timeout=90_000)

        def after(button, steps):
            """Press it, and return the map and the plot once both have been replaced."""
            addresses = [picture.get_attribute("src") for picture in pictures.all()]
            page.get_by_role("button", name=button).click()
            # Mesa 3.3 shows "Step: 1", and 3.5 "Time: 1.0".
            expect(page.get_by_text(re.compile(rf"(Step|Time): {steps}\b"))).to_be_visible()
            for picture, address in zip(pictures.all(), addresses, strict=True):
                expect(picture).not_to_have_attribute("src", address)
            return pixels(pictures)

        first = pixels(pictures)
        stepped = after("Step", 1)
        page.screenshot(path=tmp_path / "stepped.png")
        assert stepped[0] != first[0]
        assert stepped[1] != first[1]
        assert after("Reset", 0) == first
        # The same second year shows that the scenario and the seed were kept.
        assert after("Step", 1) == stepped

        page.locator(".v-input", has_text="Peer response").locator(".v-slider").click()
        after("Reset", 0)
        assert after("Step", 1) != stepped
    assert not faults


def pixels(pictures):
    script = """async (image) => {
        await image.decode();
        const canvas = document.createElement("canvas");
        canvas.width = image.naturalWidth;
        canvas.height = image.naturalHeight;
        canvas.getContext("2d").drawImage(image, 0, 0);
        return canvas.toDataURL();
    }"""
    return [hash(picture.evaluate(script)) for picture in pictures.all()]
