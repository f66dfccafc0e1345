"""The students whom each class can expect, if no school opens, closes or changes its grades.

A class with a grade below it gets that grade's students at its sector's ratio, and what it has
lately got beyond that. An entry class gets its recent share of the market's grade. Both go back a
little toward their latest size, and all are scaled toward the market's own totals. A school then
gains or loses a part of what its neighbourhood has lately gained or lost.
"""

from typing import NamedTuple

import numpy as np

from schoolmarket.agents.vocabulary import Floats
from schoolmarket.calibration.city.history import signals
from schoolmarket.calibration.city.history.panel import CHARTER, KINDS, Panel
from schoolmarket.calibration.city.history.totals import births_index, decay, expected_totals
from schoolmarket.calibration.city.history.weights import YEARS_FOLLOWED, YEARS_READ, Weights

FEWEST_STUDENTS = 0.5

_STRAY = 0.1  # of the grade above
_USUAL_RANGE = (0.5, 1.5)  # of a class over its feeder; beyond it the class has its own intake
_MARKET_STUDENTS = 200.0  # how many students the market's ratio counts for in a sector's
_SECTOR_YEARS = 1.0  # and how many years the sector's counts for in a school's
_MEDIAN_WEIGHT = 0.4  # against the mean, so that one odd year counts for less
# How much of a feeder's unusual size reaches the next grade. A charter fills from its waiting list.
_CARRIED = 0.85
_CARRIED_IN_CHARTERS = 0.7


class Continuing(NamedTuple):
    """By [school, grade]: a class has `base + slope * last year's grade below`."""

    base: Floats
    slope: Floats


def below(students: Floats) -> Floats:
    """Return students [..., grade] under the next grade."""
    moved = np.zeros(students.shape)
    moved[..., 1:] = students[..., :-1]
    return moved


def expected_students(panel: Panel, years: int, weights: Weights) -> Floats:
    """Return students by [year, school, grade], from the panel's last year to `years` after it."""
    latest = panel.latest
    totals = expected_totals(panel, years, weights)
    growth = _ratio(totals, totals[0]) ** weights.cohort_weight
    if births_index(panel, panel.births, years, weights) is not None:
        growth[:, 0] = _ratio(totals, totals[0])[:, 0]  # births are counts, and no projection
    continuing = _continuing(panel, weights)
    entering = _entering(panel, weights)
    is_entry = below(_without_strays(latest)) == 0
    local = signals.entry_factors(panel, years, weights)
    students = np.zeros((years + 1, *latest.shape))
    students[0] = latest
    for year in range(1, years + 1):
        feeders = below(students[year - 1])
        level = latest * growth[year]
        fed = continuing.base + continuing.slope * feeders
        fed += weights.reversion * (level - fed)
        classes = np.where(is_entry, entering * growth[year] * local[year], fed)
        classes = np.maximum(classes, np.minimum(FEWEST_STUDENTS, latest)) * (latest > 0)
        classes *= _ratio(level.sum(axis=1), classes.sum(axis=1))[:, None] ** weights.reversion
        students[year] = (
            classes * _ratio(totals[year], classes.sum(axis=0)) ** weights.totals_weight
        )
    trend = weights.neighbourhood_weight * signals.neighbourhood_trend(panel)
    drift = np.exp(np.outer(np.arange(years + 1).clip(0, YEARS_FOLLOWED), trend))
    drifted: Floats = students * drift[..., None]
    drifted *= _ratio(students.sum(axis=1), drifted.sum(axis=1))[:, None]
    return drifted


def sector_ratios(panel: Panel, weights: Weights) -> Floats:
    """Return, by [kind, grade], a usual class over last year's grade below."""
    feeders, classes, counts = _recent_steps(panel, weights)
    low, high = _USUAL_RANGE
    counts = counts * (classes > low * feeders) * (classes < high * feeders)
    of_kind = np.eye(len(KINDS))[panel.kinds].T
    before = of_kind @ (counts * feeders).sum(axis=0)
    after = of_kind @ (counts * classes).sum(axis=0)
    market = (after.sum(axis=0) + 1) / (before.sum(axis=0) + 1)
    ratios: Floats = (after + _MARKET_STUDENTS * market) / (before + _MARKET_STUDENTS)
    return ratios


def _recent_steps(panel: Panel, weights: Weights) -> tuple[Floats, Floats, Floats]:
    """Feeders, classes and their weights by [step, school, grade]. A blank cell has no weight."""
    places = panel.steps[1 - YEARS_READ :]
    feeders = below(_without_strays(panel.students[places - 1]))
    classes = panel.students[places]
    is_known = (feeders > 0) & (classes > 0)
    return feeders, classes, decay(weights.intake_memory, len(places))[:, None, None] * is_known


def _without_strays(students: Floats) -> Floats:
    """A few children listed a grade below the rest of their school are no feeder."""
    above = np.roll(students, -1, axis=-1)
    return np.where(students < _STRAY * above, 0.0, students)


def _continuing(panel: Panel, weights: Weights) -> Continuing:
    feeders, classes, counts = _recent_steps(panel, weights)
    ratios = sector_ratios(panel, weights)[panel.kinds]
    years = counts.sum(axis=0)
    # A class that has never been seen with its feeder is taken to be as it is now.
    usual_feeder = np.where(years > 0, _mean(feeders, counts), below(panel.latest))
    usual_class = np.where(years > 0, _mean(classes, counts), panel.latest)
    extra = usual_class - ratios * usual_feeder
    is_intake = np.abs(extra) > 0.5 * np.maximum(usual_class, usual_feeder)
    is_intake &= (years > 0) | (extra > 0)

    latest_three = np.zeros((3, *extra.shape))
    surprises = np.where(counts > 0, classes - ratios * feeders, 0.0)[-3:]
    latest_three[: len(surprises)] = surprises
    median = np.median(latest_three, axis=0)
    trust = years / (years + _SECTOR_YEARS)
    extra = np.where(is_intake, extra, trust * (extra + _MEDIAN_WEIGHT * (median - extra)))
    carried = np.where(panel.kinds == CHARTER, _CARRIED_IN_CHARTERS, _CARRIED)[:, None]
    evened = np.minimum(trust * (1 - carried), ratios)
    return Continuing(extra + evened * usual_feeder, ratios - evened)


def _entering(panel: Panel, weights: Weights) -> Floats:
    """By [school, grade], the decayed mean of a class, at the last year's size of its grade."""
    classes = panel.students[-YEARS_READ:]
    is_known = (classes > 0) & (panel.latest > 0)
    # Each year's share is among the classes that have lasted, so a changing list does no harm.
    totals = (classes * is_known).sum(axis=1, keepdims=True)
    now = (panel.latest * is_known).sum(axis=1, keepdims=True)
    counts = decay(weights.entry_memory, len(classes))[:, None, None] * is_known
    return _mean(classes * _ratio(now, totals), counts)


def _mean(values: Floats, counts: Floats) -> Floats:
    return _ratio((counts * values).sum(axis=0), counts.sum(axis=0))


def _ratio(above: Floats, under: Floats) -> Floats:
    ratio: Floats = above / np.maximum(under, 1e-300)
    return ratio
