"""A forecast: its tables, its plans and its report."""

import html
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import schoolmarket as sm
from schoolmarket.calibration.city.folder import write_city
from schoolmarket.cli import app
from schoolmarket.report.stories import forecast_charts, forecast_maps
from schoolmarket.report.stories.forecast_outlook import Series, outlook_of
from schoolmarket.scenarios.forecasting import hindsight
from tests.support import contents, make_town
from tests.ui.browser import chromium

ODD_NAME = 'St. Zoë\'s <b>"Academy"</b> & $x$'
PLAN = pd.DataFrame(
    [
        {"year": 2018, "school_id": "001", "action": "close", "into": "004"},
        {"year": 2019, "school_id": "002", "action": "change", "capacity": 50},
        {"year": 2018, "school_id": "new", "action": "open", "name": "Hilltop", "span": "K-5"}
        | {"sector": "public", "lat": 39.03, "lon": -76.97, "students": 200},
    ]
)
QUICK = {"years": 2, "replications": 2}


def town_with_a_past(years=range(2011, 2017), base_year=2016):
    """School 003 has no count for 2013, and 018 closed after 2014."""
    town = make_town(year=base_year)
    random = np.random.default_rng(1)
    rows = pd.concat(town.enrollment.assign(year=year) for year in years)
    rows["students"] += random.integers(-5, 6, len(rows))
    is_missing = (rows["school_id"] == "003") & (rows["year"] == 2013)
    is_closed = (rows["school_id"] == "018") & (rows["year"] > 2014)
    schools = town.schools.copy()
    schools.loc[4, "name"] = ODD_NAME
    schools.loc[3, ["capacity", "other_students"]] = [480, 40]
    return replace(town, schools=schools, enrollment=rows[~is_missing & ~is_closed])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("cities") / "town"
    write_city(town_with_a_past(), path)
    return path


@pytest.fixture(scope="module")
def pastless(tmp_path_factory):
    """Its forecasts are quick, since there is no earlier year to try them from."""
    path = tmp_path_factory.mktemp("cities") / "town"
    write_city(town_with_a_past([2016]), path)
    return path


@pytest.fixture(scope="module")
def planned(folder):
    return sm.forecast(folder, PLAN, years=3, replications=20, record="schools")


def words_of(result):
    """The report's text, without the notes that are folded away for an analyst."""
    page = re.sub(r"<(style|script|svg).*?</\1>|<footer>.*", "", result.report(), flags=re.S)
    page = re.sub(r"<details><summary>Technical.*?</details>", "", page, flags=re.S)
    return html.unescape(re.sub(r"<[^>]+>", " ", page))


def test_the_figures_are_those_of_the_preset_without_shocks(folder):
    result = sm.forecast(folder, **QUICK)
    calm = sm.run("forecast", city=folder, years=2, replications=1, parameters={"shocks": 0})
    for name in ("schools", "grades"):
        np.testing.assert_array_equal(result.table(name)["students"], calm.table(name)["students"])
    totals = calm.summary.query("metric == 'students'")["mean"]
    np.testing.assert_allclose(result.enrolment.query("grade == 'all'")["students"], totals)
    by_grade = result.enrolment.query("grade != 'all'").set_index(["year", "grade"])["students"]
    summed = result.grades.groupby(["year", "grade"])["students"].sum()
    np.testing.assert_allclose(by_grade, summed[by_grade.index])
    assert list(result.enrolment) == ["scenario", "year", "grade", "students", "p05", "p95"]


def test_the_ranges_are_weibulls_percentiles_of_the_runs_with_shocks(planned):
    futures = planned.records["schools"].query("year == 2019")
    sizes = futures.pivot_table("students", "replication", "school_id")
    rows = planned.schools.query("year == 2019").set_index("school_id").loc[sizes.columns]
    low, high = np.percentile(sizes, [5, 95], axis=0, method="weibull")
    np.testing.assert_allclose(rows["students_p05"], np.minimum(low, rows["students"]))
    np.testing.assert_allclose(rows["students_p95"], np.maximum(high, rows["students"]))
    city = planned.enrolment.query("year == 2019 and grade == 'all'").iloc[0]
    ends = np.percentile(sizes.sum(axis=1), [5, 95], method="weibull")
    np.testing.assert_allclose(city[["p05", "p95"]].astype(float), ends)
    assert city["p05"] < city["students"] < city["p95"]


