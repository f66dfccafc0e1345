"""Schools that grow, are phased out, share a merger, or outlast a decline."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import spearmanr

import schoolmarket as sm
from schoolmarket import policies as p
from schoolmarket.agents.vocabulary import Span
from tests.support import make_town, played, same_results, sizes

BOTH = pytest.mark.parametrize("dynamics", ["static", "cohorts"])
TOWN = make_town()


def build(*policies, extends="frozen", city=TOWN, **parameters):
    scenario = sm.Scenario(extends=extends, policies=policies)
    return sm.build(scenario, city=city, **{"dynamics": "cohorts"} | parameters)


def spans(model, name, years):
    found = []
    for _ in range(years):
        model.step()
        found.append(str(model.schools[name].profile.span) if name in model.schools else None)
    return found


def new_school(**keys):
    return p.OpenSchool(**{"sector": "charter", "area": "Northeast", "span": "K-5"} | keys)


def with_plan(name, span):
    plans = np.where(TOWN.schools["school_id"] == name, span, "")
    return replace(TOWN, schools=TOWN.schools.assign(planned_span=plans))


def test_cohorts_with_everything_off_are_the_static_model():
    off = {"charter_rates": "paper", "schools_grow": False, "exit_follows_children": False}
    common = {"extends": "baseline", "applications_per_year": 4}
    static = played(build(dynamics="static", **common), 3)
    cohorts = played(build(stay_rate=0, shocks=0, **off, **common), 3)
    assert cohorts.events == static.events
    assert sizes(cohorts) == pytest.approx(sizes(static), rel=1e-5)


def test_entrants_add_a_grade_a_year_within_their_seats_and_outlast_their_first():
    model = build(extends="baseline", applications_per_year=12, move_rate=20, closing_financial=5)
    first = {}
    for _ in range(4):
        model.step()
        for school in model.registry.charters:
            profile = school.profile
            if school.school_id.startswith("new-"):
                full = Span.parse("-".join(school.school_id.split("-")[-2:]))
                start = first.setdefault(school.school_id, profile.span.high)
                assert profile.span == (
                    full.low,
                    min(full.high, start + model.year - profile.opened),
                )
                assert profile.is_secondary == full.is_secondary
                assert 0 < school.students < profile.seats_per_grade * profile.offered.sum() + 0.01
                assert profile.opened < model.year or school not in model.pending_closures
    assert len(first) > 5


@BOTH
def test_an_ordered_school_fills_its_first_grades_and_then_grows(dynamics):
    model = build(new_school(first_span="K-1", students_per_grade=30), dynamics=dynamics)
    model.step()
    assert model.schools["opened-1"].students == pytest.approx(60, abs=0.01)
    assert spans(model, "opened-1", 5) == ["K-2", "K-3", "K-4", "K-5", "K-5"]
    assert 150 < model.schools["opened-1"].students < 180.01


def test_growth_changes_no_category_cost_or_funding_and_is_judged_at_the_full_span():
    school = new_school(span="4-12", first_span="4-6", students_per_grade=10, quality=3)
    model = build(school, p.CharterFunding(factor=2, spans="K-8"), dynamics="static")
    seen = set()
    for _ in range(7):
        model.step()
        own = model.schools["opened-1"]
        seen.add((own.profile.category, own.fixed_cost))
        margin = own.reimbursement(model.rules) - model.behaviour.costs.variable
        assert own.reimbursement(model.rules) < 1.5 * model.behaviour.costs.reimbursement
        at_full_span = (90 * margin - own.fixed_cost) / model.behaviour.costs.profit_spread
        assert own.financial_index == pytest.approx(-3.36 - at_full_span, abs=1e-4)
    assert len(seen) == 1


def test_a_young_school_grows_up_and_then_down_unless_frozen():
    city = with_plan("011", "5-10")
    model = build(extends="forecast", city=city, shocks=0)
    assert sizes(model) == pytest.approx(sizes(build()))
    model.step()
    saved = model.save_state()
    assert spans(model, "011", 3) == ["6-10", "5-10", "5-10"]
    model.restore_state(saved)
    assert same_results(played(model, 2), played(build(extends="forecast", city=city, shocks=0), 3))
    assert spans(build(city=city), "011", 2) == ["6-8", "6-8"]


@BOTH
def test_a_phase_out_loses_a_grade_a_year_and_ends_with_the_policy(dynamics):
    policy = p.CloseSchool(school_id="001", phase_out=True, until_year=2027)
    model = build(policy, dynamics=dynamics, exit_threshold=0.5)
    category = model.schools["001"].profile.category
    assert spans(model, "001", 5) == ["1-5", "2-5", "3-5", "4-5", "5"]
    assert model.schools["001"].profile.category == category
    assert spans(model, "001", 3) == [None, None, "K-5"]
    assert [(e.year, e.event) for e in model.events] == [(2026, "closed"), (2028, "reopened")]


def test_static_receivers_split_each_grades_pull():
    def pulls(into):
        wider = p.ChangeSchool(school_id="002", span="4-8")
        model = played(build(p.CloseSchool(school_id="001", into=into), wider, dynamics="static"))
        return np.exp(model.schools["004"].profile.annexes[0].grade_utility[:6])

    np.testing.assert_allclose(pulls(["004", "002"]) / pulls("004"), [1, 1, 1, 1, 0.5, 0.5])


def test_cohorts_send_the_displaced_to_every_receiver_without_annexes():
    alone = sizes(played(build(p.CloseSchool(school_id="001"))))
    model = played(build(p.CloseSchool(school_id="001", into=["004", "007"])))
    assert model.rules.mergers == (("001", "004"), ("001", "007"))
    assert not model.schools["004"].profile.annexes
    assert sum(model.schools[name].students - alone[name] for name in ("004", "007")) > 30


@BOTH
def test_a_policy_may_name_a_school_that_a_later_policy_opens(dynamics):
    school = new_school(sector="public", school_id="fresh")
    merger = p.CloseSchool(school_id="001", into="fresh")
    merged = played(build(merger, school, dynamics=dynamics))
    apart = played(build(p.CloseSchool(school_id="001"), school, dynamics=dynamics))
    assert merged.schools["fresh"].students > apart.schools["fresh"].students + 10


def test_a_policy_may_name_a_school_that_opened_in_the_run():
    options = {"extends": "baseline", "applications_per_year": 12, "charters_close": False}
    name = next(e.school_id for e in played(build(**options)).events if e.event == "opened")
    model = played(build(p.CloseSchool(school_id=name, from_year=2022), **options))
    assert name in model.schools
    assert name not in played(model).schools


@pytest.mark.parametrize(
    ("policies", "message"),
    [
        ([p.CloseSchool(school_id="001", into="002")], "cannot take grades 1-5 of"),
        ([p.CloseSchool(school_id="001", into=["004", "003"])], "'003' cannot take any grade"),
        ([p.CloseSchool(school_id="001", into="004"), p.CloseSchool(school_id="004")], "not open"),
        ([p.CloseSchool(school_id="001", into="010"), p.NoCharters()], "not open"),
        ([p.CloseSchool(school_id="001", into="opened-1"), new_school(from_year=2022)], "not open"),
        (
            [p.CloseSchool(school_id="001", into="opened-1"), new_school(first_span="K-3")],
            "cannot take grades 4-5 of",
        ),
        ([p.CloseSchool(school_id="new-2021-Nowhere-core-K-5")], "has no school"),
        (
            [
                {
                    "kind": "open_school",
                    "sector": "public",
                    "area": "Northeast",
                    "span": "K-5",
                    "first_span": "5-6",
                }
            ],
            "outside its span",
        ),
    ],
)
def test_a_closure_that_cannot_work_is_refused(policies, message):
    with pytest.raises(sm.InputError, match=message):
        build(*policies)


def test_receivers_need_only_the_grades_that_the_displaced_go_into():
    halves = [new_school(span="1-2"), new_school(span="3-5")]
    merger = p.CloseSchool(school_id="001", into=["opened-1", "opened-2"])
    later = p.CloseSchool(school_id="opened-1", from_year=2022)
    assert "001" not in played(build(merger, later, *halves), 2).schools
    with pytest.raises(sm.InputError, match="grade K of"):
        build(merger, *halves, dynamics="static")


def test_the_exit_threshold_follows_the_number_of_children():
    options = {"growth": -0.2, "exit_threshold": 0.6}
    model = played(build(**options), 4)
    school = model.schools["001"]
    assert school.fewest_students == pytest.approx(0.6 * school.profile.observed[2020] * 0.8**4)
    assert not model.events
    assert played(build(exit_follows_children=False, **options), 4).events


def test_no_grade_loses_its_last_public_seat():
    public = TOWN.schools.query("sector == 'public'")["school_id"]
    ruin = [p.ChangeSchool(school_id=name, quality=-8) for name in public]
    model = played(build(*ruin, exit_threshold=0.95), 3)
    left = [
        school.profile.offered for school in model.schools.values() if school.sector == "public"
    ]
    assert list(np.sum(left, axis=0)) == [1] * 13


def test_washingtons_closures_shut_the_papers_33_schools():
    model = played(sm.build("dc-2008-closures"))
    assert sum(event.reason == "policy" for event in model.events) == 33


def test_entrants_plan_seats_for_their_demand_and_the_median_one_fills_the_median_plan():
    found = []
    for replication in range(25):
        model = played(sm.build(replication=replication, shocks=0))
        for school in model.registry.charters:
            profile = school.profile
            if profile.opened == model.year and profile.full_span == Span(0, 5):
                found.append((profile.seats_per_grade, school.students / profile.offered.sum()))
    seats, students = np.array(found).T
    usual = model.city.lives.plans[Span(0, 5)].seats_at(0.5)
    assert len(found) > 40
    assert spearmanr(seats, students).statistic > 0.8
    assert np.median(students) == pytest.approx(usual, rel=0.25)
