"""A market's expected attendance, which both resolutions need."""

import numpy as np

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.abm.city.choice.equilibrium import Equilibrium
from schoolmarket.abm.city.choice.zoned_seats import outsiders
from schoolmarket.abm.city.cohorts.advance import advance
from schoolmarket.abm.city.cohorts.steady import base_log_sums
from schoolmarket.abm.city.cohorts.stock import Stock
from schoolmarket.abm.city.people.attendance import Attendance, Turnover
from schoolmarket.abm.city.solver import MarketSolver, MarketState
from schoolmarket.abm.city.vouchers.accounts import Holdings
from schoolmarket.abm.kernels.homes import add_by_class
from schoolmarket.agents.vocabulary import Floats
from schoolmarket.errors import InputError

_NOBODY = 1e-6  # children; fewer than this are the solution's tolerance


def expected_attendance(city: CalibratedCity, markets: MarketState, market: int) -> Attendance:
    """Return who goes where, and under cohorts enter that in the stock."""
    solved = markets.equilibria[market]
    choices = solved.choices
    model = solved.model
    children = model.population.children
    if markets.stocks and markets.stocks[market].year == markets.stayers[market].year:
        raise InputError("Families have chosen this year already.", "Let them choose once a year.")
    waiting = np.maximum(_waiting_for_seats(solved), waiting_for_vouchers(markets, market))
    vouchers = MarketSolver(city, markets).settle_vouchers(market)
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


def waiting_for_vouchers(markets: MarketState, market: int) -> Floats:
    """Return, by school, the choosers who would come if only they got a voucher and a seat."""
    solved = markets.equilibria[market]
    model = solved.model
    if not model.has_vouchers:
        return np.zeros(len(model.schools))
    eligible = markets.voucher_limits[market].eligible
    wanting = solved.choices.size_with_ample_seats(eligible)
    waiting = (wanting - solved.choices.size) * model.voucher_amounts.any(axis=1)
    return np.where(waiting > _NOBODY, waiting, 0.0)


def _waiting_for_seats(solved: Equilibrium) -> Floats:
    """A full school admits a chooser who is not zoned to it with chance exp(-shadow price)."""
    prices = solved.shadow_prices
    if not prices.any():
        return np.zeros(len(prices))
    wanting = outsiders(solved.unrationed.model, solved.unrationed.utility)
    waiting: Floats = wanting * -np.expm1(-prices)
    return waiting


def _add_vouchers(welfare: Floats, vouchers: Holdings, stock: Stock) -> None:
    """Each class's dollars go to the homes of its students."""
    dollars = vouchers.uncounted
    school, grade = np.nonzero(dollars.any(axis=2))
    each = dollars[school, grade] / np.maximum(vouchers.students[school, grade], 1e-300)
    add_by_class(welfare, grade.copy(), each, stock.rows[school, grade], stock.students)