def test_history_and_scores_stop_at_the_base_year(tmp_path):
    town = town_with_a_past(base_year=2015)
    later = town.enrollment["year"] > 2015
    scrambled = town.enrollment.assign(students=town.enrollment["students"].mask(later, 7))
    one, other = (
        sm.forecast(city, **QUICK) for city in (town, replace(town, enrollment=scrambled))
    )
    assert list(one.history) == ["school_id", "year", "grade", "students"]
    assert one.history["students"].sum() == town.enrollment["students"][~later].sum()
    assert "018" in set(one.history["school_id"])
    assert {"model", "cohort survival", "same as last year"} <= set(one.scores["method"])
    assert one.scores.equals(other.scores)
    assert one.schools.equals(other.schools)
    assert "also hold counts for 2016" in words_of(one)


def test_a_plan_may_be_a_table_a_file_or_policies(pastless, tmp_path):
    closing = sm.policies.CloseSchool(school_id="001", into="004", from_year=2018)
    PLAN[:1].to_csv(tmp_path / "plan.csv", index=False)
    (tmp_path / "plan.toml").write_text(
        'years = 2\nreplications = 2\n[[policy]]\nkind = "close_school"\nschool_id = "001"\n'
        'into = "004"\nfrom_year = 2018\n'
    )
    expected = sm.forecast(pastless, tmp_path / "plan.toml").schools
    assert expected.query("school_id == '001'")["open_share"].tolist() == [1, 1, 0]
    for plan in (PLAN[:1], str(tmp_path / "plan.csv"), closing):
        assert sm.forecast(pastless, plan, **QUICK).schools.equals(expected)


def test_a_saved_forecast_loads_and_repeats(folder, tmp_path):
    PLAN.to_csv(tmp_path / "plan.csv", index=False)
    words = ["forecast", folder, "--plan", tmp_path / "plan.csv", "--out", tmp_path / "out"]
    done = CliRunner().invoke(app, [*map(str, words), "--replications", "2", "--seed", "3"])
    assert done.exit_code == 0, done.output
    loaded = sm.load(tmp_path / "out")
    last = loaded.enrolment.query("grade == 'all'").iloc[-1]
    assert f"Expect {last['students']:,.0f} students in fall 2021" in done.stdout
    assert len(done.stdout.splitlines()) < 20
    assert "too narrow" in done.stdout
    sm.run(tmp_path / "out/run.json", workers=2, out=tmp_path / "again")
    assert contents(tmp_path / "again") == contents(tmp_path / "out")


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"years": 0}, "a year to look ahead"),
        ({"parameters": {"dynamics": "static"}}, "up the grades"),
        ({"plan": "nc-baseline"}, "not of the duopoly model"),
        ({"plan": "absent.csv"}, "absent.csv"),
        ({"plan": PLAN.replace("001", "0001")}, "no school '0001'"),
        ({"plan": PLAN, "years": 2}, "add years"),
        ({"shocks": 0}, "parameters="),
    ],
)
def test_what_cannot_be_forecast_is_refused(folder, keywords, message):
    with pytest.raises(sm.InputError, match=message):
        sm.forecast(folder, **keywords)


def test_the_report_answers_in_whole_students_and_plain_words(planned):
    text = words_of(planned)
    assert re.search(r"Enrolment to 2019: town\s+Expect [\d,]+ students in fall 2019", text)
    assert not re.search(r"\d\.\d+(?![\d%])|--[a-z]|[a-z]_[a-z]|\bnan\b|replication", text)
    assert "Fall 2018: close School 1, and send the students to School 4." in text
    assert "Fall 2018: open Hilltop, a public school for grades K-5." in text
    assert "Fall 2019: give School 2 room for 50 students." in text
    assert "1 school will open and 1 school will close." in text
    assert ODD_NAME in text
    scores = planned.scores.query("group == 'schools' and horizon == 1").set_index("method")
    assert f"by {scores.loc['model', 'relative_error']:.1%} on average" in text
    assert f"last year” by {scores.loc['same as last year', 'relative_error']:.1%}" in text


