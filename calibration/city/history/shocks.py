"""The size of yearly shocks, fitted to the errors of forecasts from the city's earlier years.

A school's shocks are the usual ones times a factor, which depends on its size, sector and age. The
factors are those at which nine in ten past errors lie inside the simulator's 90% bands.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, ndtri

from schoolmarket.abm.city.cohorts.fit import ShockSizes
from schoolmarket.agents.vocabulary import Floats
from schoolmarket.calibration.cache.fits import kept
from schoolmarket.calibration.city.history.classes import below, expected_students
from schoolmarket.calibration.city.history.panel import CHARTER, Panel, panels_of
from schoolmarket.calibration.city.history.totals import expected_totals, steps_of
from schoolmarket.calibration.city.history.weights import YEARS_FOLLOWED, Weights
from schoolmarket.calibration.city.observed import Observed

LASTING = 0.18
PASSING = 0.23
YOUNG = 5  # years
_USUAL_SIZE = 400.0
_INSIDE = 0.9
# The log of the factor has a constant, and terms for log size, a charter and a young school. The
# last term is the log of a further factor on lasting shocks.
_DEFAULT_TERMS = np.array([0.0, -0.35, 0.0, 0.15, 0.0])
_PULL = np.array(
    [0.7, 2.0, 2.0, 2.0, 1.0]
)  # toward those, so that a short record moves them little
_DEFAULT_YEARS = 3  # and how many years the defaults of the city's own shocks count for
_CITY = ShockSizes(all_children=0.008, new_cohort=0.01, cohort_drift=0.03)
_LEAST_RESPONSE = 0.2
_FEWEST_CHILDREN = 10


class Errors(NamedTuple):
    """A row for each school, year forecast from, and horizon."""

    miss: Floats  # log of observed over expected
    passing: Floats  # the variance that passing shocks of the usual size would give it
    lasting: Floats
    traits: Floats  # [row, term]
    horizon: Floats


def fit_shocks(
    observed: Observed,
    weights: Weights,
    stay_rate: float,
    local_shares: Mapping[str, float],
) -> ShockSizes:
    """Return the sizes. A school that has most of its neighbourhood needs larger shocks to move."""
    panels = [panel for panel in panels_of(observed) if len(panel.steps)]
    terms, (all_children, kindergarten) = _from_errors(observed, weights, stay_rate)
    lasting = LASTING * float(np.exp(terms[-1]))
    by_school = {}
    for panel in panels:
        factors = np.exp(traits_of(panel) @ terms[:-1])
        for place in np.flatnonzero(panel.is_open[-1]):
            name = panel.school_ids[place]
            by_school[name] = float(factors[place] / max(1 - local_shares[name], _LEAST_RESPONSE))
    # A small town's cohorts vary by chance. That does not last, and is in two years' errors.
    by_chance = max(sum(panel.latest[:, 0].sum() for panel in panels), _FEWEST_CHILDREN) ** -0.5
    new_cohort = float(np.hypot(_CITY.new_cohort, by_chance))
    drift = max(kindergarten**2 - 2 * by_chance**2, (_CITY.cohort_drift / 2) ** 2) ** 0.5
    return ShockSizes(lasting, PASSING, all_children, new_cohort, drift, by_school)


@kept(4)
def _from_errors(
    observed: Observed, weights: Weights, stay_rate: float
) -> tuple[Floats, tuple[float, float]]:
    """Forecasting from every earlier year is slow, and few parameters bear on it."""
    panels = [panel for panel in panels_of(observed) if len(panel.steps)]
    return fit_terms(past_errors(panels, weights, stay_rate)), _city_spreads(panels, weights)


def traits_of(panel: Panel) -> Floats:
    """Return, by [school, term], what a school's factor depends on."""
    size = np.log(panel.latest.sum(axis=1).clip(20) / _USUAL_SIZE)
    return np.column_stack([np.ones(len(size)), size, panel.kinds == CHARTER, panel.ages < YOUNG])


