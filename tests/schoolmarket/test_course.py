import re

import nbclient
import nbformat
import numpy as np
import pandas as pd
import pytest

import schoolmarket as sm
from tests.support import ROOT
from tests.ui.browser import chromium

NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))


def test_the_course_is_copied_whole_and_never_over_anything(tmp_path):
    sm.lessons(tmp_path / "course")
    assert len(NOTEBOOKS) == 10
    for path in [*NOTEBOOKS, ROOT / "notebooks/teachers-notes.md"]:
        assert (tmp_path / "course" / path.name).read_text() == path.read_text()
    with pytest.raises(sm.InputError, match="not empty"):
        sm.lessons(tmp_path / "course")


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_lesson_has_its_parts_and_uses_only_public_names(path):
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    assert re.search(r"^> .*\?", notebook.cells[0].source, re.M)
    assert re.search("## What the model leaves out.*## Exercises", notebook.cells[-1].source, re.S)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in code)
    prose = [cell.source for cell in notebook.cells if cell.cell_type == "markdown"]
    assert not [each for each in prose if re.match(r"[\w\[\]]+(\.\w+)*(\(| = )", each)]
    text = "\n".join(cell.source for cell in code)
    assert set(re.findall(r"\bsm\.(\w+)", text)) <= set(sm.__all__)
    assert not re.search(r"schoolmarket\.|\._", text)


def in_short(cells):
    """A lesson that asks for a year by its number keeps its years."""
    code = "\n".join(cell.source for cell in cells if cell.cell_type == "code")
    code = re.sub(r'(replications(=|": ))\d+', r"\g<1>1", code)
    code = re.sub(r"(for (draw|seed|_) in range\()\d+", r"\g<1>2", code)
    return (
        code
        if re.search(r"\b20[012]\d\b", code)
        else re.sub(r'(years(=|": ))[3-9]\b', r"\g<1>2", code)
    )


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_lesson_runs_in_short(path, tmp_path, monkeypatch):
    """With one future, few years and draws, and one place on each slider."""
    monkeypatch.chdir(tmp_path)
    sliders = []
    slider = sm.slider

    def first_place(draw, values, label):
        sliders.append(slider(draw, list(values)[:1], label))

    monkeypatch.setattr(sm, "slider", first_place)
    exec(in_short(nbformat.read(path, 4).cells), {"__name__": "lesson"})
    assert sliders
    assert all(figure.axes[0].has_data() for each in sliders for figure in each.figures.values())


def test_every_lesson_runs_and_its_sliders_work_offline(tmp_path):
    sm.lessons(tmp_path / "pages", html=True)
    with chromium() as browser:
        page, trouble = browser.new_page(), []
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("request", lambda r: r.url.startswith(("file:", "data:")) or trouble.append(r.url))
        for number in range(10):
            page.goto((tmp_path / "pages/index.html").as_uri())
            page.locator("main a").nth(number).click()
            assert page.url.rpartition("/")[2].startswith(f"{number + 1}-")
            slider = page.locator(".slider").first
            before = slider.locator("img:visible").get_attribute("src")
            slider.locator("input").press("End")
            shown = slider.locator("img:visible")
            assert shown.get_attribute("src") != before
            assert slider.locator("b").inner_text() == shown.get_attribute("data-value")
            assert "\\$" not in page.locator("main").inner_text()
    assert not trouble
    assert "Misreadings" in (tmp_path / "pages/teachers-notes.html").read_text()


def test_a_lesson_shows_its_figures_in_jupyter():
    notebook = nbclient.execute(nbformat.read(NOTEBOOKS[0], 4))
    shown = [out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", ())]
    assert sum("image/png" in each for each in shown) == 1
    assert sum('type="range"' in each.get("text/html", "") for each in shown) == 1


def test_a_chart_draws_the_numbers_given():
    table = pd.DataFrame({"a": [1, 2], "b": [3, -4]}, ["x", "y"])
    (axes,) = sm.chart(table, "Title", kind="bar").axes
    assert [bar.get_height() for bar in axes.patches] == [1, 2, 3, -4]
    (axes,) = sm.chart(pd.Series([5.0, 7.0], [2001, 2004]), "Title").axes
    np.testing.assert_array_equal(axes.lines[0].get_xydata(), [[2001, 5], [2004, 7]])


def test_a_slider_shares_its_axes_and_keeps_text_as_text():
    def draw(name):
        return sm.chart(pd.Series([0, len(name)]), name)

    slider = sm.slider(draw, ["$a_$", '"><script>'], "<i>")
    (low, high), *others = {figure.axes[0].get_ylim() for figure in slider.figures.values()}
    assert not others
    assert low <= 0 < 10 <= high
    assert not re.search("<script>|<i>", slider._repr_html_())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sm.chart(pd.Series(["a"]), ""), "numbers"),
        (lambda: sm.chart(pd.Series([1]), "", kind="bars"), "bar"),
        (lambda: sm.slider(str, [1], ""), "a figure for each"),
        (lambda: sm.slider(str, [], ""), "a value or more"),
    ],
)
def test_what_cannot_be_drawn_is_refused(call, message):
    with pytest.raises(sm.InputError, match=message):
        call()
