"""A market's vouchers, before its equilibrium is solved and after."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from schoolmarket.abm.city.choice.choices import Choices
from schoolmarket.abm.city.choice.model import ChoiceModel
from schoolmarket.abm.city.choice.voucher_use import VoucherChances
from schoolmarket.abm.city.choice.with_vouchers import at_chances, voucher_cost
from schoolmarket.abm.city.cohorts.stayers import Stayers
from schoolmarket.abm.city.vouchers import accounts
from schoolmarket.abm.city.vouchers.rationing import Limits
from schoolmarket.agents.vocabulary import Floats

if TYPE_CHECKING:
    from schoolmarket.abm.city.solver import MarketState

_NOBODY = 1e-6  # children; fewer than this are the solution's tolerance


def left_for_choosers(
    markets: MarketState, market: int, model: ChoiceModel, stayers: Stayers | None, limits: Limits
) -> Limits:
    """Return the year's limits once those who stay in their school have renewed."""
    renewed = accounts.renewals(markets.holdings.get(market), stayers, model, limits)
    left = limits.budget - voucher_cost(model, renewed.holders)
    is_spent = left < 1e-9 * limits.budget
    return limits._replace(
        budget=0.0 if is_spent else left, stayers_claims=voucher_cost(model, renewed.applicants)
    )


def at_latest_chances(markets: MarketState, market: int, model: ChoiceModel) -> ChoiceModel:
    """Return the model at the chances of the latest equilibrium, from which the next is near."""
    last = markets.equilibria.get(market)
    if not (last and last.model.has_vouchers):
        return model
    chances = last.model.voucher_chances
    names = (school.school_id for school in last.model.schools)
    known = dict(zip(names, chances.of_seat.tolist(), strict=True))
    of_seat = np.array([known.get(school.school_id, 1.0) for school in model.schools])
    return at_chances(model, VoucherChances(of_seat, chances.of_voucher))


def settle_holdings(markets: MarketState, market: int) -> accounts.Holdings | None:
    """Note who holds a voucher this fall, if anyone does or has chosen a school by one."""
    solved = markets.equilibria[market]
    last = markets.holdings.pop(market, None)
    stayers = markets.stayers.get(market)
    if solved.model.has_vouchers:
        limits = markets.voucher_limits[market]
    elif stayers and last and last.counted.any():
        limits = Limits(np.zeros(len(solved.model.schools)))
    else:
        return None
    renewed = accounts.renewals(last, stayers, solved.model, limits)
    markets.holdings[market] = accounts.holdings_of(solved.choices, renewed, limits)
    return markets.holdings[market]


def waiting_for_vouchers(markets: MarketState, market: int, choices: Choices) -> Floats:
    """Return, by school, the choosers who would come if only they got a voucher and a seat."""
    model = choices.model
    if not model.has_vouchers:
        return np.zeros(len(model.schools))
    wanting = choices.size_with_ample_seats(markets.voucher_limits[market].eligible)
    waiting = (wanting - choices.size) * model.voucher_amounts.any(axis=1)
    return np.where(waiting > _NOBODY, waiting, 0.0)
