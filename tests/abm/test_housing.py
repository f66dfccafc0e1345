"""Households that move house, and the rents that clear."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp

import schoolmarket as sm
from schoolmarket import policies as p
from schoolmarket.abm.city.housing.clearing import clear
from schoolmarket.abm.city.housing.worth import schools_worth
from schoolmarket.agents import HouseholdGroup
from schoolmarket.agents.vocabulary import IS_POOR
from schoolmarket.calibration.city.folder import write_city
from schoolmarket.calibration.city.town_panel import town_panel
from tests.housing_oracle import clearing_rents, demand, two_districts
from tests.support import make_town, played, same_results

DYNAMICS = ["cohorts", "static"]
NO_CHARTERS = sm.Scenario(extends="frozen", policies=p.NoCharters(), years=30)


@pytest.fixture
def build(town):
    def build(scenario=NO_CHARTERS, **options):
        return sm.CityModel(scenario, **{"city": town, "housing": True} | options)

    return build


def living(model):
    """Expected children by [grade, group, zone]."""
    return model.households.populations()[0].children


def column(model, name):
    return np.array([year.metrics[name] for year in model.history])


def valuing(dollars):
    """Families who would pay this much more for a home, by [group, zone], whatever the schools."""

    class Valuing(HouseholdGroup):
        @staticmethod
        def home_value(school_change):
            return np.broadcast_to(dollars, school_change.shape)

    return sm.Scenario(extends="frozen", agents=Valuing)


# Clearing.


def test_two_zones_and_two_types_have_a_closed_form():
    # Only the first type gains, by 2d in the first zone. Half of that goes into the rent.
    d = 0.4
    even = np.full((2, 2), 50.0)
    cleared = clear(even, np.array([[2 * d, 0], [0, 0]]), even)
    share = 1 / (1 + np.exp(-d))
    assert cleared.rents == pytest.approx([d / 2, -d / 2])
    assert cleared.families[:, 0] == pytest.approx([100 * share, 100 * (1 - share)])


@pytest.mark.parametrize("seed", range(8))
def test_rents_are_those_that_scipy_finds(seed):
    random = np.random.default_rng(seed)
    shape = random.integers(2, 15, 2)
    usual = random.lognormal(0, 2, shape)
    utility = random.normal(0, 1, shape)
    cleared = clear(usual, utility, usual)
    rents = clearing_rents(usual, utility)
    np.testing.assert_allclose(cleared.rents, rents, atol=1e-8)
    np.testing.assert_allclose(cleared.families, demand(usual, utility, rents), rtol=1e-7)


def test_empty_zones_and_absent_types_stay_so():
    usual = np.array([[5.0, 0, 1], [0, 0, 0], [2, 0, 7]])
    cleared = clear(usual, np.arange(9.0).reshape(3, 3) ** 2 / 20, usual)
    assert cleared.families.sum(axis=0) == pytest.approx([7, 0, 8])
    assert cleared.families.sum(axis=1) == pytest.approx([6, 0, 9])
    assert cleared.rents[1] == 0


def test_a_market_that_does_not_clear_is_an_error(build):
    dollars = np.zeros((6, 21))
    dollars[0, 0] = 1e10  # they will live nowhere else, and do not all fit there
    model = build(valuing(dollars))
    with pytest.raises(sm.ConvergenceError, match=r"2021: The housing market did not clear"):
        model.step()
    assert len(model.history) == 1


# What moves nobody.


@pytest.mark.parametrize("households", ["groups", "individual"])
@pytest.mark.parametrize("dynamics", DYNAMICS)
def test_an_undisturbed_city_is_as_it_is_without_housing(build, dynamics, households):
    options = {"dynamics": dynamics, "households": households}
    on = played(build("frozen", **options), 3)
    assert same_results(on, played(build("frozen", housing=False, **options), 3))
    assert on.metrics["rent_change"] == on.metrics["share_moved"] == 0


@pytest.mark.parametrize("years", [3, pytest.param(20, marks=pytest.mark.slow)])
def test_washington_stands_still(real_data, years):
    model = played(sm.CityModel("frozen", city=real_data / "dc2013", housing=True), years)
    assert not column(model, "rent_change").any()
    assert not column(model, "share_moved").any()
    assert np.ptp(column(model, "share_charter")) < 1e-6


def test_a_citys_history_and_trend_move_nobody(build, tmp_path):
    write_city(town_panel(), tmp_path / "panel")
    model = played(build("forecast", city=tmp_path / "panel", shocks=0, growth=-0.01), 8)
    assert model.city.dynamics.later
    assert np.ptp(model.city.mechanisms.housing.foreseen_worth, axis=0).max() > 10
    assert not column(model, "rent_change").any()
    assert not column(model, "share_moved").any()


def test_a_change_that_is_the_same_in_every_zone_changes_nothing(build):
    model = played(build(valuing(1000.0 * np.arange(6)[:, None])), 2)
    assert model.metrics["share_moved"] == 0
    assert model.metrics["rent_change"] == pytest.approx(0, abs=1e-6)


def test_a_change_that_every_group_values_alike_goes_wholly_into_rents(build):
    dollars = 100.0 * np.arange(21)
    model = played(build(valuing(dollars)), 2)
    mean = np.average(dollars, weights=living(model).sum(axis=(0, 1)))
    assert model.state.housing.summer.rents == pytest.approx(dollars - mean)
    assert model.metrics["share_moved"] == 0


def test_a_voucher_is_worth_to_a_mover_what_it_is_to_the_average_resident(build):
    # With seats for nobody new, that is the windfall, which the log-sum of the logit lacks.
    scenario = sm.Scenario(extends="frozen", policies=p.Voucher(amount=2000))
    flat = dict.fromkeys(["distance_public", "distance_charter", "distance_private"], 0)
    model = played(build(scenario, dynamics="static", private_capacity=1, **flat))
    change = np.average(model.state.housing.school_change, weights=living(model).sum(axis=0))
    assert change == pytest.approx(np.diff(column(model, "welfare_per_student"))[0], rel=0.05)


def test_where_distance_is_nothing_a_voucher_moves_nobody(build):
    # Zones differ in their incomes, but a family takes its own along.
    flat = dict.fromkeys(["distance_public", "distance_charter", "distance_private"], 0)
    model = played(build(sm.Scenario(extends="frozen", policies=p.Voucher(amount=5000)), **flat), 3)
    assert model.state.housing.school_change.min() > 50
    assert model.metrics["rent_change"] < 0.01
    assert model.metrics["share_moved"] < 1e-6


# What moves do.


def test_where_schools_follow_residence_a_voucher_narrows_the_gaps():
    scenario = sm.Scenario(extends="frozen", policies=p.Voucher(amount=3000), city=two_districts())
    model = sm.CityModel(scenario, housing=True)
    before = living(model)[:, ~IS_POOR].sum(axis=(0, 1))
    after = living(played(model, 4))[:, ~IS_POOR].sum(axis=(0, 1))
    town = model.zone_ids.index("town")
    assert model.state.housing.summer.rents[town] > 1
    assert after[town] > before[town] + 0.1


@pytest.mark.parametrize("dynamics", DYNAMICS)
def test_moves_keep_each_zones_homes_and_each_cohorts_children(build, dynamics, tmp_path):
    write_city(town_panel(), tmp_path / "panel")
    scenario = sm.Scenario(policies=p.NoCharters(), city=tmp_path / "panel")
    options = {"city": scenario.city, "dynamics": dynamics, "growth": 0.02}
    on = build(scenario, **options)
    off = build(scenario, housing=False, **options)
    for _ in range(4):
        now = living(played(on))
        usual = living(played(off))
        np.testing.assert_allclose(now.sum(axis=2), usual.sum(axis=2), rtol=1e-9)
        np.testing.assert_allclose(now.sum(axis=(0, 1)), usual.sum(axis=(0, 1)), rtol=1e-9)
    assert np.abs(now / usual - 1).max() > 0.005
    rents = on.state.housing.summer.rents
    assert rents @ now.sum(axis=(0, 1)) == pytest.approx(0, abs=1e-3)


def test_the_city_goes_a_fixed_share_of_the_way_to_the_oracles_each_year(build):
    model = played(build(dynamics="static", peer_response=0, share_looking=0.25))
    usual = living(model).reshape(-1, 21).T
    phi = model.behaviour.tastes.per_dollar
    utility = phi * np.tile(model.state.housing.school_change, (13, 1)).T
    rents = clearing_rents(usual, utility)
    moves = demand(usual, utility, rents) - usual
    assert model.metrics["share_moved"] == 0  # families see a fall before they move
    for years in (1, 2, 3):
        now = living(played(model)).reshape(-1, 21).T
        np.testing.assert_allclose(now - usual, (1 - 0.75**years) * moves, atol=2e-4)
        assert model.state.housing.summer.rents == pytest.approx(rents / phi, abs=0.1)
        share = 0.25 * 0.75 ** (years - 1) * moves.clip(0).sum() / usual.sum()
        assert model.metrics["share_moved"] == pytest.approx(share, rel=1e-3)
    size = np.average(np.abs(rents), weights=usual.sum(axis=1)) / phi
    assert model.metrics["rent_change"] == pytest.approx(size, rel=1e-3)


@pytest.mark.parametrize("response", [1, 0.3])
def test_welfare_is_the_log_sum_over_homes_with_rents_given_back(tmp_path, response):
    # With one grade and no tuition, a family's worth is just its zone's log-sum.
    write_city(make_town(sectors=["public"] * 3 + ["charter"] * 3, spans=[(0, 0)]), tmp_path / "k")
    options = {"dynamics": "static", "peer_response": 0, "housing_response": response}
    model = sm.CityModel(NO_CHARTERS, city=tmp_path / "k", housing=True, share_looking=1, **options)
    usual = living(model)[0].T
    before = schools_worth(model.city, model.solver.equilibria).T
    after = schools_worth(model.city, played(model, 2).solver.equilibria).T
    scale = response * model.behaviour.tastes.per_dollar
    utility = scale * (after - before)
    net = utility - clearing_rents(usual, utility)[:, None]
    numbers = usual.sum(axis=0)
    gain = numbers @ logsumexp(net, b=usual / numbers, axis=0) / scale / usual.sum()
    base, unmoved, moved = column(model, "welfare_per_student")
    assert moved - base == pytest.approx(gain, abs=1e-3)
    assert moved > unmoved + 0.01


def test_a_mover_leaves_its_school_and_chooses_again_and_is_not_displaced(build):
    dollars = np.random.default_rng(0).normal(0, 3000, (6, 21))
    on = played(build(valuing(dollars), share_looking=0.5))
    off = played(build("frozen", housing=False))
    stayed = living(off) - off.state.markets.stayers[0].choosers
    not_moved = np.minimum(living(on) / living(off), 1)
    stayers = living(on) - on.state.markets.stayers[0].choosers
    np.testing.assert_allclose(stayers, stayed * not_moved, atol=1e-9)
    assert on.metrics["share_moved"] > 0.03
    assert on.metrics["children_displaced"] == 0
    stock = played(on, 2).state.markets.stocks[0]
    rows = [stock.rows[:, grade] for grade in range(13)]
    enrolled = np.array([stock.students[each[each >= 0]].sum(axis=0) for each in rows])
    np.testing.assert_allclose(enrolled + stock.outside, living(on), rtol=1e-5)


@pytest.mark.parametrize("dynamics", DYNAMICS)
def test_individuals_move_as_groups_do_and_are_the_same_children(build, dynamics):
    dollars = np.random.default_rng(1).normal(0, 4000, (6, 21))
    rule = staticmethod(lambda school_change: dollars)

    def model_of(parent, **options):
        scenario = sm.Scenario(
            extends="frozen", agents=type("Own", (parent,), {"home_value": rule})
        )
        return played(build(scenario, dynamics=dynamics, share_looking=0.3, **options), 5)

    groups = model_of(HouseholdGroup)
    each = model_of(sm.agents.Household, households="individual")
    off = model_of(sm.agents.Household, households="individual", housing=False)
    np.testing.assert_allclose(living(each), living(groups), rtol=1e-6)
    for name in ("rent_change", "welfare_per_student"):
        assert column(each, name) == pytest.approx(column(groups, name))
    moved = column(groups, "share_moved").sum()
    assert column(each, "share_moved").sum() == pytest.approx(moved, rel=0.1)

    heads, usual_heads = (model.attendance[0].children.sum(axis=0) for model in (each, off))
    expected = (living(groups) - living(off)).sum(axis=0).ravel()
    slope = (heads - usual_heads).ravel() @ expected / (expected @ expected)
    assert slope == pytest.approx(1, abs=0.1)
    table = each.households.table
    for name in ("grade", "group", "income", "is_present"):
        assert np.array_equal(getattr(table, name), getattr(off.households.table, name))
    summer = each.state.housing.summer
    assert summer.left.sum(axis=0).tolist() == summer.came.sum(axis=0).tolist()
    assert summer.left.sum(axis=1).tolist() == summer.came.sum(axis=1).tolist()


def test_nobody_moves_between_markets(tmp_path):
    town = make_town()
    markets = np.where(town.zones["region"] == "North", "north", "south")
    write_city(replace(town, zones=town.zones.assign(market=markets)), tmp_path / "two")
    model = played(sm.CityModel(NO_CHARTERS, city=tmp_path / "two", housing=True), 3)
    assert model.metrics["share_moved"] > 0
    for now, usual in zip(model.households.populations(), model.city.populations, strict=True):
        np.testing.assert_allclose(now.children.sum(axis=2), usual.children.sum(axis=2))


def test_what_a_user_does_to_households_is_kept(build):
    model = played(build(), 2)
    first, second, third = model.households.members[:3]
    first.remove()
    second.children = 2.0
    third.zone = 5
    numbers = living(model).sum(axis=2)
    played(model, 2)
    assert second.children.sum() == pytest.approx(2 * 13 * 6)
    assert not living(model)[..., 0].any()
    np.testing.assert_allclose(living(model).sum(axis=2), numbers)


def test_the_terms_add_up_to_the_change_in_a_zones_pull(build):
    model = build(share_looking=1)
    usual = living(model).sum(axis=0)
    now = living(played(model, 2)).sum(axis=0)
    for group, zone in np.ndindex(usual.shape):
        terms = model.households.members[zone].home_terms(group)
        pull = np.exp(model.behaviour.tastes.per_dollar * sum(terms.values()))
        assert now[group, zone] / usual[group, zone] == pytest.approx(pull, rel=1e-3)
    assert list(terms) == ["schools", "rent", "elsewhere"]
    assert build(housing=False).households.members[0].home_terms(0) == {}


@pytest.mark.parametrize("households", ["groups", "individual"])
def test_a_restored_model_goes_on_as_the_saved_one_did(build, households):
    model = played(build(households=households), 2)
    saved = pickle.loads(pickle.dumps(model.save_state()))
    other = build(households=households)
    other.restore_state(saved)
    assert same_results(played(model, 2), played(other, 2))
    assert other.metrics["share_moved"] > 0
    with pytest.raises(sm.InputError, match="housing"):
        build(households=households, housing=False).restore_state(saved)


def test_a_wrong_rule_is_named(build):
    with pytest.raises(sm.InputError, match=r"Valuing\.home_value returned NaN"):
        build(valuing(np.nan)).step()


def test_a_city_without_incomes_says_so_and_has_no_housing_market(tmp_path, caplog):
    town = make_town()
    write_city(replace(town, zones=town.zones.assign(median_income=np.nan)), tmp_path / "town")
    model = sm.CityModel(NO_CHARTERS, city=tmp_path / "town", housing=True)
    assert "housing stays off, because no home zone has an income" in caplog.text
    assert played(model, 2).metrics["rent_change"] == 0


@pytest.mark.parametrize("households", ["groups", "individual"])
def test_new_homes_add_as_many_children_as_they_do_without_moves(build, households):
    homes = p.NewHousing(homes=2000, area="Northeast", from_year=2023)
    scenario = sm.Scenario(extends="frozen", policies=[p.NoCharters(), homes])
    on = living(played(build(scenario, households=households), 4))
    off = living(played(build(scenario, households=households, housing=False), 4))
    np.testing.assert_allclose(on.sum(axis=2), off.sum(axis=2), rtol=1e-9)
    np.testing.assert_allclose(on.sum(axis=(0, 1)), off.sum(axis=(0, 1)), rtol=1e-9)
    assert np.abs(on / off - 1).max() > 0.005
