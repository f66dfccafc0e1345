"""The map and the replay, by what is on screen."""

import re

import pytest
from playwright.sync_api import expect

import schoolmarket as sm
from tests.support import edit, set_cell
from tests.ui.browser import assert_accessible, press

pytestmark = pytest.mark.xdist_group("browser")

# The pixel of a dot that no school or application covers, found by the canvas's own colours.
FREE_DOT = """() => {
  const canvas = document.querySelector(".sm-dots");
  const box = canvas.getBoundingClientRect();
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  for (let n = 0; n < data.length / 4; n += 1) {
    const [x, y] = [box.left + (n % canvas.width), box.top + Math.floor(n / canvas.width)];
    if (data[4 * n + 3] > 200 && document.elementFromPoint(x, y).matches(".sm-area")) return [x, y];
  }
}"""


def numbers(cells):
    return [int(text.replace(",", "")) for text in cells.all_inner_texts()]


def find(page, name):
    page.get_by_role("combobox", name="Find a school").fill(name)
    page.keyboard.press("Enter")


def largest_public_school(page):
    press(page, "Schools")
    page.get_by_label("Filter the schools").fill("public")
    expect(page.locator(".sm-schools tbody tr").first).to_contain_text("public, ")
    return page.locator(".sm-schools tbody .sm-link").first.inner_text()


def test_a_school_is_found_and_closed_by_keyboard_and_its_receivers_add_up(open_tab):
    page = open_tab()
    name = largest_public_school(page)
    page.get_by_label("Change the city").press("c")
    expect(page.locator(".sm-prompt")).to_contain_text("Pick each school to close")
    find(page, name)
    expect(page.locator(".sm-message")).to_contain_text(f"{name} will close in fall 2008")
    page.keyboard.press("Escape")
    page.get_by_label("Year", exact=True).press("ArrowRight")
    expect(page.locator(".sm-year")).to_have_text("Fall 2008")
    find(page, name)
    expect(page.locator(".sm-labels .chosen")).to_have_text(name[:30])
    expect(page.locator(".sm-receivers h3")).to_have_text("Where its children went in fall 2008")
    *taken, displaced = numbers(page.locator(".sm-receivers td:nth-child(2)"))
    assert sum(taken) == displaced > 300
    assert page.locator(".sm-labels text").count() > 5
    assert_accessible(page)

    page.locator(".sm-receivers .sm-link").first.click()
    expect(page.get_by_label("Shade by")).to_have_value("homes")
    page.get_by_label("Shade by").select_option("poverty")
    expect(page.locator(".sm-scale")).to_contain_text("%")
    name = page.inner_text(".sm-inspector h2")

    stage = page.get_by_role("application")
    stage.press("0")
    expect(page.locator(".sm-labels text")).to_have_count(1)
    stage.press("ArrowDown")
    stage.press("Enter")
    expect(page.locator(".sm-inspector h2")).not_to_have_text(name)
    page.go_back()
    expect(page.locator(".sm-year")).to_have_text("Fall 2007")
    expect(page.locator(".sm-ordered")).to_have_count(0)


def test_children_travel_and_one_is_followed_beside_its_baseline_across_a_reload(open_tab):
    page = open_tab()
    dots = page.locator(".sm-dots")
    everyone = int(dots.get_attribute("data-children"))
    assert 2800 < everyone < 3200
    press(page, "No charters")
    expect(page.get_by_label("Policy less baseline")).to_be_visible()
    press(page, "One year")
    expect(dots).to_have_attribute("data-travelling", re.compile(r"\d{3,}"))
    page.get_by_label("Policy less baseline").check()
    assert 0.15 * everyone < int(dots.get_attribute("data-children")) < 0.5 * everyone
    page.get_by_label("Colour children by").select_option("group")
    page.get_by_label("Shade by").select_option("mean_miles")
    page.mouse.click(*page.evaluate(FREE_DOT))
    career = page.locator(".sm-inspector table").first
    expect(career).to_contain_text(re.compile("baseline.*2008", re.DOTALL | re.IGNORECASE))
    text = career.inner_text()
    assert_accessible(page)

    page.reload()
    expect(career).to_have_text(text, use_inner_text=True, timeout=90_000)
    expect(page.get_by_label("Shade by")).to_have_value("mean_miles")
    expect(page.get_by_label("Colour children by")).to_have_value("group")
    expect(page.get_by_label("Policy less baseline")).to_be_checked()
    expect(page.locator(".sm-question")).to_contain_text("charter")


