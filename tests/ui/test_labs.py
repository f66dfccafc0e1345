"""The duopoly and metro pages, without a browser."""

import json

import numpy as np
import pytest

import schoolmarket as sm
from schoolmarket.abm.metro.economy import Terms
from schoolmarket.abm.metro.model import settled
from schoolmarket.abm.metro.moves import moves_between
from schoolmarket.agents.rules import Voucher
from schoolmarket.scenarios.scenario import resolve
from schoolmarket.ui.model_pages import metro as metro_view
from schoolmarket.ui.model_pages.charts import Row, bar_table
from schoolmarket.ui.model_pages.controls import checked, from_query, query_of
from schoolmarket.ui.model_pages.pages import duopoly_lab, metro_lab


@pytest.fixture(scope="module")
def duopoly():
    return duopoly_lab(resolve("nc-baseline"))


@pytest.fixture(scope="module")
def metro():
    return metro_lab(resolve("metro-voucher"))


def test_the_address_restores_every_position_of_every_slider(duopoly):
    for name, control in duopoly.controls.items():
        for value in np.arange(control.low, control.high + 1e-9, control.step).round(6):
            values = duopoly.opening | {name: float(value)}
            assert from_query(query_of(values), duopoly.controls, duopoly.opening) == (values, "")


@pytest.mark.parametrize("text", ["nan", "inf", "-500", "1e9", "lots", "<b>", "0x10"])
def test_a_bad_value_in_the_address_is_named_and_the_rest_are_kept(metro, text):
    values, warning = from_query(f"amount={text}&stay=1&metro=x", metro.controls, metro.opening)
    assert values == metro.opening | {"stay": 1}
    assert '"Voucher" a value that is not a number from 0 to 8,000' in warning


@pytest.mark.parametrize("given", [None, [1], {}, 10**400, 0.5])
def test_a_browser_may_send_anything(metro, given):
    values, warning = checked({"stay": given}, metro.controls, metro.opening)
    assert values == metro.opening
    assert "0 or 1" in warning


def test_only_the_scenarios_own_voucher_lies_between_steps():
    lab = metro_lab(sm.Scenario(model="metro", policies=[sm.policies.Voucher(amount=9250)]))
    amounts = [
        from_query(f"amount={amount}", lab.controls, lab.opening)[0]["amount"]
        for amount in (9250, 9251, 1234)
    ]
    assert amounts == [9250, 9500, 1000]


def test_a_page_says_which_policies_it_leaves_out(metro):
    assert not any("leaves out" in note for note in metro.notes)
    assert "leaves out a policy" in metro_lab(resolve("metro-state-aid")).notes[-1]


def test_the_duopolys_charts_stay_in_their_frames_at_every_end_of_a_slider(duopoly):
    for name, control in duopoly.controls.items():
        for end in (control.low, control.high):
            answer = duopoly.solve(duopoly.opening | {name: end})
            assert len(answer["charts"]) == 3
            assert "nan" not in json.dumps(answer, allow_nan=False)
            for chart in answer["charts"]:
                labels = [tick["text"] for tick in chart["y_ticks"]]
                assert len(set(labels)) == len(labels)


def test_moves_agree_with_the_equilibria_and_the_charts_add_up(metro):
    described = resolve("metro-voucher").model_dump_json(include={"model", "metro", "parameters"})
    metropolis = metro_view._metropolis(described, True)
    benchmark, _ = settled(metropolis, Terms())
    now, results = settled(metropolis, Terms((Voucher(metro.opening["amount"]),)))
    moves = moves_between(metropolis, benchmark, now)
    assert moves.sum(axis=2) == pytest.approx(benchmark.chosen.sum(axis=(1, 3)), abs=1e-7)
    assert moves.sum(axis=1) == pytest.approx(now.chosen.sum(axis=(1, 3)), abs=1e-7)
    moved = results.metrics["share_moved"]
    assert 1 - np.trace(moves.sum(axis=0)) == pytest.approx(moved, abs=1e-7)

    by_income, by_route = (
        [float(row["cells"][0].rstrip("%")) for row in chart["rows"]]
        for chart in metro.solve(metro.opening)["charts"][:2]
    )
    assert np.mean(by_income) == pytest.approx(100 * moved, abs=0.05)
    assert sum(by_route) == pytest.approx(100 * moved, abs=0.05 * len(by_route))


def test_nobody_moves_without_a_voucher(metro):
    answer = metro.solve(metro.opening | {"amount": 0})
    assert answer["charts"][1]["about"] == "No household moves."
    json.dumps(answer, allow_nan=False)


def test_a_loss_is_drawn_to_the_left_of_zero():
    rows = [Row("a", [[(-10, "red")]], []), Row("b", [[(20, "blue"), (10, "green")]], [])]
    table = bar_table("", "", [], rows)
    pieces = [(p["left"], p["width"]) for row in table["rows"] for p in row["lanes"][0]]
    assert (table["zero"], pieces) == (25, [(0, 25), (25, 50), (75, 25)])
