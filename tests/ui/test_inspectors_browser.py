"""The cards as a student reads them: what is on screen adds up, and one card leads to another."""

import re
from decimal import Decimal

import pytest
from playwright.sync_api import expect

from schoolmarket.ui.link import Link
from tests.ui.browser import assert_accessible, press

pytestmark = pytest.mark.xdist_group("browser")

CARD = ".sm-inspector"
FUNDED = Link(stages=6, policies=({"kind": "charter_funding", "factor": 1.3},))


def amounts(cells):
    return [Decimal(re.sub("[$,%]", "", text)) for text in cells.all_inner_texts() if text]


def section(page, heading):
    return page.locator(f"{CARD} details").filter(has=page.locator("summary", has_text=heading))


def follow(page, link):
    """Go to another card by keyboard, and return its title."""
    name = link.inner_text()
    link.press("Enter")
    expect(page.locator(f"{CARD} h2")).to_have_text(name)
    expect(page.locator(f"{CARD} h2")).to_be_focused()
    expect(page.locator(f"{CARD} h2")).to_be_in_viewport()
    return name


def total_of(shown):
    (total,) = amounts(shown.locator(".sm-total td"))
    assert sum(amounts(shown.locator("tr:not(.sm-subtotal, .sm-total) td"))) == total
    return total


def test_the_regulators_decisions_add_up_and_agree_with_the_years_sentence(app, open_tab):
    page = open_tab(f"{app[0].url}?{FUNDED.query}")
    sentence = page.locator(".sm-sentence").inner_text()
    press(page, "Inspect")
    press(page, "The regulator's decisions")
    expect(section(page, "Approved in 2008")).to_be_visible()
    approved, rejected, closed = (
        section(page, f"{words} in 2008").get_by_role("button")
        for words in ("Approved", "Rejected", "Closed on review")
    )
    names = approved.all_inner_texts() + rejected.all_inner_texts()
    assert len(set(names)) == len(names)
    assert f"{approved.count()} of {len(names)} applications" in sentence
    on_review = re.findall(r"(\d+)(?: charters? closed)? for (?:test scores|finances)", sentence)
    assert sum(map(int, on_review)) == closed.count()
    assert_accessible(page, CARD)

    follow(page, rejected.first)
    decision = section(page, "Why it was rejected in 2008")
    expect(decision).to_contain_text("Luck")
    assert total_of(decision) < 0
    assert_accessible(page, CARD)

    press(page, "The regulator's decisions")
    follow(page, closed.first)
    review = section(page, "Why it was closed in 2008")
    expect(review).to_contain_text("Above zero, so the regulator closed it")
    assert total_of(review) > 0
    assert total_of(section(page, "How its enrolment changed")) > 0
    assert_accessible(page, CARD)


def test_a_childs_school_is_marked_on_a_phone_and_its_card_leads_on(app, open_tab):
    page = open_tab(f"{app[0].url}?{FUNDED.query}")
    page.set_viewport_size({"width": 375, "height": 667})
    press(page, "Inspect")
    press(page, "The regulator's decisions")
    follow(page, section(page, "Approved").get_by_role("button").first)
    press(page, "Its neighbourhood")
    founders = section(page, "Founders who applied in 2008")
    founders.locator("summary").press("Enter")
    nets = amounts(founders.locator("td:last-child"))
    assert sum(net > 0 for net in nets) == founders.get_by_role("button").count() > 0
    area = page.locator(f"{CARD} h2").inner_text()
    assert_accessible(page, CARD)

    own = page.locator(".sm-own")
    for _ in range(5):  # each child has its own luck, and a few attend no school in the city
        press(page, "Follow such a child")
        expect(page.locator(f"{CARD} h2")).to_have_text(f"A child in {area}")
        if own.get_by_role("button").count():
            break
        press(page, "Its neighbourhood")
    career = section(page, "Its career")
    expect(career).to_contain_text("In the baseline")
    expect(own).to_contain_text("Its school")
    totals = [
        Decimal(re.sub(r"Total|[$,\s]", "", text))
        for text in page.locator(".sm-worth").all_inner_texts()
    ]
    assert sum(amounts(own.locator("td"))) == totals[0] == max(totals)
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert_accessible(page, CARD)

    school = own.get_by_role("button").inner_text()
    assert follow(page, career.get_by_role("button").first) == school
    press(page, "Back to the child you follow")
    expect(career).to_be_visible()