def past_errors(panels: list[Panel], weights: Weights, stay_rate: float) -> Errors:
    """Return those of every earlier year, for the classes that went on being taught."""
    none = np.empty(0)
    found = [Errors(none, none, none, np.empty((0, len(_DEFAULT_TERMS) - 1)), none)]
    for panel in panels:
        for start in range(panel.steps[0], len(panel.years) - 1):
            past = panel.up_to(start)
            expected = expected_students(past, YEARS_FOLLOWED, weights)
            variances = _variances(expected, stay_rate)
            traits = traits_of(past)
            for end in range(start + 1, len(panel.years) - (not panel.is_last_usual)):
                horizon = panel.years[end] - panel.years[start]
                if horizon > YEARS_FOLLOWED:
                    break
                is_taught = (past.latest > 0) & (panel.students[end] > 0)
                kept = is_taught.any(axis=1)
                actual, wanted = (
                    (each * is_taught).sum(axis=1)[kept]
                    for each in (panel.students[end], expected[horizon])
                )
                horizons = np.full(kept.sum(), horizon)
                miss = np.log(actual / wanted)
                passing, lasting = variances[:, horizon, kept]
                found.append(Errors(miss, passing, lasting, traits[kept], horizons))
    return Errors(*map(np.concatenate, zip(*found, strict=True)))


def fit_terms(errors: Errors) -> Floats:
    """A quantile regression of the log of each error's size, smoothed so that it has a gradient."""
    if not len(errors.miss):
        return _DEFAULT_TERMS
    sizes = np.log(np.abs(errors.miss).clip(1e-6) / ndtri((1 + _INSIDE) / 2))
    counts = 1 / errors.horizon  # a school's errors at long horizons overlap
    smooth = 0.05

    def loss(terms: Floats) -> tuple[float, Floats]:
        lasting = errors.lasting * np.exp(2 * terms[-1])
        variance = errors.passing + lasting
        gaps = sizes - errors.traits @ terms[:-1] - np.log(variance) / 2
        away = terms - _DEFAULT_TERMS
        value = counts @ ((_INSIDE - 1) * gaps + smooth * np.logaddexp(0, gaps / smooth))
        effects = np.column_stack([errors.traits, lasting / variance])
        slope = -(counts * (_INSIDE - 1 + expit(gaps / smooth))) @ effects
        return value + _PULL @ away**2, slope + 2 * _PULL * away

    terms: Floats = minimize(loss, _DEFAULT_TERMS, jac=True, method="BFGS").x
    return terms


def _variances(expected: Floats, stay_rate: float) -> Floats:
    """By [passing or lasting, year, school], that of log size under shocks of the usual size."""
    years = len(expected)
    reached = np.zeros((years, *expected.shape[1:]))  # by each year's shock, in students
    variance = np.zeros((2, *expected.shape[:2]))
    for year in range(1, years):
        feeders = below(expected[year - 1])
        staying = stay_rate * np.minimum(feeders, expected[year])
        reached = below(reached) * staying / np.maximum(feeders, 1e-300)
        reached[year] = expected[year] - staying
        passing = reached.sum(axis=2) / np.maximum(expected[year].sum(axis=1), 1e-300)
        lasting = passing[::-1].cumsum(axis=0)[:-1]
        variance[0, year] = PASSING**2 * (passing**2).sum(axis=0)
        variance[1, year] = LASTING**2 * (lasting**2).sum(axis=0)
    return variance


def _city_spreads(panels: list[Panel], weights: Weights) -> tuple[float, float]:
    """The yearly errors in all continuing grades together, and in kindergarten."""
    continuing = [_CITY.all_children] * _DEFAULT_YEARS
    kindergarten = [_CITY.cohort_drift] * _DEFAULT_YEARS
    for panel in panels:
        steps = steps_of(panel)
        for place, before, after in list(zip(panel.steps, *steps, strict=True))[1:]:
            totals = expected_totals(panel.up_to(place - 1), 1, weights)
            expected = before * totals[1] / np.maximum(totals[0], 1e-300)
            for found, grades in ((continuing, slice(1, None)), (kindergarten, slice(1))):
                if expected[grades].any() and after[grades].any():
                    found.append(np.log(after[grades].sum() / expected[grades].sum()))
    return _root_mean_square(continuing), _root_mean_square(kindergarten)


def _root_mean_square(values: list[float]) -> float:
    return float(np.sqrt(np.mean(np.square(values))))