def test_the_timeline_is_dragged_and_the_table_sorts_and_a_school_is_opened(open_tab):
    page = open_tab()
    slider = page.get_by_label("Year", exact=True)
    slider.fill("2009")
    expect(page.locator(".sm-year")).to_have_text("Fall 2009")
    press(page, "Schools")
    box = slider.bounding_box()
    page.mouse.move(box["x"] + 0.1 * box["width"] + 7, box["y"] + 12)
    page.mouse.down()
    page.mouse.move(box["x"], box["y"] + 12, steps=3)
    expect(page.locator(".sm-right [role=status]")).to_contain_text("fall 2007")
    expect(page.locator(".sm-year")).to_have_text("Fall 2009")
    page.mouse.up()
    expect(page.locator(".sm-year")).to_have_text("Fall 2007")

    page.get_by_role("button", name="Students", exact=True).click()
    sizes = numbers(page.locator(".sm-schools td:nth-child(2)"))
    assert sizes == sorted(sizes)
    page.get_by_label("Change the city").select_option("open")
    page.get_by_role("application").click()
    expect(page.locator(".sm-ordered")).to_have_count(1)
    press(page, "One year")
    page.get_by_label("Filter the schools").fill("your school")
    page.get_by_role("button", name="Your school 1").click()
    expect(page.locator(".sm-labels .chosen")).to_have_text("Your school 1")

    press(page, "Policies")
    with page.expect_download() as download:
        press(page, "Replay")
    assert "Your school 1" in download.value.path().read_text(encoding="utf-8")


def test_a_replay_plays_offline_on_a_phone_and_names_stay_text(app, own_town, tmp_path):
    name = '</script><img src=//x.test onerror="alert(1)">'
    set_cell(own_town / "schools.csv", 2, "name", name)
    edit(own_town / "zones.csv", lambda zones: zones.assign(area=zones["area"] + "<b>{{7*7}}"))
    closing = sm.Scenario(name="<i>x", policies=[sm.policies.CloseSchool(school_id="001")])
    file = sm.run(closing, city=own_town, years=2, replications=1).replay(tmp_path / "a.html")

    page = app[1].new_page()
    faults = []
    page.on("pageerror", faults.append)
    page.on("request", lambda request: request.url == file.as_uri() or faults.append(request.url))
    page.set_viewport_size({"width": 375, "height": 700})
    page.goto(file.as_uri())
    expect(page.locator("#sm-Trends")).to_contain_text(f"Closed: {name}.")
    press(page, "Play")
    expect(page.locator(".sm-year")).to_have_text("Fall 2022")
    page.get_by_label("Year", exact=True).fill("2021")
    expect(page.locator(".sm-year")).to_have_text("Fall 2021")
    find(page, "onerror")
    expect(page.locator("#sm-Inspect h2")).to_have_text(name)
    expect(page.locator("#sm-Inspect")).to_contain_text("<b>{{7*7}}")
    *taken, displaced = numbers(page.locator(".sm-receivers td:nth-child(2)"))
    assert sum(taken) == displaced > 100
    for tab in ("Inspect", "Schools", "Trends"):
        press(page, tab)
        assert page.evaluate("document.documentElement.scrollWidth") <= 375
        assert_accessible(page)
    expect(page.locator("img, h1 i")).to_have_count(0)
    page.close()
    assert not faults
