import shutil
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

import schoolmarket as sm
from schoolmarket.abm.kernels import metro as kernels
from schoolmarket.abm.kernels.elementary import vector_exp, vector_log
from schoolmarket.abm.metro import decisions, equilibrium
from schoolmarket.abm.metro.economy import Terms
from schoolmarket.abm.metro.model import settled
from schoolmarket.agents.rules import Voucher
from schoolmarket.calibration.estimation import planted_metros, vouchers
from schoolmarket.calibration.metro.chicago1990 import Shape, chicago1990, metro_like
from schoolmarket.calibration.metro.economy import MetroParameters, metropolis_of
from schoolmarket.calibration.metro.folder import fill_folder
from schoolmarket.cli import app
from tests import metro_oracle as oracle
from tests.support import edit, series, set_cell

SMALL = metro_like(Shape(), "small", central=2, suburbs=3)


@pytest.fixture
def folder(tmp_path):
    fill_folder(SMALL, tmp_path)
    return tmp_path


@pytest.mark.parametrize("specification", [2, 3, 4])
def test_chicagos_benchmark_is_an_equilibrium(specification):
    m = metropolis_of(chicago1990(), MetroParameters(specification=specification))
    solution = equilibrium.solve_benchmark(m)
    oracle.check(m, solution, *oracle.benchmark_masses(m, solution), error=1e-7)


@pytest.mark.parametrize("seed", range(8))
def test_any_metropolis_has_an_equilibrium(seed):
    random = np.random.default_rng(seed)
    shape = Shape(*np.array(Shape()) * random.lognormal(0, 0.2, len(Shape())))
    metro = metro_like(shape, "", *random.integers(1, 6, 2), share_catholic=random.random())
    metro.neighbourhoods["houses"] = random.integers(500, 2000, len(metro.neighbourhoods))
    m = metropolis_of(metro, MetroParameters())
    solution = equilibrium.solve_benchmark(m)
    oracle.check(m, solution, *oracle.benchmark_masses(m, solution), error=1e-7)


