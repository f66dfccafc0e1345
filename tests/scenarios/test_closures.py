"""The closure search and its briefing."""

import itertools
import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import schoolmarket as sm
from schoolmarket.calibration.city.folder import write_city
from schoolmarket.report.findings import findings
from schoolmarket.scenarios.city.study import CityStudy
from schoolmarket.scenarios.closures import briefing, ranges, search
from schoolmarket.scenarios.closures.appraisal import Appraiser
from schoolmarket.scenarios.closures.question import Question, forecast_for
from schoolmarket.scenarios.closures.screen import Screen
from schoolmarket.scenarios.closures.search import Goal
from schoolmarket.scenarios.closures.travel import minutes
from tests.support import edit, make_town, public_schools, series
from tests.zoned_town import zoned_town

SPENDING = {"reimbursement": 12_000}
NO_ROOM = {"A": (0.0, 300), "B": (1.4, 360)}
ROOM = {"A": (0.0, 400), "B": (0.5, 330), "C": (0.9, 700), "D": (2.0, 700)}
CLOSE_A = sm.policies.CloseSchool(school_id="A", into="B")


@pytest.fixture(autouse=True)
def fewer_assumptions(monkeypatch):
    """Each takes a calibration, and one of them is enough here."""
    cases_for = ranges.cases_for

    def first_case(study):
        return dict(list(cases_for(study).items())[:1])

    monkeypatch.setattr(ranges, "cases_for", first_case)
    monkeypatch.setattr(briefing, "cases_for", first_case)


def appraiser(city, years=2, **parameters):
    question = Question(city=city, years=years, parameters=parameters)
    return Appraiser(CityStudy(forecast_for(question, None)))


def tight_town(seed):
    town = make_town(seed, ["public"] * 9 + ["charter"], 12, ((0, 2),), **SPENDING)
    capacity = np.random.default_rng(seed).integers(200, 330, 10)
    return replace(town, schools=town.schools.assign(capacity=capacity))


@pytest.mark.parametrize(
    "parameters", [{}, {"seats": "binding"}, {"dynamics": "static", "seats": "binding"}]
)
def test_a_plan_without_room_says_so_first_and_is_never_recommended(parameters):
    city = public_schools(NO_ROOM)
    at_one_point = city.zones.assign(lat=40 - 1 / 69.09)
    city = replace(city, zones=at_one_point)
    result = sm.closures(city, close="A", years=2, parameters=parameters)
    plan = result.plans.iloc[0]
    assert plan["without_seat"] == pytest.approx(240, abs=0.01)
    assert plan["leave_district"] == pytest.approx(0, abs=0.01)
    assert plan["extra_miles"] == pytest.approx(1.4, abs=0.001)
    # A mile is walked in 26 minutes, so both trips are rides: 1.4 x 1.3 miles at 20 an hour.
    assert plan["extra_minutes"] == pytest.approx(5.46, abs=0.01)
    found = findings(result.store)
    assert found.title.startswith("Too few seats")
    assert "too few public seats in grades K-5. In 2021, 300 children meet 60" in found.lead[0]
    with pytest.raises(sm.InputError, match="too few seats in grades K-5"):
        sm.closures(city, count=1, years=1, parameters=parameters)


def test_a_shortage_that_comes_later_counts():
    city = public_schools({"A": (0.0, 300), "B": (1.4, 640)})
    appraise = appraiser(city, years=3, growth=0.03)
    plan = appraise.closing("A")
    assert [each.shortage.without_seat > 0 for each in plan.effects] == [False, False, True]
    assert plan.without_seat == pytest.approx(600 * 1.03**3 - 640, abs=1)
    assert not appraise.has_seats(frozenset("A"))


def test_minutes_never_fall_with_distance():
    assert minutes(np.array([0.25, 5])) == pytest.approx([6.5, 29.5])
    assert (np.diff(minutes(np.linspace(0, 30, 3000))) > 0).all()


def test_a_moved_scenario_file_gives_the_plans_figures(tmp_path):
    write_city(public_schools(ROOM, SPENDING, fixed_cost=9e5), tmp_path / "project/city")
    result = sm.closures(tmp_path / "project/city", close="A", years=3)
    result.save(tmp_path / "project/out")
    sm.load(tmp_path / "project/out").save(tmp_path / "project/deeper/out")
    shutil.move(tmp_path / "project", tmp_path / "moved")
    file = tmp_path / "moved/deeper/out/scenarios/given.toml"
    assert 'city = "../../../city"' in file.read_text()

    run = sm.compare({"extends": "forecast", "parameters": {"shocks": 0}}, file, workers=1)
    plan = result.plans.iloc[0]
    gains = series(run, "welfare_per_student", table="differences")
    harms = -(gains * series(run, "children", "given")).loc[2021:]
    assert list(result.table("years")["harm"]) == pytest.approx(list(harms), rel=1e-5)
    assert plan["harm"] == pytest.approx(harms.mean(), rel=1e-5)
    leaving = -series(run, "students", table="differences").loc[2021:].mean()
    assert plan["leave_district"] == pytest.approx(leaving, rel=1e-5)
    assert plan["net_saving"] == pytest.approx(9e5 - 12_000 * leaving, rel=1e-5)
    moves = run.transfers.dropna()
    miles = np.average(moves["extra_miles"], weights=moves["students"])
    assert plan["extra_miles"] == pytest.approx(miles, rel=1e-3)
    assert plan["moved"] == pytest.approx(250)
    assert plan["harm_low"] < plan["harm"] <= plan["harm_high"]


