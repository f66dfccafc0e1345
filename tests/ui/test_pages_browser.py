"""The Policies tab and the duopoly and metro pages, as a visitor meets them."""

import re
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from tests.support import command
from tests.ui.browser import assert_accessible, press, server

pytestmark = pytest.mark.xdist_group("browser")


def begin(page, kind):
    press(page, "Policies")
    page.get_by_label("Kind of policy").select_option(kind)


def test_a_policy_moves_the_charts_and_a_bad_one_is_refused_beside_its_field(open_tab):
    page = open_tab()
    press(page, "One year")
    expect(page.locator(".sm-year")).to_have_text("Fall 2008")
    begin(page, "charter_funding")
    change = page.locator("[name=factor]")
    change.fill("<b>lots</b>")
    change.press("Enter")
    expect(change).to_have_accessible_description(re.compile("'<b>lots</b>' is not a change"))
    expect(change).to_have_value("<b>lots</b>")
    expect(change).to_be_focused()
    change.fill("+50%")
    change.press("Enter")
    expect(page.locator(".sm-policy")).to_contain_text("Payments to charters rise by 50%.")
    # Half of $9,600, for a fifth of the children.
    expect(page.locator(".sm-right")).to_contain_text(re.compile(r"\(\+\$(9|1,0)\d\d\)"))

    before = page.url
    page.get_by_label("Growth").press("ArrowRight")
    page.get_by_role("button", name="Apply parameters").press("Enter")
    expect(page).not_to_have_url(before)
    with page.expect_download() as download:
        page.get_by_role("button", name="scenario.toml").press("Enter")
    text = download.value.path().read_text()
    assert "factor = 1.5" in text
    assert "growth = 0.01" in text


def test_schools_are_picked_by_name_from_the_keyboard(open_tab):
    page = open_tab()
    begin(page, "close_school")
    picker = page.locator("[name=school_id]")
    options = page.locator(".sm-dropdown").get_by_role("option")
    picker.press("ArrowDown")
    first, second = (options.nth(n).inner_text().splitlines()[0].strip() for n in (0, 1))
    assert_accessible(page, ".sm-left")
    picker.press("ArrowDown")
    picker.press("Enter")
    picker.press_sequentially(first.upper())
    picker.press("Enter")
    expect(page.locator(".sm-chips span")).to_have_text([second, first])
    picker.press_sequentially("nonsense")
    picker.press("Enter")
    expect(page.locator(".sm-entry .sm-refusal")).to_contain_text("none of this city's schools")
    picker.fill("")
    picker.press("Enter")
    expect(page.locator(".sm-policy span")).to_have_text(f"Closed: {second}, {first}.")
    expect(page.get_by_label("Kind of policy")).to_be_focused()


@contextmanager
def lab(app, preset, query=""):
    """Yield a model's page. A script error or a request to another host fails the test."""
    faults = []
    with server(command("ui", preset)) as process:
        page = app[1].new_page()
        page.on("pageerror", faults.append)
        page.on("request", lambda r: r.url.startswith(process.url) or faults.append(r.url))
        page.goto(process.url + query)
        page.wait_for_selector(".sm-figure", timeout=90_000)
        yield page
        page.close()
    assert not faults


def assert_legible(page):
    assert_accessible(page)
    page.set_viewport_size({"width": 375, "height": 700})
    assert page.evaluate("document.querySelector('.sm').scrollWidth") <= 375


def test_the_duopoly_page_answers_its_sliders_and_keeps_them_in_its_address(app):
    with lab(app, "nc-baseline", "?size=huge") as page:
        note = page.get_by_role("status")
        expect(page.get_by_role("alert")).to_contain_text('"Market size"')
        expect(note).to_contain_text("The charter sets 2.39")
        expect(page.locator(".sm-figure").get_by_role("img")).to_have_count(3)
        page.get_by_label("Charter's capital").press("End")
        expect(note).not_to_contain_text("The charter sets 2.39")
        sentence = note.inner_text()
        page.reload()
        expect(note).to_have_text(sentence, timeout=90_000)
        expect(page.get_by_label("Charter's capital")).to_have_value("0.7")
        assert_legible(page)


def test_the_metro_page_says_when_it_is_solving_and_shows_who_moves(app):
    with lab(app, "metro-voucher") as page:
        note = page.get_by_role("status")
        expect(note).to_contain_text("The private share goes from")
        routes = page.get_by_role("table", name="From where to where")
        expect(routes).to_contain_text(re.compile(r"City to Suburb \d"))
        assert_legible(page)
        # Read in the same breath as the click, before any answer can have come.
        said = page.get_by_label("Nobody may move").evaluate(
            "async (box) => (box.click(), await 0, document.querySelector('.sm-note').innerText)"
        )
        assert said.strip() == "Solving…"
        expect(note).to_contain_text("and 0% of households move", timeout=60_000)
        expect(page.locator(".sm-figures")).to_contain_text("No household moves.")
        expect(page).to_have_url(re.compile("stay=1"))
