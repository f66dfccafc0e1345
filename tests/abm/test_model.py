"""The yearly game."""

import gc
import weakref

import mesa
import numpy as np
import pytest

import schoolmarket as sm
from schoolmarket.abm.city.choice.model import ChoiceModel
from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.abm.city.results import segregation
from tests.support import calibrated_city, make_town, played

TOWN = make_town()


def test_every_kind_of_actor_is_a_mesa_agent():
    model = sm.build()
    assert isinstance(model, mesa.Model)
    assert {type(agent).__name__ for agent in model.agents} == {
        "District",
        *("HouseholdGroup", "PublicSchool", "PrivateSchool", "CharterSchool"),
        *("CharterApplicant", "Regulator"),
    }


def test_six_stages_make_a_step():
    whole, staged = (
        CitySimulation(calibrated_city(TOWN, applications_per_year=5)) for _ in range(2)
    )
    names = [staged.step_stage() for _ in range(14)]
    staged.step()
    assert names[:6] == ["apply", "relocate", "exit", "choose", "approve", "review"]
    assert staged.events == played(whole, 3).events
    assert staged.metrics == whole.metrics


def test_events_account_for_the_number_of_charters():
    model = played(sm.build(), 5)
    for before, after in zip(model.history, model.history[1:], strict=False):
        then, now = before.metrics, after.metrics
        assert now["charter_openings"] == then["approvals"] > 0
        change = now["charter_openings"] - then["charter_closings"]
        assert now["charters_open"] == then["charters_open"] + change


def test_a_mover_keeps_its_enrolment():
    calibrated = calibrated_city(
        TOWN, applications_per_year=0, move_rate=0, charters_close=False, dynamics="static"
    )
    model = CitySimulation(calibrated)
    school = model.registry.charters[0]
    before = school.students
    model.registry.move(school, next(a for a in calibrated.areas if a != school.profile.area))
    model.step()
    assert school.profile.lat != calibrated.schools[9].lat
    assert school.students == pytest.approx(before, rel=0.02)


def test_the_fast_forecast_is_near_the_exact_one():
    fast, exact = (
        np.array([a.expected_students for a in sm.build(forecast=how).applicants])
        for how in ("fast", "exact")
    )
    assert 0 < np.abs(fast / exact - 1).mean() < 0.02


def test_diversion_ratios_are_what_closing_the_school_does_at_fixed_peers():
    calibrated = calibrated_city(TOWN)
    graph, (gone, *others) = CitySimulation(calibrated).competition_graph(), calibrated.schools
    sizes = []
    for schools in (calibrated.schools, others):
        demand = ChoiceModel(
            calibrated.populations[0],
            schools,
            calibrated.behaviour.tastes,
            calibrated.behaviour.budgets,
        )
        sizes.append(demand.update(demand.utility(demand.baseline_mix))[0])
    gained = dict(
        zip((s.school_id for s in others), (sizes[1] - sizes[0][1:]) / sizes[0][0], strict=True)
    )
    edges = {name: edge["weight"] for name, edge in graph[gone.school_id].items()}
    assert len(edges) == 5
    assert edges == pytest.approx({name: gained[name] for name in edges})


def test_a_school_that_loses_its_students_closes(town):
    ruin = sm.policies.ChangeSchool(school_id="001", quality=-10)
    model = played(
        sm.build(sm.Scenario(extends="frozen", policies=[ruin]), city=town, exit_threshold=0.9), 1
    )
    assert [(e.school_id, e.reason) for e in model.events] == [("001", "too few students")]


def test_children_agree_with_expected_enrolment_after_ten_years():
    model = sm.build(households="individual", shocks=0)
    children = len(model.households.members)
    for years in (0, 10):
        schools = list(played(model, years).schools.values())
        errors = np.array(
            [(s.students - s.expected_students) / s.expected_students**0.5 for s in schools]
        )
        assert 0.5 < errors.std() < 1.1  # a sum of Bernoulli draws varies less than a Poisson one
        assert abs(errors).max() < 4.5
    assert len(model.households.members) == pytest.approx(children, rel=0.015)


def test_the_same_seed_gives_the_same_children_the_same_schools():
    def schools(seed):
        model = played(CitySimulation(calibrated_city(TOWN, households="individual"), seed=seed), 2)
        return {child.child_id: child.school_id for child in model.households.members}

    assert schools(1) == schools(1) != schools(2)


def test_a_finished_model_is_freed():
    model = weakref.ref(CitySimulation(calibrated_city(TOWN)))
    gc.collect()
    assert model() is None


def test_segregation_indices_in_closed_form():
    a, b = np.array([30.0, 10.0]), np.array([10.0, 30.0])
    assert segregation.dissimilarity(a, b) == pytest.approx(0.5)
    assert segregation.isolation(a, a + b) == pytest.approx(0.625)
    within = -(0.75 * np.log(0.75) + 0.25 * np.log(0.25))
    assert segregation.entropy_index(np.column_stack([a, b])) == pytest.approx(
        1 - within / np.log(2)
    )
