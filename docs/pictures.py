"""Make app.png and app.gif again, by closing a school of the built-in city in a browser."""

import io
from pathlib import Path

from PIL import Image

from tests.support import command
from tests.ui.browser import chromium, press, server

HERE = Path(__file__).parent
SIZE = (960, 540)
TRIP_FRAMES = 12
TRIP_MS = 1200


def main():
    with server(command("ui")) as process, chromium() as browser:
        page = browser.new_page()
        page.clock.install()
        page.goto(process.url)
        page.wait_for_selector(".sm-school", timeout=120_000)
        frames = list(_story(page))
    pictures = [picture.resize(SIZE, Image.Resampling.LANCZOS) for picture, _ in frames]
    strip = Image.new("RGB", (SIZE[0], 3 * SIZE[1]))
    for row, picture in enumerate((pictures[0], pictures[-3], pictures[-1])):
        strip.paste(picture, (0, row * SIZE[1]))
    # With one palette, a frame stores only what has changed.
    palette = strip.quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=1000)
    first, *others = (each.quantize(palette=palette, dither=Image.Dither.NONE) for each in pictures)
    times = [milliseconds for _, milliseconds in frames]
    first.save(HERE / "app.gif", save_all=True, append_images=others, duration=times, loop=0)


def _story(page):
    """Yield each picture, with the milliseconds for which it is shown."""

    def picture():
        return Image.open(io.BytesIO(page.screenshot())).convert("RGB")

    def settled():
        page.wait_for_selector(".sm-top:not([data-working])")
        page.wait_for_timeout(1500)
        return picture()

    yield settled(), 1800
    press(page, "Schools")
    page.get_by_label("Filter the schools").fill("public")
    page.get_by_label("Change the city").select_option("close")
    settled()
    name = page.locator(".sm-schools tbody .sm-link").first.inner_text()
    page.get_by_role("button", name=name, exact=True).click()
    yield settled(), 2000
    press(page, "Done")
    page.get_by_role("button", name=name, exact=True).click()
    settled()
    page.get_by_role("button", name="Inspect").click()
    settled()

    # The clock is held, so that the children's trips are caught at even steps.
    page.clock.pause_at(page.evaluate("Date.now()") / 1000 + 5)
    press(page, "One year")
    while page.get_attribute(".sm-drawing", "data-year") != "2008":
        page.clock.run_for(5)
        page.wait_for_timeout(50)
    for _ in range(TRIP_FRAMES):
        yield picture(), 140
        page.clock.run_for(TRIP_MS // TRIP_FRAMES)
    page.clock.resume()
    receivers = settled()
    receivers.save(HERE / "app.png", optimize=True)
    yield receivers, 3000

    press(page, "Trends")
    page.get_by_label("Show the whole city").click()
    page.get_by_label("Policy less baseline").check()
    yield settled(), 1500
    page.get_by_label("Year", exact=True).fill("2010")
    page.wait_for_selector(".sm-drawing[data-year='2010']")
    yield settled(), 2500


if __name__ == "__main__":
    main()
