"""Vouchers: who gains, what they cost, and how scarce seats and money are shared out."""

import numpy as np
import pytest

import schoolmarket as sm
from schoolmarket.calibration.city.folder import write_city
from schoolmarket.policies import Voucher
from tests.oracles import Softmax
from tests.support import make_town, played, same_results, sizes

DYNAMICS = pytest.mark.parametrize("dynamics", ["static", "cohorts"])
PRIVATE = ["016", "017", "018"]


def model_with(town, *policies, years=2, **parameters):
    scenario = sm.Scenario(extends="frozen", policies=policies)
    return played(sm.build(scenario, city=town, **parameters), years)


def gain(model, year=-1):
    """Families' gain on the base year, in all."""
    first, last = model.history[0].metrics, model.history[year].metrics
    return (last["welfare_per_student"] - first["welfare_per_student"]) * first["children"]


@DYNAMICS
@pytest.mark.parametrize("poor_only", [False, True])
def test_a_voucher_that_moves_nobody_is_worth_its_cost(town, dynamics, poor_only):
    voucher = Voucher(amount=6000, poor_only=poor_only)
    model = model_with(town, voucher, years=4, dynamics=dynamics, private_capacity=1)
    plain = model_with(town, years=4, dynamics=dynamics)
    assert sizes(model) == pytest.approx(sizes(plain), abs=1e-3)
    owed = 0.0
    for name in PRIVATE:
        school = plain.schools[name]
        share = 1 - school.mix[2] if poor_only else 1
        owed += min(6000, school.tuition) * school.students * share
    for year in range(1, 5):
        metrics = model.history[year].metrics
        assert metrics["voucher_cost"] == pytest.approx(owed, rel=1e-5)
        assert gain(model, year) == pytest.approx(owed, rel=1e-5)
        assert metrics["voucher_windfall_share"] == pytest.approx(1, abs=1e-5)
    assert model.metrics["net_benefit_taxpayer"] == pytest.approx(
        plain.metrics["net_benefit_taxpayer"], abs=0.01
    )


@DYNAMICS
def test_no_child_loses_its_seat_to_a_voucher_without_added_seats(town, dynamics):
    runs = [
        model_with(town, *policies, dynamics=dynamics, households="individual", private_capacity=1)
        for policies in ([], [Voucher(amount=9000)])
    ]
    before, after = ([child.school_id for child in each.households.members] for each in runs)
    assert before == after


@DYNAMICS
@pytest.mark.parametrize("seed", range(3))
def test_a_larger_voucher_never_lowers_welfare(dynamics, seed, tmp_path):
    random = np.random.default_rng(seed)
    write_city(make_town(seed), tmp_path / "town")
    terms = {"poor_only": seed == 1, "nonsectarian_only": seed == 2}
    fixed = {"peer_response": 0, "private_capacity": random.uniform(1, 2), "dynamics": dynamics}
    gains = [
        gain(model_with(tmp_path / "town", Voucher(amount=amount, **terms), **fixed))
        for amount in np.sort(random.uniform(0, 20_000, 6))
    ]
    assert gains[0] > 0
    assert (np.diff(gains) > -1e-3).all()


def simulated_lottery(town, amount, budget_share, seats, parameters):
    """Play families one by one: a lottery for vouchers, and one for each school's added seats."""
    demand = model_with(town, years=0, dynamics="static", **parameters).solver.choices[0].model
    rule = Softmax(demand)
    random = np.random.default_rng(0)
    children = demand.population.children
    count = 200_000
    cells = random.choice(children.size, count, p=children.ravel() / children.sum())
    grade, group, zone = np.unravel_index(cells, children.shape)
    weight = children.sum() / count
    utility = rule.base[group] + rule.grade_utility.T[grade] + rule.travel[zone]
    utility = np.column_stack([utility, np.zeros(count)]) + random.gumbel(size=(count, 19))
    value = np.append(np.minimum(rule.price[0], amount), 0) * demand.tastes.per_dollar
    is_winner = random.random(count) < budget_share
    before = utility.argmax(axis=1)
    utility_after = utility + value * is_winner[:, None]
    after = utility_after.argmax(axis=1)
    for school in np.flatnonzero(value):
        asking = np.flatnonzero((after == school) & (before != school))
        room = round((seats - 1) * (before == school).sum())
        after[asking[room:]] = before[asking[room:]]
    rows = np.arange(count)
    dollars = weight / demand.tastes.per_dollar
    paid = value[after] * is_winner
    return {
        "gain": (utility_after[rows, after] - utility[rows, before]).sum() * dollars,
        "cost": paid.sum() * dollars,
        "windfall": paid[value[before] > 0].sum() / paid.sum(),
    }