def test_whole_students_add_up(planned):
    outlook = outlook_of(planned.store)
    for year, total in outlook.city.students.items():
        assert sum(each.students[year] for each in outlook.grades.values()) == total
        assert sum(each.series.students.get(year, 0) for each in outlook.schools) == total


def test_a_workbook_has_the_reports_figures(planned, tmp_path):
    outlook = outlook_of(planned.store)
    sheets = pd.read_excel(
        planned.to_excel(tmp_path / "forecast.xlsx"), None, dtype=object, engine="openpyxl"
    )
    columns = ["2019 forecast", "2019 low (90% range)", "2019 high (90% range)"]

    def figures(series):
        return [each.get(2019, 0) for each in (series.students, series.low, series.high)]

    city, *schools = sheets["Schools"][["School ID", *columns]].to_numpy().tolist()
    assert city[1:] == figures(outlook.city)
    assert sheets["Summary"].iloc[-1, [1, 3, 4]].tolist() == figures(outlook.city)
    shown = {name: cells for name, *cells in schools}
    assert shown.keys() == {"018", *(school.school_id for school in outlook.schools)}
    for school in outlook.schools:
        np.testing.assert_allclose(shown[school.school_id], figures(school.series), atol=1)


def test_seats_follow_the_plan_and_leave_room_for_other_students(planned):
    schools = {each.school_id: each for each in outlook_of(planned.store).schools}
    assert schools["002"].series.seats == {2016: 600, 2017: 600, 2018: 600, 2019: 50}
    assert (schools["002"].first_overflow, schools["002"].excess) == (
        2019,
        schools["002"].then - 50,
    )
    assert (schools["004"].seats, schools["004"].first_overflow) == (440, 2018)
    assert (schools["001"].closes, schools["001"].is_emptying) == (2018, False)
    assert (schools["new"].opens, schools["new"].seats) == (2018, None)
    assert schools["005"].is_half_empty


def test_a_capacity_of_an_earlier_year_is_used_and_dated():
    town = town_with_a_past(range(2015, 2017))
    schools = pd.concat(
        [town.schools.assign(year=2015), town.schools.assign(year=2016, capacity=np.nan)]
    )
    result = sm.forecast(replace(town, schools=schools), **QUICK)
    assert set(result.schools["capacity"]) == {480, 600}
    assert "last listed in 2015" in words_of(result)
    assert "the capacities of 2015" in repr(result)


def test_one_year_of_one_school_is_said_to_have_no_history():
    village = make_town(sectors=["public"], zones=1)
    village = replace(village, schools=village.schools.assign(capacity=np.nan))
    result = sm.forecast(village, years=1, replications=1)
    assert "no history to learn from" in repr(result)
    assert "cannot say which will overflow" in words_of(result)
    assert not result.store.has("scores")
    assert set(result.enrolment["grade"]) == {"K", "1", "2", "3", "4", "5", "all"}


def test_ranges_that_are_narrower_than_past_misses_are_called_so(folder, planned):
    timid = sm.forecast(folder, parameters={"shocks": 0.01}, **QUICK)
    assert "too narrow to hold misses of that size" in repr(timid)
    assert "too narrow" not in repr(planned)


def test_the_maps_have_north_at_the_top_and_hold_every_student(planned):
    outlook = outlook_of(planned.store)
    drawing = forecast_maps.drawing(planned.store.outlines, outlook.schools)
    north = max(drawing.dots, key=lambda dot: dot.school.lat)
    east = max(drawing.dots, key=lambda dot: dot.school.lon)
    assert north.y == min(dot.y for dot in drawing.dots) > 0
    assert east.x == max(dot.x for dot in drawing.dots) < drawing.width
    assert drawing.largest == abs(drawing.dots[0].school.then - drawing.dots[0].school.now)
    assert sum(area.then for area, _ in drawing.areas) == outlook.city.students[2019]
    shades = [forecast_maps.AreaChange("a", 100, then).shade for then in (0, 90, 100, 110, 200)]
    assert shades == list(forecast_maps.SHADES.values())