@pytest.mark.parametrize(
    ("terms", "moving"),
    [
        (Terms((Voucher(3000),)), True),
        (Terms((Voucher(6000, nonsectarian_only=True),)), True),
        (Terms((Voucher(5000, poor_only=True),)), True),
        (Terms((Voucher(5000),)), False),
        (Terms(extra_aid=2000), True),
    ],
)
def test_a_policy_against_households_with_drawn_tastes(terms, moving):
    m = metropolis_of(SMALL, MetroParameters(moving=moving))
    before, (after, books) = settled(m, Terms())[0], settled(m, terms)
    drawn, ours = oracle.Drawn(m, before, after), books.metrics
    oracle.check(m, after, drawn.income, drawn.wealth, drawn.mass, error=0.003)
    np.testing.assert_allclose(after.chosen.sum(axis=(0, 1)), drawn.mass.sum(axis=0), atol=0.003)
    gains = drawn.gains(np.array([-9000, *range(-4000, 3001, 500), 5000], float))
    assert ours["welfare_per_student"] == pytest.approx(gains.mean(), abs=12)
    assert ours["share_winners"] == pytest.approx((gains > 0).mean(), abs=0.005)
    assert ours["share_moved"] == pytest.approx(
        (drawn.was // 3 != drawn.now // 3).mean(), abs=0.004
    )
    assert ours["public_to_private"] == pytest.approx(
        ((drawn.was % 3 == 0) & (drawn.now % 3 > 0)).mean(), abs=0.004
    )
    assert after.donations == pytest.approx(before.donations)
    assert after.offer.price[m.pinned] == m.pinned_price


def test_a_voucher_of_zero_changes_nothing():
    model = sm.build("metro-voucher", amount=0)
    model.step()
    before, after = (books.metrics for books in model.history)
    assert after == pytest.approx(before, rel=1e-6, abs=1e-4, nan_ok=True)
    assert {type(agent).__name__ for agent in model.agents} == {
        "Households",
        "VotingDistrict",
        "PrivateSchools",
        "State",
    }


def test_aid_of_the_same_cost(folder):
    options = {"metro": folder, "parameters": {"amount": 5000}}
    result = sm.compare("metro-voucher", "metro-state-aid", **options)
    assert series(result, "income_tax", table="differences")[1] == pytest.approx(0, abs=1e-7)
    assert series(result, "extra_aid", "metro-state-aid")[1] > 500
    assert len(result.replications["replication"].unique()) == 1
    assert "Who gains and who loses" in result.report()


def test_the_papers_tables():
    rows = sm.replicate("vouchers").replication.set_index(["quantity", "scenario"])
    private = rows.loc["share_private"]
    assert private["holds"].drop("universal 7000").all()  # there, all of our suburbs tip
    assert private["ours"]["universal 7000"] > private["ours"]["nonsectarian 7000"]
    assert rows["holds"]["change share_catholic"].all()
    welfare = rows["ours"]["welfare_per_student"]
    assert welfare["universal 1000"] > 0 > welfare["universal 7000"]


def test_a_cycle_is_reported_as_one(monkeypatch):
    m = metropolis_of(SMALL, MetroParameters(max_iterations=150))
    with pytest.raises(sm.ConvergenceError, match="still moving after 3 rounds"):
        equilibrium.solve_benchmark(replace(m, max_iterations=3))
    monkeypatch.setattr(
        decisions, "median_vote", lambda votes, step, tax: 0.5 if tax < 0.35 else 0.2
    )
    with pytest.raises(sm.ConvergenceError, match=r"cycles: the tax rate of .* swings between"):
        equilibrium.solve_benchmark(m)


def test_an_exported_metropolis_is_the_built_in_one(tmp_path):
    mine = str(tmp_path / "mine")
    assert CliRunner().invoke(app, ["metro", "export", "chicago1990", mine]).exit_code == 0
    assert "The benchmark solves" in CliRunner().invoke(app, ["metro", "check", mine]).stdout
    ours, theirs = (sm.run("metro-baseline", metro=m) for m in (tmp_path / "mine", "chicago1990"))
    assert ours.summary.equals(theirs.summary)
    assert ours.run["hashes"] == theirs.run["hashes"]


@pytest.mark.parametrize(
    ("file", "row", "column", "value", "message"),
    [
        (
            "neighbourhoods",
            2,
            "houses",
            "900",
            "add up to 4,900.*5,000 households.*set households = 4900",
        ),
        (
            "neighbourhoods",
            4,
            "district",
            "City",
            "row 3, column district: Suburb 1 has no neighbourhood. Give it",
        ),
        ("neighbourhoods", 2, "district", "Cty", "Did you mean 'City'"),
        ("neighbourhoods", 2, "rent", "", "No neighbourhood has a rent"),
        ("neighbourhoods", 3, "quality", "0", "row 3, column quality: It is zero"),
        ("districts", 2, "aid", "-1", "-1 is negative"),
    ],
)
def test_bad_folders_are_refused(folder, file, row, column, value, message):
    set_cell(folder / f"{file}.csv", row, column, value)
    with pytest.raises(sm.InputError, match=message):
        sm.run("metro-baseline", metro=folder)


def test_rents_that_nobody_can_pay_are_an_error(folder):
    set_cell(folder / "neighbourhoods.csv", 2, "rent", "900000")
    with pytest.raises(sm.SchoolmarketError, match="pinned"):
        sm.run("metro-baseline", metro=folder)


@pytest.mark.parametrize(
    ("count", "terms"),
    [
        (2, ["school_weight", "consumption_weight"]),
        pytest.param(7, vouchers.TERMS, marks=pytest.mark.slow),
    ],
)
def test_two_standard_errors_raise_the_distance_by_about_four(tmp_path, count, terms):
    sm.simulate("vouchers", tmp_path, seed=2)
    for folder in sorted(tmp_path.glob("metro*"))[count:]:
        shutil.rmtree(folder)
    metros, rows = vouchers._read(tmp_path)
    distance = vouchers._Distance(metros, rows, MetroParameters())
    distance.terms = terms
    point = np.array([MetroParameters().term(name) for name in terms])
    noise = (rows["quantity"].map(planted_metros._NOISE) / rows["sampled"] ** 0.5).to_numpy()
    slopes = distance.slopes(point, distance.error_steps(point, noise)) / noise[:, None]
    covariance, here = np.linalg.inv(slopes.T @ slopes), distance.predicted(point)
    step = 2 * covariance[0] / covariance[0, 0] ** 0.5  # the others offset school_weight
    rises = [(((distance.predicted(point + h) - here) / noise) ** 2).sum() for h in (step, -step)]
    assert 2.5 < min(rises) < 8


def test_planted_tastes_come_back(tmp_path):
    truth = {"school_weight": 0.085, "consumption_weight": 0.66, "peer_weight": 0.15}
    truth |= {"catholic_premium": 0.35, "religious_spread": 0.35, "taste_spread": 0.033}
    sm.simulate("vouchers", tmp_path, parameters=truth, seed=1)
    found = sm.estimate("vouchers", tmp_path, starts=1).estimates.set_index("term")
    assert ((found["estimate"] - list(truth.values())).abs() < 3.5 * found["se"]).all()
    # A district tips beside this estimate. Taken for a slope, that gives a tenth of the true 0.075.
    assert 0.04 < found["se"]["religious_spread"] < 0.15
    assert found["se"]["school_weight"] < 0.002
    with pytest.raises(sm.InputError, match=r"catholic_premium cannot.*3 metropolises"):
        sm.estimate("vouchers", tmp_path / "metro1", terms=["catholic_premium"])
    edit(tmp_path / "metro1/observed.csv", lambda table: table.replace({"City": "Town"}))
    with pytest.raises(sm.InputError, match="row 2: Its district is neither"):
        sm.estimate("vouchers", tmp_path)


def test_the_kernels_own_exp_and_log_are_numpys():
    powers = np.append(np.random.default_rng(0).uniform(-200, 200, 500), [-200, -1e-9, 0, 200])
    np.testing.assert_allclose([vector_exp(x) for x in powers], np.exp(powers), rtol=1e-13)
    numbers = np.append(np.exp(powers), [1e-300, 0.5**0.5, 2**0.5, 2])
    np.testing.assert_allclose([vector_log(x) for x in numbers], np.log(numbers), rtol=1e-15)


@pytest.mark.parametrize("moving", [True, False])
def test_a_round_that_pools_religions_counts_the_same_households(moving):
    m = metropolis_of(SMALL, MetroParameters(moving=moving))
    past, now = (settled(m, terms)[0] for terms in (Terms(), Terms((Voucher(5000),))))
    pooled = kernels.choose_again(m.people, past.offer, now.offer, moving, False)
    np.testing.assert_allclose(pooled.chosen.sum(axis=1), now.totals.chosen.sum(axis=1), rtol=1e-12)
    np.testing.assert_allclose(pooled.votes, now.totals.votes, rtol=1e-12)
    np.testing.assert_allclose(pooled.tuition, now.totals.tuition, rtol=1e-12)