@pytest.mark.parametrize(("share", "seats"), [(1, 1.3), (1, 50), (0.25, 50)])
def test_gains_and_costs_are_those_of_a_lottery_among_families(town, share, seats):
    voucher = Voucher(amount=5000, phase_in=round(1 / share))
    anyone_can_pay = {"tuition_limit": 1e6, "peer_response": 0, "private_capacity": seats}
    model = model_with(town, voucher, years=1, dynamics="static", **anyone_can_pay)
    expected = simulated_lottery(town, 5000, share, seats, anyone_can_pay)
    assert gain(model) == pytest.approx(expected["gain"], rel=0.03)
    assert model.metrics["voucher_cost"] == pytest.approx(expected["cost"], rel=0.03)
    assert model.metrics["voucher_windfall_share"] == pytest.approx(expected["windfall"], abs=0.02)


@DYNAMICS
def test_families_who_already_pay_gain_the_whole_voucher(real_data, dynamics):
    case = real_data.parent / "faults" / "results" / "voucher-windfall"
    model = played(sm.build(case / "esa.toml", city=case / "city", dynamics=dynamics))
    assert 500_000 < gain(model) < model.metrics["voucher_cost"] == pytest.approx(625_000)
    assert model.metrics["voucher_windfall_share"] == pytest.approx(0.8, abs=0.01)


@DYNAMICS
@pytest.mark.parametrize("switchers_only", [False, True])
def test_a_budget_is_spent_and_never_passed(town, dynamics, switchers_only):
    voucher = Voucher(amount=5000, budget=300_000, switchers_only=switchers_only)
    model = model_with(town, voucher, years=4, dynamics=dynamics, growth=0.02)
    for year in model.history[1:]:
        assert 299_999.95 < year.metrics["voucher_cost"] <= 300_000
        assert year.metrics["voucher_holders"] == pytest.approx(60)
        assert 0 < year.metrics["waiting_list"] < year.metrics["children"]


@DYNAMICS
def test_an_ample_budget_changes_nothing_and_an_empty_one_pays_nobody(town, dynamics):
    free, ample, empty = (
        model_with(town, Voucher(amount=5000, budget=budget), dynamics=dynamics)
        for budget in (None, 1e12, 0)
    )
    assert ample.metrics == pytest.approx(free.metrics, rel=1e-6, nan_ok=True)
    assert empty.metrics["voucher_cost"] == 0
    assert sizes(empty) == pytest.approx(sizes(model_with(town, dynamics=dynamics)), abs=1e-4)


def test_holders_share_a_cut_in_the_budget(town):
    generous = Voucher(amount=5000, budget=2e6, until_year=2021)
    model = model_with(town, generous, Voucher(amount=5000, budget=1e5, from_year=2022))
    assert [year.metrics["voucher_cost"] for year in model.history] == pytest.approx([0, 2e6, 1e5])


@DYNAMICS
def test_a_voucher_for_switchers_pays_only_the_added_students(town, dynamics):
    voucher = Voucher(amount=3000, switchers_only=True)
    model = model_with(town, voucher, years=1, dynamics=dynamics, peer_response=0)
    added = sum(model.schools[n].students - model.schools[n].last_year_students for n in PRIVATE)
    assert model.metrics["voucher_cost"] == pytest.approx(3000 * added, rel=1e-4)
    assert model.metrics["voucher_windfall_share"] == 0
    assert 0 < gain(model) < model.metrics["voucher_cost"]


