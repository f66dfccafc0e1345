import numpy as np
import pytest

import schoolmarket as sm
from schoolmarket.abm.city.choice.competition import diversions
from schoolmarket.abm.city.choice.equilibrium import base_equilibria
from schoolmarket.abm.city.choice.forecast import size_curve
from schoolmarket.abm.city.choice.model import ChoiceModel
from schoolmarket.abm.city.supply.exit_game import enrolment_in, solve_exits
from schoolmarket.abm.city.supply.founding import average_entrant
from schoolmarket.agents.rules import Voucher
from schoolmarket.calibration.city.observed import observe
from tests.oracles import new_york_students
from tests.support import SECTORS, calibrated_city, make_town


def random_game(seed, count):
    random = np.random.default_rng(seed)
    pull = random.lognormal(0, 1.5, (count, 6))

    def enrolment(closed):
        left = pull * ~np.isin(range(count), list(closed))[:, None]
        return 100 * (left / (1 + left.sum(axis=0))).sum(axis=1)

    # Costs a little above today's enrolment leave most schools without a dominant choice.
    costs = enrolment(()) * random.uniform(0.9, 2, count)
    return enrolment, costs * random.choice([0, 1, np.inf], count, p=[0.05, 0.9, 0.05])


def backward_induction(enrolment, costs, order, closed=frozenset()):
    if not order:
        return closed
    stays = backward_induction(enrolment, costs, order[1:], closed)
    leaves = backward_induction(enrolment, costs, order[1:], closed | {order[0]})
    return stays if enrolment(stays)[order[0]] > costs[order[0]] else leaves


@pytest.mark.parametrize("count", range(1, 13))
def test_the_game_equals_backward_induction(count):
    undecided = 0
    for seed in range(30 if count < 9 else 4):
        enrolment, costs = random_game(100 * count + seed, count)
        exits = solve_exits(enrolment, costs)
        assert exits.closed == backward_induction(
            enrolment, costs, list(np.argsort(-enrolment(())))
        )
        assert exits.approximated == 0
        undecided += exits.undecided
    assert undecided or count == 1


def test_a_game_solved_in_parts_says_so_and_nobody_stays_at_a_loss():
    enrolment, costs = random_game(1, 40)
    exits = solve_exits(enrolment, costs, exact=6)
    assert exits.approximated == exits.undecided > 6
    assert set(np.flatnonzero(enrolment(exits.closed) <= costs)) == exits.closed


@pytest.fixture(scope="module")
def calibrated():
    return calibrated_city(make_town(sectors=SECTORS + SECTORS[-3:] * 2), demand="new_york")


@pytest.mark.parametrize("vouchers", [(), (Voucher(5000, poor_only=True),)])
def test_new_yorks_demand_against_plain_sums(calibrated, vouchers):
    tastes = calibrated.behaviour.tastes
    demand = ChoiceModel(
        calibrated.populations[0],
        calibrated.schools,
        tastes,
        calibrated.behaviour.budgets,
        vouchers,
    )
    ours = demand.choices(demand.baseline_utility).students.sum(axis=2)
    np.testing.assert_allclose(ours, new_york_students(demand), rtol=1e-9)
    assert tastes.by_grade.zoned[[0, 2, 12]] == pytest.approx([4.118, 4.094, 2.839])
    if not vouchers:
        observed = observe(make_town(sectors=SECTORS + SECTORS[-3:] * 2)).students
        np.testing.assert_allclose(ours, observed, atol=1e-6)


def test_diversions_and_forecasts_allow_for_new_yorks_tastes(calibrated):
    solved, last = base_equilibria(calibrated)[0], len(calibrated.schools) - 1
    gained = enrolment_in(solved)(frozenset([last])) - solved.choices.size
    shares = next(diversions(solved.choices, [last])).shares
    np.testing.assert_allclose(shares[:-1] * -gained[last], gained[:-1], atol=1e-8)
    new, behaviour = average_entrant(calibrated, calibrated.entry_points[0]), calibrated.behaviour
    demand = ChoiceModel(
        calibrated.populations[0], [*calibrated.schools, new], behaviour.tastes, behaviour.budgets
    )
    forecast = size_curve(solved, new)(np.zeros(1))[0]
    assert forecast == pytest.approx(new_york_students(demand)[-1].sum(), rel=1e-5)


def test_individual_children_and_their_options_follow_new_yorks_demand(town):
    model = sm.build(
        "frozen", city=town, demand="new_york", households="individual", dynamics="static"
    )
    expected, counted = np.array([(s.expected_students, s.students) for s in model.roster]).T
    assert ((counted - expected) ** 2 / expected).mean() < 2
    chances = dict.fromkeys([None, *model.schools], 0.0)
    for child in model.households.members[::3]:
        for option in child.options():
            chances[option.school_id] += 3 * option.probability
    np.testing.assert_allclose(list(chances.values())[1:], expected, rtol=0.12)


def test_new_york_loses_its_small_private_schools(real_data):
    found = sm.replicate("private-exit", data=real_data / "nyc", replications=6)
    ours = found.replication.set_index("quantity")["ours"]
    assert ours["closures_per_584"] == pytest.approx(28, abs=6)
    assert ours["exiters_students_a_grade"] < ours["private_students_a_grade"] / 2
    assert ours[["formula_budget", "winner_budget", "loser_budget"]].tolist() == [
        6_227_823,
        8_495_930,
        4_255_140,
    ]
    assert "Of 606 private schools" in found.run["basis"]


def test_planted_fixed_costs_come_back(tmp_path):
    truth = {"exit_cost_mean": 14.0, "exit_cost_zero": 0.5, "exit_cost_infinite": 0.03}
    sm.simulate("private-exit", tmp_path, parameters=truth, seed=1)
    found = sm.estimate("private-exit", tmp_path, starts=1).estimates.set_index("term")
    assert ((found["estimate"] - list(truth.values())).abs() < 3 * found["se"]).all()
    assert found["se"]["exit_cost_mean"] < 4
