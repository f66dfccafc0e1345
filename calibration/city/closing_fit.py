"""The constant that brings equation 20 to a city's own rate of closing."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.abm.city.model import CitySimulation

FIRST_REVIEW_AGE = 1  # of 151 entrants in the three panels, hardly any had only one year
FEWEST_CHARTERS = 5  # a constant fitted to fewer would say little about entrants
_SHIFTS = (-10.0, 3.0)

_NODES, _weights = np.polynomial.hermite_e.hermegauss(9)
_WEIGHTS = _weights / _weights.sum()


class ClosingFit(NamedTuple):
    shift: float  # log-odds
    rate: float | None  # the share of charters that close in a year with it; None if not fitted


def fit_closing(reference: CalibratedCity, rate: float) -> ClosingFit:
    """Return the shift at which this share of the base year's charters close, in the mean.

    The mean is over the yearly noise of the test too, since one bad year can close a school.
    """
    charters = CitySimulation(reference).registry.charters
    reviewed = [school for school in charters if school.profile.opened != reference.base_year]
    if len(reviewed) < FEWEST_CHARTERS:
        return ClosingFit(0.0, None)
    indices = np.empty((len(reviewed), len(_NODES)))
    for row, school in enumerate(reviewed):
        financial = school.financial_index
        log_odds = logit(school.proficiency / 100)
        for column, noise in enumerate(reference.behaviour.scores.noise * _NODES):
            school.proficiency = 100 * expit(log_odds + noise)
            indices[row, column] = max(financial, school.academic_index)

    def excess(shift: float) -> float:
        return float((expit(indices + shift) @ _WEIGHTS).sum()) / len(charters) - rate

    low, high = _SHIFTS
    if excess(low) >= 0:
        shift = low
    elif excess(high) <= 0:
        shift = high
    else:
        shift = brentq(excess, low, high)
    return ClosingFit(shift, rate + excess(shift))
