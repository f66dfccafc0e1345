"""Private schools that add seats, open, and close with costs by kind."""

import numpy as np
import pytest
from scipy.stats import weibull_min

import schoolmarket as sm
from schoolmarket.agents import PrivateSchool
from schoolmarket.calibration.city.folder import write_city
from schoolmarket.policies import ChangeSchool, Voucher
from tests.support import make_town, played, same_results, sizes

PRIVATE = ["016", "017", "018"]
SUPPLY = {"private_entry": True, "private_exit": "game"}


def model_with(town, *policies, years=0, replication=0, **parameters):
    scenario = sm.Scenario(extends="frozen", policies=policies, parameters=SUPPLY | parameters)
    return played(sm.build(scenario, city=town, replication=replication), years)


def entrants(model):
    return [school for name, school in model.schools.items() if name.startswith("private-")]


@pytest.mark.parametrize("dynamics", ["static", "cohorts"])
def test_nothing_opens_or_closes_without_shocks_or_a_policy(dynamics):
    model = model_with("borough2005", dynamics=dynamics)
    before = sizes(model)
    assert sizes(played(model, 4)) == pytest.approx(before, abs=0.01)
    assert not model.events


def test_a_school_that_loses_students_can_close_without_shocks(town):
    worse = ChangeSchool(school_id="016", quality=-4)
    closed = [
        "016" not in model_with(town, worse, years=8, replication=n, dynamics="static").schools
        for n in range(12)
    ]
    assert 0 < sum(closed) < 12


def test_seats_grow_at_their_rate_while_children_wait(town):
    alone = {"private_entry_response": 0, "private_seat_growth": 0.1, "dynamics": "static"}
    model = model_with(town, Voucher(amount=20_000), **alone)
    first = model.schools["017"].students
    found = [played(model).schools["017"].students for _ in range(4)]
    assert found == pytest.approx(1.25 * first * 1.1 ** np.arange(4))


def test_seats_stop_growing_once_nobody_waits(town):
    alone = {"private_entry_response": 0, "private_seat_growth": 1, "peer_response": 0}
    grown = model_with(town, Voucher(amount=4000), years=8, dynamics="static", **alone)
    ample = {"private_capacity": 100, "dynamics": "static", **alone}
    assert sizes(grown) == pytest.approx(
        sizes(model_with(town, Voucher(amount=4000), years=1, **ample)), abs=0.01
    )
    assert grown.metrics["waiting_list"] < 0.01


def test_founders_open_seats_for_their_share_of_unmet_demand(town):
    rates = {"private_entry_response": 0.1, "private_seat_growth": 0, "dynamics": "static"}
    planned = []
    for replication in range(60):
        model = model_with(town, Voucher(amount=9000), years=1, replication=replication, **rates)
        waiting = model.metrics["waiting_list"]
        planned.append(sum(school.voucher_seats / 1.25 for school in entrants(played(model))))
        assert model.metrics["private_openings"] == len(entrants(model))
    error = np.std(planned) / len(planned) ** 0.5
    assert 0 < error < 0.1 * waiting / 3
    assert np.mean(planned) == pytest.approx(0.1 * waiting, abs=3 * error)


def test_an_entrant_is_about_as_large_as_planned_and_the_same_under_any_policy():
    many = {"shocks": 1, "private_entry_rate": 0.1, "private_exit": "threshold"}
    plain, other = (
        model_with("borough2005", *policies, years=1, dynamics="static", **many)
        for policies in ([], [Voucher(amount=500)])
    )
    new = entrants(plain)
    assert len(new) >= 8
    assert [(s.school_id, s.lat) for s in new] == [(s.school_id, s.lat) for s in entrants(other)]
    ratios = [school.students / (school.voucher_seats / 1.25) for school in new]
    assert np.median(ratios) == pytest.approx(1, abs=0.1)
    assert 0.4 < min(ratios) < max(ratios) < 2.5


@pytest.mark.parametrize(("name", "risk"), [("016", 0.16), ("017", 0.08), ("018", 0.043)])
def test_fixed_costs_differ_by_kind_of_school(town, name, risk):
    model = model_with(town)
    profile = model.schools[name].profile
    draws = np.random.default_rng(0).random((20_000, 2))
    costs = [PrivateSchool.cost_from(model.behaviour.exit_costs, profile, *each) for each in draws]
    a_grade = np.array(costs) / profile.offered.sum()
    for size in (5, 20, 26):
        chance = risk * weibull_min(6, scale=23.2).sf(size)
        assert (a_grade > size).mean() == pytest.approx(chance, abs=0.006)


def test_a_users_own_fixed_costs_win_over_those_by_kind(town):
    costs = model_with(town, exit_cost_zero=0.5).behaviour.exit_costs
    assert (costs.zero, costs.mean, costs.shape, costs.risks) == (0.5, 12, 1, None)


@pytest.mark.parametrize("households", ["groups", "individual"])
def test_entrants_enrol_children_and_survive_saving(town, households):
    eager = {"private_entry_response": 1, "households": households}
    model = model_with(town, Voucher(amount=9000), years=2, **eager)
    saved = model.save_state()
    played(model).restore_state(saved)
    assert same_results(played(model), model_with(town, Voucher(amount=9000), years=3, **eager))
    assert min(school.students for school in entrants(model)) > 0
    assert sum(sizes(model).values()) == pytest.approx(model.metrics["students"])


def test_it_stays_off_in_a_city_without_private_schools(tmp_path, caplog):
    write_city(make_town(sectors=["public"] * 6), tmp_path / "town")
    model = model_with(tmp_path / "town", Voucher(amount=9000), years=2, shocks=1)
    assert "private_entry stays off, because the city has no private schools" in caplog.text
    assert model.metrics["private_openings"] == model.metrics["voucher_cost"] == 0
