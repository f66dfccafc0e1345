"""A market's expected attendance, which both resolutions need."""

import numpy as np

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.abm.city.cohorts.advance import advance
from schoolmarket.abm.city.cohorts.steady import base_log_sums
from schoolmarket.abm.city.people.attendance import Attendance, Turnover
from schoolmarket.abm.city.solver import MarketState
from schoolmarket.errors import InputError


def expected_attendance(city: CalibratedCity, markets: MarketState, market: int) -> Attendance:
    """Return who goes where, and under cohorts enter that in the stock.

    A full school admits a chooser with chance exp(-shadow price).
    """
    solved = markets.equilibria[market]
    choices = solved.choices
    model = solved.model
    prices = solved.shadow_prices
    children = model.population.children
    waiting = np.zeros(len(prices))
    denied = 0.0
    if prices.any():
        wanting = model.enrolment(model.utility(solved.beliefs)).intake
        denied = float(wanting @ -np.expm1(-prices))
        in_its_grades = (model.grade_weights > 0) @ model.choosers.sum(axis=(1, 2))
        waiting = np.minimum(choices.intake * np.expm1(prices), in_its_grades - choices.intake)
    if not markets.stocks:
        return Attendance(
            choices.students, choices.flows, children, waiting, denied, choices.welfare
        )

    stock = markets.stocks[market]
    stayers = markets.stayers[market]
    if stock.year == stayers.year:
        raise InputError("Families have chosen this year already.", "Let them choose once a year.")
    columns = city.zone_columns[model.population.zones]
    fall = advance(stock, stayers, solved, base_log_sums(city, market, stayers.year).at(columns))
    turnover = Turnover(fall.continuing, fall.could_continue, fall.displaced)
    return Attendance(
        choices.students, fall.flows, children, waiting, denied, fall.welfare, turnover
    )
