"""The metropolis's agents: their rules against the paper, their overrides and their attributes."""

import math

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import schoolmarket as sm
from schoolmarket.abm.metro import choices
from schoolmarket.agents.metro import (
    Households,
    Options,
    PrivateSchools,
    State,
    Voters,
    VotingDistrict,
    Weights,
)
from schoolmarket.calibration.metro.chicago1990 import Shape, metro_like
from schoolmarket.calibration.metro.folder import fill_folder
from tests.support import set_cell

TABLE_3 = Weights(school=0.077, consumption=0.678, peers=0.221)
VOUCHER = [sm.policies.Voucher(amount=3000)]


@pytest.fixture
def play(tmp_path):
    fill_folder(metro_like(Shape(), "small", central=2, suburbs=3), tmp_path)

    def play(years=0, **keys):
        model = sm.MetroModel(sm.Scenario(model="metro", metro=tmp_path, **keys))
        for _ in range(years):
            model.step()
        return model

    return play


def equation_1(spending, consumption):
    """Utility at a school whose families earn $40,000, in a house of quality 2."""
    return (40_000**0.221 * spending**0.779) ** 0.077 * consumption**0.678 * 2**0.245


def best(utility, low, high):
    return minimize_scalar(lambda x: -utility(x), bounds=(low, high), options={"xatol": 1e-9}).x


def test_utility_is_equation_1():
    options = Options(40_000**0.221 * 5000**0.779, 30_000, 2, 40_000, 0)
    assert math.exp(Households.utility(options, TABLE_3)) == pytest.approx(equation_1(5000, 30_000))


@pytest.mark.parametrize("voucher", [0, 1000, 7000])
def test_tuition_is_what_the_family_would_choose(voucher):
    chosen = best(lambda fee: equation_1(fee, 30_000 - max(fee - voucher, 0)), 1, 29_000)
    assert PrivateSchools.tuition(30_000, voucher, False, TABLE_3) == pytest.approx(
        chosen, rel=1e-5
    )


def test_public_families_vote_for_their_best_tax_and_others_for_none():
    chosen = best(lambda t: equation_1(t * 12_000 + 1500, 45_000 - (1 + t) * 6000), 0, 3)
    voters = Voters(45_000, 6000, 1500 / 12_000, np.array([True, False]))
    assert Households.ideal_tax(voters, TABLE_3) == pytest.approx([chosen, 0], abs=1e-5)
    assert Households.ideal_tax(voters._replace(aid_ratio=5), TABLE_3).tolist() == [0, 0]


@pytest.mark.parametrize(("private", "median"), [(0.3, 0.2), (0.55, 0.0)])
def test_the_vote_comes_to_rest_at_the_median(play, private, median):
    votes = np.zeros(300)
    votes[[0, 100, 250]] = private, 0.7 - private, 0.3
    district = play().districts[0]
    tax = 0.4
    for _ in range(20):
        tax = district.vote(votes, 0.002, tax)
    assert tax == pytest.approx(median, abs=0.001)


def test_the_least_tax_just_meets_the_floor():
    # At 25%, homes of 8,000 pay 2,000, and property of 5,000 with tax pays 1,000.
    assert VotingDistrict.least_tax(np.array([3000, -10]), 8000, 5000) == pytest.approx([0.25, 0])


def test_the_state_balances_its_budget(play):
    assert play().state.balance(1500, 750, 45_000) == pytest.approx(0.05)


class SameHouseholds(Households):
    @staticmethod
    def utility(options, weights):
        return Households.utility(options, weights)


@pytest.mark.parametrize("moving", [True, False])
def test_rules_that_repeat_the_built_in_ones_give_the_kernels_results(play, moving, monkeypatch):
    monkeypatch.setattr(choices, "_MOST_CELLS", 12_000)  # so that there are several batches
    keys = {"policies": VOUCHER, "parameters": {"moving": moving}}
    own = play(1, agents=[SameHouseholds], **keys)
    built_in = play(1, **keys)
    assert own.metrics == pytest.approx(built_in.metrics, rel=1e-5, abs=1e-7, nan_ok=True)
    np.testing.assert_allclose(own.history[1].gains, built_in.history[1].gains, atol=0.01)


def test_an_overridden_utility_moves_choices_and_gains(play):
    class Wary(Households):
        @staticmethod
        def utility(options, weights):
            return Households.utility(options, weights) - 5 * (options.school > 0)

    metrics = play(1, agents=[Wary], policies=VOUCHER).metrics
    assert metrics["share_private"] == pytest.approx(0, abs=1e-9)
    assert metrics["welfare_per_student"] == pytest.approx(0, abs=0.01)


