"""The kernels against independent computations, and their properties."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from schoolmarket.abm.city.choice.equilibrium import (
    base_choice_models,
    solve_equilibrium,
    spectral_radius,
)
from schoolmarket.abm.city.choice.model import ChoiceModel
from schoolmarket.abm.city.supply.founding import shifted
from schoolmarket.agents.rules import Voucher
from schoolmarket.calibration.city.folder import read_city
from schoolmarket.errors import ConvergenceError
from tests.oracles import Softmax, pyblp_market
from tests.support import calibrated_city, make_town

quick = settings(max_examples=25, deadline=None, derandomize=True, database=None)
seeds = st.integers(0, 2**31)
CALIBRATED = calibrated_city(make_town())


def market(schools=CALIBRATED.schools, vouchers=()):
    behaviour = CALIBRATED.behaviour
    return ChoiceModel(
        CALIBRATED.populations[0], schools, behaviour.tastes, behaviour.budgets, vouchers
    )


def shaken(seed, spread=1.0):
    random = np.random.default_rng(seed)
    return [shifted(school, random.normal(0, spread)) for school in CALIBRATED.schools]


def some_beliefs(demand):
    return demand.baseline_mix + np.random.default_rng(1).normal(0, 0.05, demand.baseline_mix.shape)


@pytest.mark.parametrize(
    "vouchers",
    [
        (),
        (Voucher(7000),),
        (Voucher(9000, poor_only=True),),
        (Voucher(12000, True, True), Voucher(500)),
    ],
)
def test_students_and_welfare_equal_a_plain_softmax(vouchers):
    demand = market(shaken(3), vouchers)
    beliefs, plain = some_beliefs(demand), Softmax(demand)
    choices = demand.choices(demand.utility(beliefs))
    np.testing.assert_allclose(choices.students, plain.students(beliefs), rtol=1e-11)
    assert choices.welfare.sum() == pytest.approx(plain.welfare(beliefs), rel=1e-12)
    np.testing.assert_allclose(choices.flows.sum(axis=1), choices.size, rtol=1e-12)


def test_a_market_worked_through_in_strips_equals_a_plain_softmax():
    calibrated = calibrated_city(
        make_town(sectors=["public", "catholic"], zones=2100, spans=[(0, 0)])
    )
    random = np.random.default_rng(0)
    schools = [
        school.replace(lat=39 + random.uniform(0, 0.06)) for school in calibrated.schools * 150
    ]
    (demand,) = base_choice_models(replace(calibrated, schools=tuple(schools)))
    size, _ = demand.update(demand.utility(demand.baseline_mix))
    np.testing.assert_allclose(size, Softmax(demand).update(demand.baseline_mix)[0], rtol=1e-11)


@pytest.mark.parametrize("name", ["town", pytest.param("dc2013", marks=pytest.mark.slow)])
def test_shares_equal_numpy_and_pyblp(request, name):
    city = make_town() if name == "town" else read_city(request.getfixturevalue("real_data") / name)
    (demand,) = base_choice_models(calibrated_city(city))
    beliefs, plain = some_beliefs(demand), Softmax(demand)
    children = demand.population.children.sum(axis=(1, 2))
    ours = demand.choices(demand.utility(beliefs)).students.sum(axis=2) / children
    assert abs(ours - plain.students(beliefs).sum(axis=2) / children).max() < 1e-10
    products, peer = pyblp_market(plain, beliefs)
    theirs = peer.compute_shares().ravel()
    assert abs(ours[products["school"], products["market_ids"]] - theirs).max() < 1e-10


@quick
@given(seeds, st.sampled_from([1, 30, 1e3, 1e6]))
def test_students_are_conserved_at_any_utility(seed, spread):
    demand = market(shaken(seed, spread))
    choices = demand.choices(demand.utility(demand.baseline_mix))
    assert choices.size.sum() + choices.not_enrolled == pytest.approx(
        demand.population.children.sum()
    )
    assert (choices.students >= 0).all()
    assert ((choices.mix >= 0) & (choices.mix <= 1 + 1e-12)).all()
    assert np.isfinite(choices.welfare).all()


@quick
@given(seeds, st.integers(0, len(CALIBRATED.schools) - 1))
def test_removing_a_school_never_raises_welfare_at_fixed_peers(seed, gone):
    schools = shaken(seed)
    before, after = (
        demand.choices(demand.utility(demand.baseline_mix)).welfare
        for demand in (market(schools), market(schools[:gone] + schools[gone + 1 :]))
    )
    assert (after <= before + 1e-6).all()
    assert after.sum() < before.sum()


@quick
@given(seeds)
def test_equilibrium_beliefs_are_the_mix_they_produce(seed):
    demand = market(shaken(seed))
    fast, plain = (
        solve_equilibrium(demand, replace(CALIBRATED.solver, accelerate=on)) for on in (True, False)
    )
    np.testing.assert_allclose(Softmax(demand).update(fast.beliefs)[1], fast.beliefs, atol=2e-8)
    np.testing.assert_allclose(fast.beliefs, plain.beliefs, atol=1e-6)
    assert len(fast.residuals) < len(plain.residuals)


def test_spectral_radius_is_that_of_the_plain_jacobian():
    demand = market()
    plain, step = Softmax(demand), 1e-6
    nudges = step * np.eye(demand.baseline_mix.size).reshape(-1, *demand.baseline_mix.shape)
    jacobian = [
        (plain.update(demand.baseline_mix + n)[1] - demand.baseline_mix).ravel() / step
        for n in nudges
    ]
    assert spectral_radius(demand) == pytest.approx(
        abs(np.linalg.eigvals(jacobian)).max(), abs=2e-3
    )


def test_a_full_school_has_a_price_and_no_other_does():
    demand = market(vouchers=(Voucher(15000),))
    seats = np.where([school.sector.is_private for school in demand.schools], 300.0, np.inf)
    seats[-1] = 1e5
    solved = solve_equilibrium(demand, CALIBRATED.solver, seats=seats)
    full = solved.shadow_prices > 1e-6
    assert full.sum() == 2
    np.testing.assert_allclose(solved.choices.size[full], 300, rtol=1e-6)


def test_no_convergence_is_an_error_that_says_what_to_try():
    with pytest.raises(ConvergenceError, match="peer_response"):
        solve_equilibrium(market(shaken(0)), replace(CALIBRATED.solver, max_iterations=2))