def test_the_harm_of_a_closure_is_the_logits():
    """With one zone and no memory, each child loses -ln(1 - share) units of utility."""
    city = public_schools({"A": (0.0, 900), "B": (1.4, 900)})
    city = replace(city, zones=city.zones[:1])
    appraise = appraiser(city, 1, dynamics="static", merger_pull=1e-9, peer_response=0)
    children = appraise.forecast[0].children.sum()
    harm = -children * np.log(1 - 300 / children) / appraise.city.behaviour.tastes.per_dollar
    assert appraise.closing("A").figures.harm == pytest.approx(harm, rel=1e-3)
    assert Screen(appraise, ["A", "B"])(frozenset("A")).harm == pytest.approx(harm, rel=1e-3)


@pytest.mark.parametrize(("price", "cost"), [(1e7, 1e7), (None, 400 * 25_000)])
def test_a_new_school_has_a_building_cost(price, cost):
    new = sm.policies.OpenSchool(
        sector="public", span="K-5", lat=40, lon=-80, capacity=400, building_cost=price
    )
    appraise = appraiser(public_schools(NO_ROOM, SPENDING))
    plan = appraise.of([new, sm.policies.CloseSchool(school_id="A", into="opened-1")])
    payment = cost / sum(1.04**-year for year in range(1, 31))
    running = 166_000 + 0.16 * 12_000 * 400
    assert plan.without_seat == 0
    assert plan.mean("building_cost") == pytest.approx(payment + running)
    assert plan.figures.net_saving < 0


def test_receivers_have_the_grades_and_the_room_and_are_of_the_district():
    assert appraiser(public_schools(ROOM)).receivers.for_plan("A") == {"A": ("C",)}
    assert appraiser(public_schools(ROOM)).receivers.for_plan("AB") == {"A": ("C",), "B": ("D",)}
    city = public_schools(ROOM, district=["East", "East", "West", "East"])
    assert appraiser(city).receivers.for_plan("A") == {"A": ("D",)}
    city = public_schools(ROOM)
    rows = city.enrollment.query("school_id != 'C' or grade < 3")
    assert appraiser(replace(city, enrollment=rows)).receivers.for_plan("A") == {"A": ("C", "D")}


def test_a_receiver_takes_over_the_attendance_area():
    def entering(zoning):
        """The share of the closed school's kindergarten that its receiver gains."""
        appraise = appraiser(zoned_town(), 1, zoning=zoning)
        before = appraise.forecast[0]
        (after,) = appraise.of([sm.policies.CloseSchool(school_id="B", into="C")]).years
        gained = after.students[after.places["C"], 0] - before.students[before.places["C"], 0]
        return gained / before.students[before.places["B"], 0]

    assert entering("boundaries") > entering("none") + 0.15


def test_no_saving_counts_on_children_drawn_in():
    better = sm.policies.ChangeSchool(school_id="004", quality=10)
    plan = appraiser(make_town(**SPENDING), 1).of(
        [sm.policies.CloseSchool(school_id="001"), better]
    )
    assert plan.mean("leaving") < -10
    assert plan.figures.net_saving == plan.figures.saving


def test_pre_kindergarten_counts_in_the_harm_and_needs_seats():
    plain, with_others = (
        appraiser(public_schools(NO_ROOM, other_students=[n, 0])).closing("A") for n in (0, 100)
    )
    assert with_others.figures.harm / plain.figures.harm == pytest.approx(4 / 3)
    assert with_others.without_seat == pytest.approx(340, abs=0.01)


@pytest.mark.parametrize("seed", range(2))
def test_the_search_finds_what_brute_force_does(seed, monkeypatch):
    monkeypatch.setattr(search, "_every_set", lambda *_: iter(()))  # as in a large city
    brute = appraiser(tight_town(seed))
    names = [f"{number:03}" for number in range(1, 10)]
    for closed in itertools.combinations(names, 2):
        assert brute.has_seats(frozenset(closed)) == (not brute.closing(closed).without_seat)
    savings = sorted(plan.figures.net_saving for plan in search.allowed(brute, Goal(2)))
    for goal in (Goal(2), Goal(2, least_net_saving=savings[-4])):
        appraise = appraiser(tight_town(seed))
        search.search(appraise, Screen(appraise, names), [goal], plays=10)
        assert len(appraise.played) == 10
        assert search.best(appraise, goal).closed == search.best(brute, goal).closed


