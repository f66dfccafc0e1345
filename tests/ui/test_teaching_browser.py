"""The game, the class's table and a lesson, by what is on screen."""

import pytest
from playwright.sync_api import expect

from tests.ui.browser import assert_accessible, press

pytestmark = pytest.mark.xdist_group("browser")


def test_a_game_is_played_across_a_reset_and_a_reload_and_then_ranked(open_tab):
    page = open_tab()
    press(page, "Regulator")
    code = page.inner_text(".sm-code")
    press(page, "Start the game")
    first = page.locator(".sm-applications td input").first
    first.check()
    press(page, "Reset")
    expect(first).not_to_be_checked()
    assert_accessible(page)
    for number in range(1, 6):
        expect(page.locator(".sm-game h2")).to_have_text(f"Year {number} of 5")
        before = page.url
        first.check()
        if number == 2:
            expect(page).not_to_have_url(before)
            page.reload()
            expect(first).to_be_checked()
        page.get_by_role("button", name="Approve 1, reject").click()
    expect(page.locator(".sm-game h2")).to_have_text(f"Your score in game {code}")
    score = page.inner_text(".sm-total td.n")
    link = page.get_by_label("The link to hand in").input_value()

    press(page, "For the teacher: rank a class")
    page.get_by_label("Paste the class's links").fill(f"<b>Ana</b>\t{link}\nBen: {link[:-9]}")
    press(page, "Rank the class")
    expect(page.locator(".sm-class [role=status]")).to_contain_text("Playing")
    rows = page.locator(".sm-class tr")
    expect(rows.nth(1).locator("td")).to_have_text(["1", "<b>Ana</b>", score], timeout=90_000)
    expect(rows.nth(2)).to_contain_text("damaged")
    assert_accessible(page)
    with page.expect_download() as download:
        press(page, "class.csv")
    assert "1,<b>Ana</b>," in download.value.path().read_text(encoding="utf-8-sig")


def test_the_closing_lesson_opens_its_school_and_keeps_the_answer_back(open_tab):
    page = open_tab()
    press(page, "Closing a school")
    name = page.inner_text(".sm-question").split(", the largest")[0]
    expect(page.locator(".sm-inspector h2")).to_have_text(name)
    expect(page.locator(".sm-rivals, .sm-answer")).to_have_count(0)
    press(page, "One year")
    expect(page.locator(".sm-answer")).to_contain_text(f"had to leave {name}")
    assert_accessible(page)