@DYNAMICS
def test_a_phase_in_reaches_an_equal_share_more_each_year(town, dynamics):
    voucher = Voucher(amount=3000, phase_in=4, from_year=2022)
    model = model_with(town, voucher, years=6, dynamics=dynamics, private_capacity=1)
    whole = 3000 * sum(model.schools[name].students for name in PRIVATE)
    shares = [year.metrics["voucher_cost"] / whole for year in model.history]
    assert shares == pytest.approx([0, 0, 0.25, 0.5, 0.75, 1, 1], abs=1e-4)


def test_the_gain_lasts_while_a_voucher_does_and_no_longer(town):
    model = model_with(town, Voucher(amount=5000, until_year=2030), years=12, peer_response=0)
    assert gain(model, 10) == pytest.approx(gain(model, 3), rel=0.05)
    assert model.metrics["voucher_cost"] == 0
    assert abs(gain(model)) < 0.02 * gain(model, 10)


@DYNAMICS
def test_individuals_fill_the_added_seats_as_groups_do(town, dynamics):
    groups, children = (
        model_with(town, Voucher(amount=8000), dynamics=dynamics, households=households)
        for households in ("groups", "individual")
    )
    expected = sum(groups.schools[name].students for name in PRIVATE)
    counted = sum(children.schools[name].students for name in PRIVATE)
    assert abs(counted - expected) < 3 * expected**0.5
    assert children.metrics["voucher_cost"] == pytest.approx(groups.metrics["voucher_cost"])


def test_a_childs_chances_and_terms_allow_for_scarce_seats(town):
    model = model_with(town, Voucher(amount=8000), dynamics="static", households="individual")
    limit = model.schools["016"].tuition
    for can_pay in (True, False):
        child = next(
            each
            for each in model.households.members
            if each.grade == 2 and limit - 8000 < each.ceiling and (each.ceiling > limit) == can_pay
        )
        chances = {option.school_id: option.probability for option in child.options()}
        terms = child.utility_terms("016")
        assert terms["rationing"] < 0
        assert np.log(chances["016"] / chances[None]) == pytest.approx(sum(terms.values()))
        assert sum(chances.values()) == pytest.approx(1)


@pytest.mark.parametrize("households", ["groups", "individual"])
def test_waiting_lists_count_each_child_once(town, households):
    model = model_with(
        town, Voucher(amount=1e5), seats="binding", households=households, dynamics="static"
    )
    for name, school in model.schools.items():
        school.capacity = 20 if name not in PRIVATE[:2] else None
    metrics = played(model).metrics
    assert 0 < metrics["waiting_list"] <= metrics["children"]
    assert metrics["share_first_choice"] == pytest.approx(
        1 - metrics["waiting_list"] / metrics["children"]
    )


def test_holders_are_saved_with_the_state(town):
    voucher = Voucher(amount=5000, budget=1e6)
    model = model_with(town, voucher)
    saved = model.save_state()
    played(model, 2).restore_state(saved)
    assert same_results(played(model), model_with(town, voucher, years=3))


def test_vouchers_with_different_limits_cannot_overlap(town):
    with pytest.raises(sm.InputError, match="differ in budget"):
        model_with(town, Voucher(amount=1000), Voucher(amount=1000, budget=5000))
    both = model_with(town, Voucher(amount=900, budget=2e4), Voucher(amount=100, budget=1e4))
    assert both.metrics["voucher_holders"] == pytest.approx(30)


def test_a_budget_given_in_millions_is_noticed(town, caplog):
    model_with(town, Voucher(amount=5000, budget=5), years=0)
    assert "budget is less than one voucher" in caplog.text


def test_the_metropolis_refuses_limits_that_it_would_ignore():
    scenario = sm.Scenario(extends="metro-baseline", policies=[Voucher(amount=1, budget=1)])
    with pytest.raises(sm.InputError, match="take no budget"):
        sm.build(scenario)
