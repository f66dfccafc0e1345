"""Trends, seats that bind, and mergers."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matching.games import HospitalResident

import schoolmarket as sm
from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.abm.kernels.admissions import deferred_acceptance
from schoolmarket.ui.controller import AppController
from tests.support import calibrated_city, make_town, public_schools

STILL = {"applications_per_year": 0, "move_rate": 0, "charters_close": False, "exit_threshold": 0}
STILL |= {"shocks": 0}
BOTH = pytest.mark.parametrize("households", ["groups", "individual"])


def played(city, years, **parameters):
    model = CitySimulation(calibrated_city(city, **STILL | parameters))
    for _ in range(years):
        model.step()
    return model


def with_seats(capacity, **options):
    town = make_town(**options)
    return replace(town, schools=town.schools.assign(capacity=capacity))


@BOTH
def test_growth_and_a_projection(households):
    rows = pd.DataFrame({"year": [2022, 2022], "factor": [0.8, 0.5], "grade": [np.nan, 0]})
    model = played(replace(make_town(), projection=rows), 3, households=households, growth=0.1)
    base = model.city.populations[0].children.sum(axis=(1, 2))
    expected = base * 1.1**3 * np.array([0.5] + [0.8] * 12)
    found = model.attendance[0].children.sum(axis=(1, 2))
    np.testing.assert_allclose(found, expected, rtol=1e-9 if households == "groups" else 0.1)
    assert found.sum() == pytest.approx(expected.sum(), rel=0.02)


@BOTH
def test_ample_seats_change_nothing(households):
    runs = [
        played(with_seats(5000), 2, households=households, growth=0.05, seats=how)
        for how in ("reported", "binding")
    ]
    assert runs[0].metrics == runs[1].metrics


@BOTH
def test_scarce_seats_hold_and_lose_no_child(households):
    model = played(
        with_seats([1.0] * 9 + [np.nan] * 9), 2, households=households, growth=0.1, seats="binding"
    )
    for school in model.roster[:9]:
        assert school.students == pytest.approx(school.profile.observed[2020], abs=1e-3)
    books = model.metrics
    assert 0.5 < books["share_first_choice"] < 0.95
    assert books["waiting_list"] > 100
    assert 0 < books["share_not_enrolled"] < 0.2


def test_the_groups_chances_agree_with_the_lottery(real_data):
    model = sm.build(
        "frozen", city=real_data / "dc2013", households="individual", seats="binding", growth=0.1
    )
    model.step()
    counted, expected = np.array([(s.students, s.expected_students) for s in model.roster]).T
    assert model.metrics["share_first_choice"] < 0.99
    assert np.abs(counted - expected).sum() / 2 < 0.03 * expected.sum()


@pytest.mark.parametrize("seed", range(20))
def test_deferred_acceptance_is_the_librarys_and_is_stable(seed):
    random = np.random.default_rng(seed)
    lists = np.array([[*random.permutation(6)[:4], -1] for _ in range(40)])
    priorities, seats = random.random(lists.shape), random.integers(1, 9, 6)
    places = deferred_acceptance(lists, priorities, seats)
    ours = lists[np.arange(40), places]
    strength = {(c, s): priorities[c, p] for c in range(40) for p, s in enumerate(lists[c, :-1])}
    ranks = {
        f"s{s}": [f"c{c}" for c, t in sorted(strength, key=strength.get, reverse=True) if t == s]
        for s in range(6)
    }
    wishes = {f"c{c}": [f"s{s}" for s in lists[c, :-1]] for c in range(40)}
    game = HospitalResident.create_from_dictionaries(
        wishes, ranks, {f"s{s}": seats[s] for s in range(6)}
    )
    theirs = {
        child.name: school.name for school, held in game.solve("resident").items() for child in held
    }
    assert {f"c{c}": f"s{s}" for c, s in enumerate(ours) if s >= 0} == theirs
    for child, place in enumerate(places):
        for school in lists[child, :place]:
            held = np.flatnonzero(ours == school)
            assert len(held) == seats[school]
            assert min(strength[other, school] for other in held) > strength[child, school]


@BOTH
def test_a_merger_pulls_and_does_not_order(town, households):
    def gained(**into):
        plan = sm.Scenario(
            extends="frozen", policies=[sm.policies.CloseSchool(school_id="001", **into)]
        )
        model = sm.build(plan, city=town, households=households)
        before = model.schools["004"].students, model.schools["001"].students
        model.step()
        assert sum(option.probability for option in model.options(0, 2, 1, None)) == pytest.approx(
            1
        )
        return (model.schools["004"].students - before[0]) / before[1]

    assert gained() + 0.03 < gained(into="004") < 0.9
    with pytest.raises(sm.InputError, match="'002' cannot take grades 1-5 of"):
        gained(into="002")


def test_schools_clicked_shut_send_children_across_the_map(town):
    controller = AppController(sm.Scenario(extends="frozen", city=town))
    for school in ("001", "002"):
        controller.act({"do": "close", "value": school})
    controller.act({"do": "year"})
    assert (
        controller.message,
        controller.session.model.year,
        len(controller.session.model.schools),
    ) == (
        "",
        2021,
        16,
    )
    closures = controller.session.frames.now()["closures"]
    assert [len(closure["receivers"]) > 3 for closure in closures] == [True, True]


@BOTH
def test_the_displaced_do_not_starve_a_full_receivers_kindergarten(households):
    plan = sm.Scenario(
        extends="frozen", policies=[sm.policies.CloseSchool(school_id="A", into="B")]
    )
    city = public_schools({"A": (0.0, 300), "B": (1.4, 360)})
    model = sm.build(plan, city=city, seats="binding", households=households)
    model.step()
    classes = model.attendance[0].students.sum(axis=2)[0]
    assert classes.sum() == pytest.approx(360, abs=0.01 if households == "groups" else 15)
    assert 49 < classes[0] < (51 if households == "groups" else 75)
    assert 100 < model.metrics["waiting_list"] < 300