def test_an_alternative_saves_as_much_and_harms_less():
    result = sm.closures(
        public_schools(ROOM, SPENDING, fixed_cost=2e6), close="D", alternative=True, years=1
    )
    given, other = result.plans.to_dict("records")
    assert (given["plan"], other["plan"], other["without_seat"]) == ("given", "alternative", 0)
    assert other["net_saving"] >= given["net_saving"]
    assert other["harm"] < given["harm"]
    assert "The best alternative found" in repr(result)


def test_a_search_keeps_to_its_limits():
    city = public_schools(ROOM, SPENDING, fixed_cost=2e6)
    plans = sm.closures(city, saving=1e6, protect="B", max_extra_miles=0.7, years=1).plans
    found = plans[plans["plan"] != "emptiest"]
    assert (found["net_saving"] >= 1e6).all()
    assert (found["extra_miles"] <= 0.7).all()
    assert not plans["schools"].str.contains("B").any()
    with pytest.raises(sm.InputError, match=r"only \$8,000,000"):
        sm.closures(city, saving=1e9, years=1)


def test_a_column_weighs_the_schools(tmp_path):
    write_city(public_schools(dict.fromkeys("AB", (0.0, 700)), SPENDING), tmp_path)
    edit(tmp_path / "schools.csv", lambda schools: schools.assign(Condition=["90", "30"]))
    for weight, closes, factor in (("condition", "B", 0.5), ("-Condition", "A", 0.5)):
        result = sm.closures(tmp_path, count=1, weight=weight, years=1)
        assert result.table("closed").loc[0, ["school_id", "harm_weight"]].tolist() == [
            closes,
            factor,
        ]
    with pytest.raises(sm.InputError, match="Condition"):
        sm.closures(tmp_path, count=1, weight="conditon")
    edit(tmp_path / "schools.csv", lambda schools: schools.assign(Condition=["90", "fair"]))
    with pytest.raises(sm.InputError, match="row 3"):
        sm.closures(tmp_path, count=1, weight="condition")


def test_a_planners_table_gets_a_page_for_each_school_with_its_receivers():
    names = ["<b>Ash</b>", "Beech", "Cedar", "Dogwood"]
    rows = [(2021, "A", "close", "B;C"), (2022, "D", "phase_out", "C")]
    plan = pd.DataFrame(rows, columns=["year", "school_id", "action", "into"])
    result = sm.closures(public_schools(ROOM, SPENDING, name=names), plan=plan, years=3)
    assert list(result.table("closed")["year"]) == [2021, 2022]
    assert result.table("moves")["students"].sum() == pytest.approx(250, abs=0.1)
    assert result.receivers.set_index("school_id")["pushed_over"]["B"]
    report = result.report()
    assert "<b>Ash" not in report
    ash, dogwood = re.split(r"<h2>\d\. ", report)[1:]
    assert all(words in ash for words in ("Beech (receiver)", "Cedar (receiver)", "<svg"))
    assert "phased out from fall 2022" in dogwood
    assert not re.search(r"\bnan\b", re.sub('base64,[^"]*', "", report))


def test_a_briefing_of_the_first_release_still_opens(tmp_path):
    sm.closures(public_schools(ROOM), close="A", years=1, out=tmp_path / "old")
    run = json.loads((tmp_path / "old/run.json").read_text())
    del run["briefing"]
    run["summary"]["tables"] = {"plans": "", "receivers": "Where the children go"}
    (tmp_path / "old/run.json").write_text(json.dumps(run))
    (tmp_path / "old/report.html").unlink()
    edit(tmp_path / "old/tried.csv", lambda tried: tried[["saving", "harm"]].assign(seats=1))
    old = sm.load(tmp_path / "old")
    assert "Where the children go" in old.report()
    assert old.plot().axes


@pytest.mark.parametrize(
    ("question", "words"),
    [
        ({}, "Say what to close"),
        ({"count": 1, "close": "A"}, "Say what to close"),
        ({"count": 1, "alternative": True}, "a plan of your own"),
        ({"count": 5}, "Only 4 public schools"),
        ({"close": "A", "protect": "A"}, "protected A"),
        ({"plan": CLOSE_A, "protect": "A"}, "protected A"),
        ({"plan": sm.policies.ChangeSchool(school_id="A", quality=1)}, "closes none"),
    ],
)
def test_an_unsound_question_is_refused(question, words):
    with pytest.raises(sm.InputError, match=words):
        sm.closures(public_schools(ROOM), years=1, **question)
