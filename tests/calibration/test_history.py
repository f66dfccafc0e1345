"""Learning from a city's earlier years, against panels whose answers are known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import schoolmarket as sm
from schoolmarket.calibration.city.calibrate import calibrate
from schoolmarket.calibration.city.catalogue import load_city
from schoolmarket.calibration.city.folder import read_city, write_city
from schoolmarket.calibration.city.history import shocks
from schoolmarket.calibration.city.history.classes import expected_students
from schoolmarket.calibration.city.history.events import event_fit
from schoolmarket.calibration.city.history.panel import panels_of
from schoolmarket.calibration.city.history.robust import robust_slope
from schoolmarket.calibration.city.history.tidying import tidied
from schoolmarket.calibration.city.history.totals import expected_totals
from schoolmarket.calibration.city.history.weights import Weights
from schoolmarket.calibration.city.observed import observe
from schoolmarket.calibration.city.parameters import CityParameters
from schoolmarket.policies import ChangeSchool, CloseSchool, OpenSchool
from tests.support import make_town, played

WEIGHTS = Weights.of(CityParameters())
YEARS = range(2014, 2020)
SECTORS = ["public"] * 9 + ["charter"] * 6


def steady_town(years=YEARS, **settings):
    """Every year is the same, and every school has the same class in each of its grades."""
    town = make_town(sectors=SECTORS, year=max(years), **settings)
    classes = town.enrollment.assign(students=40 + 3 * town.enrollment["school_id"].astype(int))
    return replace(
        town,
        schools=pd.concat(town.schools.assign(year=year) for year in years),
        enrollment=pd.concat(classes.assign(year=year) for year in years),
    )


def edited(city, where, **values):
    enrollment = city.enrollment.copy()
    for column, value in values.items():
        enrollment.loc[enrollment.eval(where), column] = value
    return replace(city, enrollment=enrollment)


def panel_of(city):
    return panels_of(observe(tidied(city)[0]))[0]


def expected(city, years=5, **weights):
    return expected_students(panel_of(city), years, WEIGHTS._replace(**weights))


def said(city, **parameters):
    found = calibrate(city, CityParameters(applications_per_year=0, **parameters))
    return " ".join((*found.learnt, *found.notes, *found.warnings))


def build(city, *policies, **parameters):
    scenario = sm.Scenario(extends="forecast", policies=list(policies), years=10)
    return sm.build(scenario, city=city, **{"shocks": 0} | parameters)


def classes_of(model):
    students = model.attendance[0].students.sum(axis=2)
    return {school.school_id: row for school, row in zip(model.roster, students, strict=True)}


@pytest.fixture(scope="module")
def generated():
    return load_city("town-panel")


def test_a_city_that_never_changed_is_expected_to_stay_as_it_is():
    students = expected(steady_town())
    assert students == pytest.approx(np.broadcast_to(students[0], students.shape), rel=1e-9)


def test_a_large_cohort_goes_up_through_the_grades():
    city = steady_town()
    enrollment = city.enrollment
    is_large = enrollment["year"] - enrollment["grade"] == 2017  # in grade 2 in the base year
    city = replace(
        city, enrollment=enrollment.assign(students=enrollment["students"] * (1 + 0.2 * is_large))
    )
    usual = expected(steady_town()).sum(axis=1)
    totals = expected(city, totals_weight=1).sum(axis=1)
    for year in range(6):
        assert (totals / usual)[year] == pytest.approx(1 + 0.2 * (np.arange(13) == 2 + year))


def test_a_school_that_always_takes_more_in_one_grade_goes_on_doing_so():
    city = edited(steady_town(), "school_id == '001' and grade >= 3", students=150)
    assert expected(city)[5, 0, :6] == pytest.approx([43, 43, 43, 150, 150, 150], rel=0.01)


def test_one_good_year_is_partly_expected_to_last():
    city = edited(steady_town(), "school_id == '001' and grade == 0 and year == 2019", students=86)
    following = expected(city)[1, 0]
    assert 55 < following[0] < 80  # from a usual 43
    assert 70 < following[1] < 86


def test_a_stray_child_in_the_grade_below_is_no_feeder():
    city = steady_town()
    stray = pd.DataFrame({"school_id": ["003"], "grade": [8], "students": [1], "year": [2019]})
    city = replace(city, enrollment=pd.concat([city.enrollment, stray]))
    assert expected(city)[3, 2, 9:] == pytest.approx(49, rel=0.02)


def test_kindergarten_follows_births_five_years_later():
    births = pd.DataFrame({"year": range(2008, 2018), "births": [500] * 7 + [450, 400, 600]})
    totals = expected_totals(panel_of(replace(steady_town(), births=births)), 5, WEIGHTS)
    assert totals[:, 0] / totals[0, 0] == pytest.approx([1, 0.9, 0.8, 1.2, 1.2, 1.2])
    kindergartens = expected(replace(steady_town(), births=births))[..., 0].sum(axis=1)
    assert kindergartens == pytest.approx(totals[:, 0], rel=0.01)
    assert totals[3, :4] / totals[0, :4] == pytest.approx([1.2, 0.8, 0.9, 1])


def test_births_by_area_move_kindergartners_toward_that_area():
    city = steady_town()
    areas = panel_of(city).areas
    births = pd.DataFrame(
        [
            (year, 130 if area == areas[0] and year > 2014 else 100, area)
            for year in range(2008, 2018)
            for area in set(city.zones["area"])
        ],
        columns=["year", "births", "area"],
    )
    students = expected(replace(city, births=births))[:2, :, 0]
    teaching = students[0] > 0
    growth = students[1, teaching] / students[0, teaching]
    is_there = np.array(areas)[teaching] == areas[0]
    assert growth[is_there].min() > 1.05 * growth[~is_there].max()


def test_a_larger_prekindergarten_brings_a_larger_kindergarten():
    rows = [(name, year, 20) for name in ("001", "004") for year in YEARS]
    prek = pd.DataFrame(rows, columns=["school_id", "year", "students"])
    prek.loc[prek.eval("year == 2019"), "students"] = [30, 10]
    students = expected(replace(steady_town(), prek=prek))
    assert (students[1] - students[0])[[0, 3], 0] == pytest.approx([2, -2], abs=0.05)


@pytest.mark.parametrize(
    ("where", "words"),
    [
        ("year == 2017", "No enrolment is given for 2017"),
        ("year == 2018", "No enrolment is given for 2018"),
        ("school_id == '002' and year == 2017", "paused are learnt from their open years: 002"),
        ("school_id == '002' and year == 2018 and grade == 7", "are passed over: 1."),
    ],
)
def test_a_gap_in_the_data_is_named_and_moves_no_school_by_much(where, words):
    city = steady_town()
    city = replace(city, enrollment=city.enrollment.query(f"not ({where})"))
    assert words in said(city)
    students = expected(city).sum(axis=2)
    assert students[5] == pytest.approx(students[0], rel=0.03)


def test_the_pandemic_year_is_left_out_unless_the_city_says_otherwise():
    years = range(2017, 2023)
    city = edited(steady_town(years), "year == 2020 and grade == 0", students=20)
    assert expected(city)[5] == pytest.approx(expected(city)[0])
    assert "Left out as unusual: 2020" in said(city)
    kept = replace(city, settings=city.settings.model_copy(update={"skip_years": []}))
    assert expected(kept)[5].sum() > 1.02 * expected(kept)[0].sum()
    assert "base year, 2020, is listed as unusual" in said(steady_town(range(2017, 2021)))


def test_a_sector_that_only_the_base_year_lists_is_no_growth():
    city = steady_town()
    early = city.enrollment.query("not (school_id > '012' and year < 2019)")
    schools = city.schools.assign(
        sector=city.schools["sector"].mask(city.schools["school_id"] > "012", "catholic")
    )
    students = expected(replace(city, schools=schools, enrollment=early))
    assert students[5] == pytest.approx(students[0], rel=0.01)


def test_a_renumbered_school_keeps_its_past():
    city = edited(steady_town(), "school_id == '010' and grade == 0 and year == 2019", students=80)
    schools = city.schools.copy()
    schools.loc[schools.eval("school_id == '010' and year < 2019"), "school_id"] = "old"
    renumbered = edited(
        replace(city, schools=schools), "school_id == '010' and year < 2019", school_id="old"
    )
    assert expected(renumbered) == pytest.approx(expected(city))
    assert "old as 010" in said(renumbered)
    assert "closings on record in 30 charter-years: 0" in said(renumbered)
    # With other grades it is another school.
    other = replace(
        renumbered, enrollment=renumbered.enrollment.query("school_id != 'old' or grade < 3")
    )
    assert not tidied(other)[1]


def test_a_share_that_is_blank_in_the_base_year_comes_from_the_latest_that_has_it():
    city = steady_town()
    schools = city.schools.copy()
    own = schools["school_id"] == "001"
    schools.loc[own, "share_poor"] = [0.1, 0.2, 0.3, 0.93, np.nan, np.nan]
    model = build(replace(city, schools=schools))
    assert model.schools["001"].profile.baseline_mix[2] == pytest.approx(0.07)


def test_one_year_of_data_says_that_it_has_no_history():
    assert "no history to learn from" in said(make_town())
    assert not calibrate(make_town(), CityParameters()).learnt


def test_the_unchanged_simulator_has_the_expected_classes(generated):
    model = build(generated, schools_grow=False, peer_response=0)
    wanted = expected(generated)
    for year in range(6):
        found = np.array(list(classes_of(model).values()))
        assert found == pytest.approx(wanted[year, : len(found)], rel=0.005)
        model.step()
    assert np.abs(wanted[5] - wanted[0]).sum() > 0.05 * wanted[0].sum()


def test_following_history_is_no_gain_or_loss_in_welfare(generated):
    model = build(generated, schools_grow=False, peer_response=0)
    played(model, 5)
    stock = model.state.markets.stocks[0]
    assert np.abs(stock.gains).sum() / stock.students.sum() < 2e-3  # the tolerance of the fit


def test_history_can_be_switched_off_and_a_projection_replaces_its_children(generated):
    def students(city, **parameters):
        model = build(city, schools_grow=False, **parameters)
        played(model, 5)
        return model.metrics["children"] / model.history[0].metrics["children"]

    assert students(generated) < 0.97
    assert students(generated, history=False) == pytest.approx(1)
    projection = pd.DataFrame({"year": [2024], "factor": [1.1]})
    assert students(replace(generated, projection=projection)) == pytest.approx(1.1)


def test_slack_damps_what_a_closure_sends_but_not_a_schools_own_policy():
    def gain(policy, slack):
        model = build(steady_town(), policy, charter_slack=slack, public_slack=1, peer_response=0)
        before = classes_of(model)
        model.step()
        return classes_of(model)["010"].sum() - before["010"].sum()

    closure = CloseSchool(school_id="001")
    assert gain(closure, 1) > 10
    assert gain(closure, 0.2) == pytest.approx(0.25 * gain(closure, 1), rel=0.4)
    better = ChangeSchool(school_id="010", quality=1)
    assert gain(better, 0.2) == pytest.approx(gain(better, 1), rel=0.01)


def test_fewer_children_shrink_schools_with_no_slack_too():
    model = build(steady_town(), growth=-0.05, public_slack=0.1, charter_slack=0.1)
    before = classes_of(model)
    played(model, 3)
    for name, classes in classes_of(model).items():
        assert classes == pytest.approx(before[name] * 0.95**3, rel=0.01)


def test_a_new_school_on_a_closing_ones_site_takes_its_classes():
    city = steady_town()
    old = city.schools.query("school_id == '004'").iloc[0]
    new = OpenSchool(school_id="new", sector="public", span="K-5", lat=old["lat"], lon=old["lon"])
    model = build(city, CloseSchool(school_id="004"), new)
    played(model, 3)
    assert classes_of(model)["new"][:6] == pytest.approx(52, rel=0.08)


def test_added_grades_are_filled_from_below_or_start_small():
    model = build(
        steady_town(),
        ChangeSchool(school_id="002", span="5-9"),
        peer_response=0,
        public_slack=1,
        charter_slack=1,
    )
    model.step()
    classes = classes_of(model)["002"]
    assert classes[9] == pytest.approx(46, rel=0.03)
    assert classes[5] == pytest.approx(0.55 * 46, rel=0.03)
    model.step()
    assert classes_of(model)["002"][6] == pytest.approx(46, rel=0.03)  # still an entry grade


def test_a_restored_model_remembers_its_new_classes(generated):
    model = build(generated, ChangeSchool(school_id="P19", span="7-12"), shocks=1)
    model.step()
    saved = model.save_state()
    played(model, 2)
    first = classes_of(model)["P19"]
    model.restore_state(saved)
    played(model, 2)
    assert np.array_equal(classes_of(model)["P19"], first)


def test_individual_children_follow_the_same_history(generated):
    groups, children = (build(generated, households=each) for each in ("groups", "individual"))
    played(groups, 4)
    played(children, 4)
    wanted, found = (np.array(list(classes_of(m).values())).sum(axis=1) for m in (groups, children))
    assert np.abs((found - wanted) / wanted**0.5).max() < 3.5


def planted_closures(slope, seed=0):
    """Kindergartens alone, whose children choose by a plain logit. A few close each year."""
    random = np.random.default_rng(seed)
    town = make_town(seed, ["public"] * 120, zones=150, spans=((0, 0),), year=2016)
    north = town.schools["lat"].to_numpy()[:, None] - town.zones["lat"].to_numpy()
    east = town.schools["lon"].to_numpy()[:, None] - town.zones["lon"].to_numpy()
    pull = np.exp(slope * 69.1 * np.hypot(north, east * np.cos(np.radians(39))))
    pull *= 9 / pull.sum(axis=0).mean()
    last_year = np.where(np.arange(120) < 40, 2011 + np.arange(120) % 5, 2016)
    rows = []
    for year in range(2010, 2017):
        pulls = pull * (year <= last_year)[:, None]
        students = pulls / (1 + pulls.sum(axis=0)) @ town.zones["children"].to_numpy()
        students *= random.lognormal(0, 0.01, 120)
        rows.append(town.enrollment.assign(year=year, students=students))
    return replace(town, enrollment=pd.concat(rows).query("students > 0"))


def test_planted_distance_slopes_are_told_apart_by_closures():
    steep, flat = (
        event_fit(observe(planted_closures(each)), CityParameters()) for each in (-4.4, -1.1)
    )
    assert steep.events == 40
    assert steep.steepness > 1.35
    assert flat.steepness < 0.75
    assert steep.public.own == pytest.approx(1, abs=0.35)
    given = event_fit(observe(planted_closures(-4.4)), CityParameters(distance_public=-1))
    assert given.steepness is None


def test_the_robust_slope_is_not_decided_by_a_few_wild_rows():
    random = np.random.default_rng(0)
    found = []
    for _ in range(200):
        cause = random.normal(size=100)
        effect = 0.4 * cause + random.normal(size=100) + 30 * (random.uniform(size=100) < 0.03)
        found.append(robust_slope(cause, effect)[:2])
    slopes, errors = np.array(found).T
    assert slopes.mean() == pytest.approx(0.4, abs=0.03)
    assert np.mean(np.abs(slopes - 0.4) < 1.96 * errors) == pytest.approx(0.95, abs=0.04)


def test_planted_sizes_of_shocks_are_recovered():
    random = np.random.default_rng(0)
    traits = np.column_stack(
        [np.ones(6000), random.normal(size=6000), random.integers(2, size=(6000, 2))]
    )
    planted = np.array([0.5, -0.1, -0.4, 0.6])
    passing, lasting = random.lognormal(-5, 1.5, (2, 6000))
    spread = np.sqrt(passing + 0.5**2 * lasting)
    miss = spread * np.exp(traits @ planted) * random.normal(size=6000)
    found = shocks.fit_terms(shocks.Errors(miss, passing, lasting, traits, np.ones(6000)))
    assert found == pytest.approx([*planted, np.log(0.5)], abs=0.12)


def test_births_and_prekindergarten_are_read_and_written(tmp_path, generated):
    prek = pd.DataFrame({"school_id": ["P01"], "year": [2019], "students": [20]})
    city = replace(generated, prek=prek)
    write_city(city, tmp_path / "town")
    assert read_city(tmp_path / "town") == city != generated
    assert city.fingerprint == generated.fingerprint  # as stored runs have it
    (tmp_path / "town" / "prek.csv").write_text(
        "school_id,year,grade,students\nP01,2019,PK3,12\nP01,2019,PK4,8\nnursery,2019,PK4,30\n"
    )
    assert read_city(tmp_path / "town") == city


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("births", "year,births\n2015,many\n", "'many'"),
        ("births", "year,births\n2015,5\n2015,6\n", "same year"),
        ("births", "year,births,area\n2015,5,Atlantis\n", "no area Atlantis"),
        ("births", "when,how many\n2015,5\n", "births"),
        ("prek", "school_id,year,students\nnowhere,2019,3\n", "none of the schools"),
    ],
)
def test_an_early_years_table_with_a_mistake_is_left_out_and_named(own_town, name, text, words):
    before = read_city(own_town)
    (own_town / f"{name}.csv").write_text(text)
    city = read_city(own_town)
    assert city == before
    assert city.notes[-1].startswith(f"{name}.csv is left out")
    assert words in city.notes[-1]
