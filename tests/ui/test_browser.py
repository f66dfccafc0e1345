"""The app as a visitor meets it."""

import signal
import socket
import sys
import time

import pytest
from playwright.sync_api import expect

from tests.support import run_command
from tests.ui.browser import press, server

pytestmark = pytest.mark.xdist_group("browser")


def year(page):
    return expect(page.locator(".sm-year"))


def test_the_map_draws_and_steps_and_tabs_are_independent(open_tab):
    page, other = open_tab(), open_tab()
    expect(page.locator(".sm-school")).to_have_count(263)
    expect(page.locator(".sm-area")).to_have_count(39)
    press(page, "One stage")
    expect(page.locator(".sm-sentence")).to_contain_text("applied to open a charter")
    expect(page.locator(".sm-school")).not_to_have_count(263)
    press(page, "Play")
    year(page).to_have_text("Fall 2010")
    press(page, "Pause")
    press(other, "One year")
    year(other).to_have_text("Fall 2008")
    press(page, "Reset")
    year(page).to_have_text("Fall 2007")


def test_each_inspector_opens(open_tab):
    page = open_tab()
    for shape, text in (
        ('.sm-school[fill="#E69F00"]', "Risk of closing"),
        ('.sm-school[fill="#E69F00"]', "New to the school this fall"),
        (".sm-rivals g", "Where its students would go"),
        (".sm-applicant", "Chance of approval"),
        (".sm-area", "The likeliest schools"),
    ):
        page.locator(shape).first.dispatch_event("click")
        expect(page.locator(".sm-inspector")).to_contain_text(text)
    press(page, "Follow such a child")
    press(page, "One year")
    expect(page.locator(".sm-inspector table").first).to_contain_text("2008")
    press(page, "Peers")
    expect(page.locator(".sm-peers")).to_contain_text("no school tips")
    page.locator(".sm-right input[type=range]").fill("1")
    expect(page.locator(".sm-peers")).to_contain_text("schools tip")


def test_it_fits_a_phone(open_tab):
    page = open_tab()
    page.set_viewport_size({"width": 375, "height": 700})
    assert page.evaluate("document.querySelector('.sm').scrollWidth") <= 375
    assert page.locator(".sm-drawing").bounding_box()["width"] > 300


@pytest.mark.skipif(not hasattr(signal, "SIGUSR1"), reason="Windows has no such signal.")
def test_a_closed_tab_frees_its_models(app, open_tab):
    def comes_to(wanted):
        for _ in range(60):
            app[0].send_signal(signal.SIGUSR1)  # noqa: TID251
            if int(app[0].stdout.readline()) == wanted:
                return True
            time.sleep(0.5)
        return False

    page = open_tab()
    assert comes_to(1)
    page.goto("about:blank")
    assert comes_to(0)


# The command itself, with a scenario that has Python of its own.
OWN_SCENARIO = """
import schoolmarket as sm
from schoolmarket.cli import main
from schoolmarket.ui import session
from tests.ui.test_own_scenario import OWN, fail

stages = [*OWN["stages"], sm.Stage(fail, after="review", joined=True)]
session.opening_scenario = lambda: sm.Scenario(**OWN | {"stages": stages})
main()
"""


def test_a_scenarios_own_python_shows_on_the_page(app, tmp_path):
    with server([sys.executable, "-c", OWN_SCENARIO, "ui"]) as process:
        page = app[1].new_page()
        page.goto(process.url)
        expect(page.locator(".sm-strip li")).to_have_count(8, timeout=90_000)
        press(page, "One year")
        expect(page.locator(".sm-chart").first).to_contain_text("Mean quality0.250")
        page.locator(".sm-area").first.dispatch_event("click")
        expect(page.locator(".sm-term").first).to_contain_text("walkable")
        press(page, "Policies")
        expect(page.locator(".sm-left")).to_contain_text("cannot hold Python")
        page.screenshot(path=tmp_path / "own.png")
        press(page, "One year")
        expect(page.get_by_role("alert")).to_contain_text("ValueError: no more")
        year(page).to_have_text("Fall 2008")
        page.close()


def test_a_busy_port_gets_a_clear_error():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        ended = run_command("ui", "--no-open", "--port", taken.getsockname()[1])
    assert ended.returncode == 2
    assert "already in use" in ended.stderr
