"""The game, the class's table and a lesson, by what is on screen."""

import base64
import re

import pytest
from playwright.sync_api import expect

from tests.ui.browser import assert_accessible, press

pytestmark = pytest.mark.xdist_group("browser")


def heading(page):
    return expect(page.locator(".sm-game h2"))


def settle(page):
    """Wait until the server has answered whatever was sent before now."""
    press(page, "Peers")
    expect(page.locator(".sm-peers")).to_be_visible()
    press(page, "Trends")
    expect(page.locator(".sm-peers")).to_have_count(0)


def test_a_game_is_played_a_year_at_a_time_and_then_ranked(open_tab):
    page = open_tab()
    press(page, "Regulator")
    code = page.inner_text(".sm-code")
    expect(page.locator(".sm-score tr", has_text="Test scores")).to_contain_text("assumed")
    page.get_by_role("button", name="Start the game").press("Enter")
    heading(page).to_have_text("Year 1 of 5")
    first = page.locator(".sm-applications td input").first
    approve = page.get_by_role("button", name="Approve 1, reject")
    first.check()
    press(page, "Reset")
    expect(first).not_to_be_checked()
    assert_accessible(page)

    first.check()
    approve.dblclick(delay=100)
    settle(page)
    heading(page).to_have_text("Year 2 of 5")

    before = page.url
    first.press("Space")
    expect(page).not_to_have_url(before)
    page.reload()
    expect(first).to_be_checked()

    # Neither a second Enter that is sent at once, nor one that is held, decides the next year.
    approve.press("Enter")
    page.keyboard.press("Enter")
    heading(page).to_have_text("Year 3 of 5")
    heading(page).to_be_focused()
    page.keyboard.press("Enter")
    settle(page)
    for number in range(3, 6):
        heading(page).to_have_text(f"Year {number} of 5")
        first.check()
        approve.click()
    heading(page).to_have_text(f"Your score in game {code}")
    expect(page.locator("tr", has_text="Charters opened").locator("td").nth(1)).to_have_text("5")
    score = page.inner_text(".sm-total td.n")
    link = page.get_by_label("The link to hand in").input_value()

    press(page, "For the teacher: rank a class")
    page.get_by_label("Paste the class's links").fill(f"<b>Ana</b>\t{link}\nBen: {link[:-9]}")
    press(page, "Rank the class")
    rows = page.locator(".sm-class tr")
    expect(rows.nth(1).locator("td")).to_have_text(["1", "<b>Ana</b>", score], timeout=90_000)
    expect(rows.nth(2)).to_contain_text("damaged")
    assert_accessible(page)
    with page.expect_download() as download:
        press(page, "class.csv")
    assert "1,<b>Ana</b>," in download.value.path().read_text(encoding="utf-8-sig")


def test_whatever_puts_a_game_aside_can_be_undone(open_tab):
    page = open_tab()
    press(page, "Regulator")
    press(page, "Start the game")
    first = page.locator(".sm-applications td input").first
    first.check()
    page.get_by_role("button", name="Approve 1, reject").click()
    heading(page).to_have_text("Year 2 of 5")
    code = page.inner_text(".sm-code")

    def open_lesson():
        press(page, "Lessons")
        press(page, "No charters")

    def change_seed():
        press(page, "Policies")
        page.get_by_label("Seed", exact=True).fill("5")
        page.keyboard.press("Enter")

    def undo():
        page.get_by_role("button", name="Undo").press("Enter")

    for put_aside, come_back in (
        (lambda: press(page, "Reset"), undo),
        (lambda: press(page, "Leave the game"), page.go_back),
        (open_lesson, undo),
        (change_seed, page.go_back),
    ):
        put_aside()
        expect(page.locator(".sm-message")).to_contain_text("Your game was put aside")
        come_back()
        expect(page.locator(".sm-message")).to_have_count(0)
        press(page, "Regulator")
        heading(page).to_have_text("Year 2 of 5")
        expect(page.locator(".sm-code")).to_have_text(code)


def test_a_game_of_the_last_release_opens_where_it_was_left(app, open_tab):
    link = b'{"city":"fed448e4","seed":7,"stages":10,"game":[[0],[1]]}'
    page = open_tab(f"{app[0].url}?v=1&s={base64.urlsafe_b64encode(link).decode().rstrip('=')}")
    heading(page).to_have_text("Year 2 of 5")
    expect(page.locator(".sm-applications td input").nth(1)).to_be_checked()
    expect(page.locator(".sm-settings")).to_contain_text("The static model")


def test_a_lesson_keeps_its_answer_back_survives_a_reload_and_stays_out_of_a_game(open_tab):
    page = open_tab()
    page.get_by_role("button", name=re.compile("^Closing a school")).press("Enter")
    expect(page.locator("#sm-lesson-name")).to_be_focused()
    name = page.inner_text(".sm-question").split(", the largest")[0]
    expect(page.locator(".sm-inspector h2")).to_have_text(name)
    expect(page.locator(".sm-rivals, .sm-answer")).to_have_count(0)
    school_id = page.get_attribute(".sm-school.picked", "data-name")
    expect(page.locator(".sm-labels .chosen")).to_have_text(name)
    press(page, "One year")
    expect(page.locator(".sm-answer")).to_contain_text(f"had to leave {name}")
    assert_accessible(page)

    page.reload()
    expect(page.locator(".sm-inspector h2")).to_have_text(name)
    largest = page.locator(".sm-receivers tbody tr").first.locator("td").all_inner_texts()[:2]
    expect(page.locator(".sm-answer tr").nth(1).locator("td")).to_have_text(largest)

    press(page, "Regulator")
    expect(page.locator(".sm-own-settings")).to_contain_text("The game leaves out")
    press(page, "Start the game")
    heading(page).to_have_text("Year 1 of 5")
    expect(page.locator(".sm-settings")).to_contain_text("No policies")
    expect(page.locator(f".sm-school[data-name='{school_id}']")).to_have_count(1)