def test_an_overridden_tuition_is_what_schools_spend(play):
    class Flat(PrivateSchools):
        @staticmethod
        def tuition(budget, voucher, is_catholic, weights):
            return 4000

    model = play(agents=[Flat], parameters={"specification": 2})  # which has no donations
    assert model.metrics["spending_private"] == pytest.approx(4000)
    schools = model.private_schools[-1]
    peers = model.metropolis.people.peers
    assert schools.quality == pytest.approx(89_000**peers * 4000 ** (1 - peers))


def test_overridden_ideal_rates_decide_the_vote(play):
    class Unanimous(Households):
        @staticmethod
        def ideal_tax(voters, weights):
            return 0.6

    taxes = [district.tax for district in play(agents=[Unanimous]).districts]
    assert taxes == pytest.approx([0.6] * 4, abs=1e-6)


def test_a_districts_own_vote_and_least_tax_set_its_rate(play):
    class Own(VotingDistrict):
        def vote(self, votes, step, tax):
            return 0.5 + 0.1 * self.market.year if self.name == "City" else 0

        @staticmethod
        def least_tax(needed, homes, other):
            return 0.3

    model = play(agents=[Own])
    assert [each.tax for each in model.districts] == pytest.approx([0.5, 0.3, 0.3, 0.3])
    model.step()
    assert model.districts[0].tax == pytest.approx(0.6)


def test_an_overridden_budget_sets_the_income_tax_and_aid_of_the_same_cost(play):
    class Wasteful(State):
        def balance(self, aid, vouchers, mean_income):
            return super().balance(aid, vouchers, mean_income) + 0.02

    voucher = play(1, agents=[Wasteful], policies=VOUCHER)
    assert voucher.state.income_tax > play(1, policies=VOUCHER).state.income_tax + 0.015
    aid = play(1, agents=[Wasteful], policies=[sm.policies.StateAid(same_cost_as_voucher=3000)])
    assert aid.state.income_tax == pytest.approx(voucher.state.income_tax, abs=1e-7)


@pytest.mark.parametrize(
    ("base", "name", "rule", "message"),
    [
        (VotingDistrict, "vote", lambda *_: math.nan, "returned nan"),
        (State, "balance", lambda *_: None, "returned None"),
        (PrivateSchools, "tuition", staticmethod(lambda *_: -1), "of 0 or more"),
        (Households, "utility", staticmethod(lambda *_: [1, 2]), "shape"),
        (Households, "utility", lambda *_: 1, "all agents at once"),
        (Households, "income", 1, "not a rule"),
    ],
)
def test_a_bad_rule_is_named(play, base, name, rule, message):
    with pytest.raises(sm.SchoolmarketError, match=message):
        play(agents=[type("Mine", (base,), {name: rule})])


def test_a_written_floor_holds_from_the_next_year_on(play):
    model = play()
    benchmark = model.benchmark
    city = model.districts[0]
    assert city.spending < 7000
    city.spending_floor = 7000
    for _ in range(2):
        model.step()
        assert city.spending == pytest.approx(7000)
    assert model.benchmark is benchmark
    assert model.metrics["share_moved"] > 0.001


def test_aid_written_at_the_start_gives_the_model_of_an_edited_folder(play, tmp_path):
    class Aided(VotingDistrict):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            if self.name == "City":
                self.aid = 3000

    written = play(1, agents=[Aided], policies=VOUCHER)
    set_cell(tmp_path / "districts.csv", 2, "aid", "3000")
    assert written.metrics == pytest.approx(play(1, policies=VOUCHER).metrics, nan_ok=True)


def test_results_cannot_be_written_and_agents_stay(play):
    model = play()
    attributes = {
        model.households[0]: ("income", "taste", "choices", "gain", "pos", "utility"),
        model.districts[0]: ("tax", "spending", "peers"),
        model.private_schools[0]: ("share", "quality", "tuition"),
        model.state: ("income_tax", "extra_aid"),
    }
    for agent, names in attributes.items():
        for name in names:
            with pytest.raises(AttributeError, match=rf"{name} cannot be set\. \w"):
                setattr(agent, name, 1.0)
        with pytest.raises(sm.InputError, match="cannot be removed"):
            agent.remove()
    with pytest.raises(sm.InputError, match="aid of City cannot be -1"):
        model.districts[0].aid = -1
    with pytest.raises(sm.InputError, match="cannot be added"):
        State(model)
    assert len(model.agents) == 50 + 4 + 10 + 1


def test_positions_show_sorting(play):
    seen = []

    def look(model):
        seen.extend(agent.pos for agent in model.agents)

    model = play(stages=[sm.Stage(look, before="settle")])
    assert np.isfinite(seen).all()
    poorest, richest = model.households[0].pos, model.households[-1].pos
    assert (poorest[1], richest[1]) == (1.1, 8.9)
    assert poorest[0] < model.state.pos[0] < richest[0]
    city = model.history[0].districts[0]
    assert model.districts[0].pos == pytest.approx(((1 + 2.598) / 2, city[4] / 10_000))