def test_a_failed_trial_leaves_the_forecast_standing(folder, monkeypatch):
    def fail(*_, **__):
        raise sm.ConvergenceError("The fit of 2014 was not found.", "Try again.")

    monkeypatch.setattr(hindsight, "predictions", fail)
    text = words_of(sm.forecast(folder, **QUICK))
    assert "could not be tried on this city's past. The fit of 2014 was not found." in text


def test_settings_that_let_schools_open_by_chance_are_named(pastless):
    result = sm.forecast(pastless, parameters={"applications_per_year": 10}, **QUICK)
    assert "one future among many" in words_of(result)
    assert "by the model's own rules" in repr(result)


@pytest.mark.parametrize(
    ("usable", "most", "expected"),
    [
        (range(2009, 2018), 3, [2013, 2015, 2017]),
        (range(2009, 2018), 2, [2013, 2017]),
        (range(2014, 2018), 3, [2014, 2016, 2017]),
        ([2017], 3, [2017]),
        ([], 3, []),
    ],
)
def test_the_cuts_reach_from_the_nearest_horizon_to_the_furthest(usable, most, expected):
    assert hindsight.chosen_cuts(list(usable), 2013, most) == expected


def test_a_small_chart_puts_each_number_in_its_place():
    series = Series(
        past={2010: 0, 2012: 150},
        students={2012: 150, 2013: 225, 2014: 300},
        low={2012: 150, 2013: 150, 2014: 150},
        high={2012: 150, 2013: 300, 2014: 300},
        seats={},
    )
    drawn = forecast_charts.svg(series, range(2010, 2015), 2012, forecast_charts.SMALL, "<label>")
    paths = dict(re.findall(r'<path class="(\w+)" d="(.*?)"', drawn))
    heights = {int(n): float(y) for y, n in re.findall(r'class="y".*? y="(.*?)">(\d+)', drawn)}
    points = np.array(re.findall(r"[\d.]+", paths["ahead"].removesuffix("h0")), float).reshape(3, 2)
    expected = np.interp([150, 225, 300], [0, 300], [heights[0], heights[300]])
    np.testing.assert_allclose(points[:, 1], expected, atol=0.1)
    assert paths["past"].count("M") == 2  # no line crosses the year without a count
    assert "seats" not in paths
    assert "<label>" not in drawn


def test_the_city_and_each_school_can_be_plotted(planned):
    counted, forecast, seats = planned.plot("004").axes[0].lines
    rows = planned.schools.query("school_id == '004'")
    np.testing.assert_allclose(forecast.get_ydata(), rows["students"], atol=1)
    assert list(counted.get_xdata()) == list(range(2011, 2017))
    assert set(seats.get_ydata()) == {440}
    assert planned.plot("enrolment").png()
    with pytest.raises(sm.InputError, match="Did you mean 'enrolment'"):
        planned.plot("enrollment")


def test_a_school_can_be_found_on_a_phone(planned, tmp_path):
    with chromium() as browser:
        page = browser.new_page()
        page.set_viewport_size({"width": 360, "height": 700})
        trouble = []
        page.on("pageerror", lambda error: trouble.append(error))
        page.goto((planned.save(tmp_path / "out") / "report.html").as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        shown = page.locator(".card:visible h3")
        assert page.locator(".card svg").count() == planned.schools["school_id"].nunique()
        page.get_by_label("Which schools to show").select_option("Closing")
        assert shown.all_inner_texts() == ["School 1"]
        page.get_by_label("Which schools to show").select_option("")
        page.get_by_label("Find a school").fill("st zoes")
        assert shown.all_inner_texts() == [ODD_NAME]
        page.locator("table").get_by_role("link", name="School 4", exact=True).click()
        assert page.locator(".card:target:visible h3").inner_text() == "School 4"
    assert not trouble
