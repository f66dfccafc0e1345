"""A market's expected attendance, which both resolutions need."""

import numpy as np

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.abm.city.choice.zoned_seats import outsiders
from schoolmarket.abm.city.cohorts.advance import advance
from schoolmarket.abm.city.cohorts.steady import base_log_sums
from schoolmarket.abm.city.cohorts.stock import Stock
from schoolmarket.abm.city.people.attendance import Attendance, Turnover
from schoolmarket.abm.city.solver import MarketState
from schoolmarket.abm.city.vouchers.accounts import Holdings
from schoolmarket.abm.city.vouchers.programme import settle_holdings, waiting_for_vouchers
from schoolmarket.abm.kernels.homes import add_by_class
from schoolmarket.agents.vocabulary import Floats
from schoolmarket.errors import InputError


def expected_attendance(city: CalibratedCity, markets: MarketState, market: int) -> Attendance:
    """Return who goes where, and under cohorts enter that in the stock."""
    solved = markets.equilibria[market]
    choices = solved.choices
    model = solved.model
    children = model.population.children
    if markets.stocks and markets.stocks[market].year == markets.stayers[market].year:
        raise InputError("Families have chosen this year already.", "Let them choose once a year.")
    waiting = _waiting(markets, market)
    vouchers = settle_holdings(markets, market)
    if not markets.stocks:
        welfare = choices.welfare
        return Attendance(
            choices.students, choices.flows, children, waiting, welfare, None, vouchers
        )

    stock = markets.stocks[market]
    stayers = markets.stayers[market]
    waiting = waiting + stayers.turned_away
    columns = city.zone_columns[model.population.zones]
    fall = advance(stock, stayers, solved, base_log_sums(city, market, stayers.year).at(columns))
    if vouchers:
        _add_vouchers(fall.welfare, vouchers, stock)
    turnover = Turnover(fall.continuing, fall.could_continue, fall.displaced)
    return Attendance(
        choices.students, fall.flows, children, waiting, fall.welfare, turnover, vouchers
    )


def _waiting(markets: MarketState, market: int) -> Floats:
    """By school, the choosers whose first choice it is, and who lack a seat or a voucher.

    A full school admits a chooser who is not zoned to it with chance exp(-shadow price).
    """
    solved = markets.equilibria[market]
    prices = solved.shadow_prices
    if not prices.any():
        return waiting_for_vouchers(markets, market, solved.choices)
    unrationed = solved.unrationed
    wanting = outsiders(unrationed)
    for_vouchers = waiting_for_vouchers(markets, market, unrationed)
    if solved.model.has_vouchers:  # some of those would rather have had a voucher
        ample = unrationed.size_with_ample_seats(markets.voucher_limits[market].eligible)
        wanting = (wanting + ample - unrationed.size - for_vouchers).clip(0)
    for_seats: Floats = wanting * -np.expm1(-prices)
    return for_vouchers + for_seats


def _add_vouchers(welfare: Floats, vouchers: Holdings, stock: Stock) -> None:
    """Each class's dollars go to the homes of its students."""
    dollars = vouchers.uncounted
    school, grade = np.nonzero(dollars.any(axis=2))
    each = dollars[school, grade] / np.maximum(vouchers.students[school, grade], 1e-300)
    add_by_class(welfare, grade.copy(), each, stock.rows[school, grade], stock.students)
