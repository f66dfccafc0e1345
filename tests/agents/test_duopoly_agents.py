"""The duopoly's agents: their rules against the paper, their overrides and their attributes."""

import math
from statistics import NormalDist, correlation, fmean, stdev

import numpy as np
import pytest

import schoolmarket as sm
from schoolmarket.agents.duopoly import Charter, EffortSchool, Prospect, Students
from schoolmarket.calibration.duopoly.markets import nc1998
from tests import duopoly_oracle as oracle


@pytest.fixture(scope="module")
def markets(tmp_path_factory):
    path = tmp_path_factory.mktemp("markets") / "markets.csv"
    nc1998()[:40].to_csv(path, index=False)
    return path


@pytest.fixture
def play(markets):
    def play(years=3, markets=markets, **keys):
        model = sm.DuopolyModel(sm.Scenario(model="duopoly", **keys), markets=markets, seed=1)
        for _ in range(years):
            model.step()
        return model

    return play


class Eager(Charter):
    def wants_to_operate(self, surplus):
        return True


def test_students_choose_as_the_papers_utilities_say():
    random = np.random.default_rng(0)
    public = 2.0 * 1.5 + random.normal(0, 7.985, 10**6)
    charter = 2.0 * 1.9 - 12 + random.normal(0, 7.985, 10**6)
    chance = Students.chance_of_charter(np.array(2.0), 0.4, 12, 7.985)
    assert chance == pytest.approx((charter > public).mean(), abs=0.001)


def test_a_charters_payoff_from_table_7():
    # An hour costs 1.4137 - 6.2032 + 12.6191 = 7.8296, and score and size give 62.88 + 0.1.
    costs = np.array([0, 14.137, -15.508, 7.423])
    prospect = Prospect(2.0, 0.4, 0.1, 1.7, 3.0, 20.96, costs)
    assert Charter.payoff(prospect) == pytest.approx(62.98 - 15.6592)


@pytest.mark.parametrize(
    ("is_open", "cost"), [(False, NormalDist(96.444, 20.169)), (True, NormalDist(34.621, 14.053))]
)
def test_entry_and_exit_weigh_table_7s_costs(play, is_open, cost):
    model = play(1)
    decisions = []
    for charter in model.charters:
        charter.is_open = is_open
        drawn = cost.inv_cdf(model.draw("entry", charter.market_id))
        surplus = charter.surplus(cost.mean)
        assert surplus == pytest.approx(cost.mean - drawn)
        assert charter.wants_to_operate(surplus) == (drawn <= cost.mean)
        decisions.append(charter.wants_to_operate(surplus))
    assert set(decisions) == {True, False}


def test_effort_is_the_equilibriums_with_a_lognormal_shock(play):
    model = play(1, markets="nc1998", agents=[Eager])
    best = oracle.equilibrium(model.economy.technology, model.markets, 0)
    shock = NormalDist(0, 0.185).inv_cdf(model.draw("charter effort", "M001"))
    assert model.charters[0].effort == pytest.approx(best[1] * math.exp(shock), rel=1e-4)
    efforts = np.array(
        [[s.effort for s in model.public_schools], [s.effort for s in model.charters]]
    )
    public, charter = np.log(efforts / model.solution.efforts.T).tolist()
    assert (fmean(public), stdev(public)) == pytest.approx((0, 0.185), abs=0.025)
    assert abs(correlation(public, charter)) < 0.15


def test_a_cap_admits_those_with_the_most_to_gain(play):
    class Ranked(Charter):
        def surplus(self, value):
            return int(self.market_id[1:])

    model = play(1, agents=[Ranked], policies=[sm.policies.CharterCap(per_year=2)])
    assert [each.market_id for each in model.charters if each.is_open] == ["M039", "M040"]


def test_overridden_efforts_are_the_ones_made(play):
    class Steady(EffortSchool):
        def choose_effort(self, best, has_rival):
            return 4 if has_rival else 1

        def exert(self, chosen):
            return chosen + 0.5

    model = play(agents=[Steady])
    assert (model.metrics["effort_public"], model.metrics["effort_monopoly"]) == (4.5, 1.5)
    assert model.metrics["score"] != play().metrics["score"]


@pytest.mark.parametrize("policies", [[], [sm.policies.CharterMonopoly()]])
def test_rules_that_repeat_the_built_in_ones_give_the_kernels_results(play, policies):
    class Same(Students):
        @staticmethod
        def chance_of_charter(*arguments):
            return Students.chance_of_charter(*arguments)

    class SameCharter(Charter):
        @classmethod
        def payoff(cls, prospect):
            return super().payoff(prospect)

    own = play(agents=[Same, SameCharter], policies=policies)
    built_in = play(policies=policies)
    assert own.solution is not built_in.solution
    np.testing.assert_allclose(own.solution.efforts, built_in.solution.efforts, atol=1e-5)
    assert own.metrics == pytest.approx(built_in.metrics, abs=1e-5, nan_ok=True)


def test_an_overridden_choice_sets_the_shares_and_the_table_of_markets(play, markets):
    class Coin(Students):
        @staticmethod
        def chance_of_charter(ability, gain, cost, taste_spread):
            return 0.25

    assert play(agents=[Coin, Eager]).metrics["share_charter"] == pytest.approx(0.25)
    scenario = sm.Scenario(model="duopoly", markets=markets, agents=[Coin])
    shares = sm.run(scenario, years=1, replications=1).markets["charter_share"]
    np.testing.assert_allclose(shares, 0.25)


