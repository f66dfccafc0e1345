"""Small quantities of the city model, against closed forms and brute force."""

from types import SimpleNamespace

import numpy as np
import pytest

import schoolmarket as sm
from schoolmarket import policies as p
from schoolmarket.abm.city.choice.additions import MERGER
from schoolmarket.abm.city.results.trips import median_miles
from schoolmarket.agents.market import Chooser
from tests.support import played


def test_a_forecast_follows_the_market_whether_or_not_it_was_asked_before(town):
    asked, fresh = (sm.build("frozen", city=town) for _ in range(2))
    point = asked.city.entry_points[0]
    before = asked.expected_size(point)
    for model in (asked, fresh):
        for name in ("001", "002", "003"):  # a rival in every grade
            model.schools[name].remove()
        model.step()
    assert asked.expected_size(point) == pytest.approx(fresh.expected_size(point))
    assert asked.expected_size(point) > 1.05 * before


def test_the_median_of_evenly_spread_trips_is_half_the_longest():
    longest = np.array([1.0, 2.25, 4.5])
    is_public, is_charter, is_private = np.eye(3, dtype=bool)
    miles = np.outer(longest, (np.arange(9000) + 0.5) / 9000)
    market = SimpleNamespace(
        is_public=is_public, is_charter=is_charter, is_private=is_private, miles=miles
    )
    assert median_miles([(market, np.ones(miles.shape))]) == pytest.approx(longest / 2)


def test_extra_miles_are_the_new_trip_less_the_old_of_those_who_switch(town):
    model = sm.build("frozen", city=town, peer_response=0, dynamics="static")
    edges = model.competition_graph()["001"]
    names = [school.school_id for school in model.roster]
    before = dict(zip(names, model.attendance[0].flows, strict=True))
    miles = dict(zip(names, model.solver.equilibria[0].model.miles, strict=True))
    model.schools["001"].remove()
    model.step()
    expected = {
        school.school_id: np.average(
            miles[school.school_id] - miles["001"], weights=flows - before[school.school_id]
        )
        for school, flows in zip(model.roster, model.attendance[0].flows, strict=True)
        if school.school_id in edges
    }
    assert len(expected) == 5
    assert {name: edge["extra_miles"] for name, edge in edges.items()} == pytest.approx(expected)
    moves = {move.to_school: move.extra_miles for move in model.transfers()}
    assert {name: moves[name] for name in expected} == pytest.approx(expected)


def test_a_removed_child_is_missed_next_year_as_often_as_its_cohort_stays(town):
    model = sm.build("frozen", city=town, households="individual")
    usual = model.city.populations[0].children
    group, zone = np.unravel_index(usual.sum(axis=0).argmax(), usual.shape[1:])
    cohorts = usual[:, group, zone]
    by_grade = {c.grade: c for c in model.households.members if (c.group, c.zone) == (group, zone)}
    assert len(by_grade) == 13
    for child in by_grade.values():
        child.remove()
    missing = usual - played(model).solver.equilibria[0].model.population.children
    # A cohort that shrinks from 10 to 8 would have kept the child eight times in ten.
    kept = np.minimum(cohorts[:-1], cohorts[1:]) / cohorts[:-1]
    assert missing[:, group, zone] == pytest.approx([0, *kept])


def test_a_mergers_pull_fades_with_the_farther_of_the_two_sites(town):
    """The pull is log(1 + a constant * exp(slope * miles by which the old site is farther))."""
    merger = p.CloseSchool(school_id="004", into="007")
    model = sm.build(sm.Scenario(extends="frozen", policies=[merger]), city=town, dynamics="static")
    zones = range(len(model.zone_ids))
    options = [{each.school_id: each for each in model.options(zone, 2, 1)} for zone in zones]
    farther = np.array([each["004"].miles - each["007"].miles for each in options])
    slope = options[0]["007"].distance / options[0]["007"].miles
    assert farther.min() < 0 < farther.max()
    model.step()
    pulls = [model.utility_terms(Chooser(zone, 2, 1, None), "007")[MERGER] for zone in zones]
    constant = np.expm1(pulls) / np.exp(slope * farther.clip(0))
    assert constant[0] > 0
    assert constant == pytest.approx(constant[0])