def test_a_rival_answers_an_overridden_payoff(play):
    class Fixed(Charter):
        @staticmethod
        def payoff(prospect):
            return 100 - (prospect.effort - 5) ** 2

    model = play(0, agents=[Fixed])
    public, charter = model.solution.efforts[0]
    assert charter == pytest.approx(5, abs=1e-5)
    tried = np.linspace(1, 6, 501)
    payoffs = [oracle.payoff(model.economy.technology, model.markets, 0, 0, (e, 5)) for e in tried]
    assert public == pytest.approx(tried[np.argmax(payoffs)], abs=0.01)
    assert model.economy.solution().efforts[0, 1] != pytest.approx(5, abs=0.5)


@pytest.mark.parametrize(
    ("base", "name", "rule", "message"),
    [
        (Charter, "surplus", lambda self, value: None, "returned None"),
        (Charter, "wants_to_operate", lambda self, surplus: "no", "True or False"),
        (EffortSchool, "exert", lambda self, chosen: 0, "returned 0.*above zero"),
        (Students, "chance_of_charter", staticmethod(lambda *_: 2), "from 0 to 1"),
        (Charter, "payoff", staticmethod(lambda prospect: [1, 2]), "shape"),
        (Charter, "payoff", staticmethod(lambda prospect: 1 / 0), "raised ZeroDivisionError"),
        (Charter, "payoff", lambda self, prospect: 1, "all agents at once"),
        (Charter, "score", 3, "not a rule"),
    ],
)
def test_a_bad_rule_is_named(play, base, name, rule, message):
    with pytest.raises(sm.SchoolmarketError, match=message):
        play(1, agents=[type("Mine", (base,), {name: rule})])


def test_writes_give_the_model_of_an_edited_table(play, tmp_path):
    written = play(0, agents=[Eager])
    table = nc1998()[:40].assign(
        ability_mean=written.markets.ability, ability_sd=written.markets.spread
    )
    written.students[3].ability = table.loc[3, "ability_mean"] = 2.0
    written.students[4].spread = table.loc[4, "ability_sd"] = 0.2
    written.students[5].size = table.loc[5, "size"] = 2.5
    written.public_schools[6].capital = table.loc[6, "capital_public"] = 0.7
    written.charters[7].capital = table.loc[7, "capital_charter"] = 0.5
    table.to_csv(tmp_path / "edited.csv", index=False)
    edited = play(2, tmp_path / "edited.csv", agents=[Eager])
    written.step()
    written.step()
    assert (written.students[3].ability, written.charters[7].capital) == (2.0, 0.5)
    np.testing.assert_allclose(written.solution.entry_value, edited.solution.entry_value)
    assert written.metrics == pytest.approx(edited.metrics, nan_ok=True)
    assert written.metrics["score"] != pytest.approx(play(2, agents=[Eager]).metrics["score"])


def test_a_charter_opened_by_hand_has_a_year_and_an_event(play):
    def open_first(model):
        model.charters[0].is_open = True

    model = play(0, stages=[sm.Stage(open_first, after="enter")])
    assert model.metrics["charters_open"] == 1
    assert model.charters[0].score > 0
    assert model.events == [(1997, "opened", "M001")]
    with pytest.raises(sm.InputError, match="efforts are set already"):
        play(0, stages=[sm.Stage(open_first, after="exert")])


def test_results_and_bad_values_cannot_be_written(play):
    model = play(0)
    school = model.public_schools[0]
    for agent, name in [
        (school, "effort"),
        (school, "score"),
        (model.students[0], "charter_share"),
    ]:
        with pytest.raises(AttributeError, match=f"{name} cannot be set. It is"):
            setattr(agent, name, 1.0)
    for value in (0, -1, math.nan, "1", True):
        with pytest.raises(sm.InputError, match="In M001, capital cannot be"):
            school.capital = value


def test_a_removed_charter_never_returns(play):
    model = play(1, agents=[Eager])
    charter = model.charters[0]
    charter.remove()
    charter.remove()
    model.step()
    assert model.metrics["charters_open"] == len(model.charters) == 39
    assert model.students[0].charter_share == 0
    assert model.events[-1] == (1998, "closed", "M001")
    with pytest.raises(AttributeError, match="was removed"):
        charter.is_open = True


def test_a_market_keeps_its_other_agents_and_takes_no_more(play):
    model = play(0)
    for agent in (model.students[0], model.public_schools[0]):
        with pytest.raises(sm.InputError, match="M001 cannot be removed"):
            agent.remove()
    with pytest.raises(sm.InputError, match="cannot be added"):
        Charter(model, "M001")
    assert len(model.agents) == 120


def test_positions_show_how_much_farther_the_charter_is(play):
    model = play(0)
    home = model.students[0].pos
    extra = math.dist(home, model.charters[0].pos) - math.dist(home, model.public_schools[0].pos)
    assert extra == pytest.approx(nc1998().loc[0, ["extra_km_1", "extra_km_2"]].mean())
    assert len({agent.pos for agent in model.agents}) == 120
