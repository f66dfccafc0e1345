"""What foretells a school's classes: its neighbourhood's growth, and younger children near it."""

import numpy as np

from schoolmarket.agents.vocabulary import Floats
from schoolmarket.calibration.city.history.panel import PUBLIC, Panel
from schoolmarket.calibration.city.history.totals import births_index, decay
from schoolmarket.calibration.city.history.weights import YEARS_READ, Weights

_MOST_CHANGE = 0.3  # in logs
_NEIGHBOUR = 3  # a school's reach is measured to this nearest school with its lowest grade
_WIDER = 2.0  # how much farther a school of choice reaches
_PREK_FADE = 0.7  # a year
_TREND_YEARS = 3
_NEIGHBOURHOOD_MILES = 1.5
_STEADY_STUDENTS = 200.0  # added to a neighbourhood, so that a few children make no trend


def entry_factors(panel: Panel, years: int, weights: Weights) -> Floats:
    """Return, by [year, school, grade], an entry class against its usual share of the grade."""
    changes = weights.feeder_weight * _feeders(panel, years, weights)
    changes[:, :, 0] = weights.feeder_weight * _births(panel, years, weights)
    fading = _PREK_FADE ** np.arange(-1, years)
    factors = np.exp(changes)
    factors[:, :, 0] *= 1 + weights.prek_weight * np.outer(fading, _prek(panel, weights))
    return factors


def neighbourhood_trend(panel: Panel) -> Floats:
    """Return, by school, how much faster than the market its neighbours grew a year, in logs."""
    start = max(0, len(panel.years) - 1 - _TREND_YEARS)
    is_in_both = (panel.students[start] > 0) & (panel.latest > 0)
    now = panel.latest * is_in_both
    then = panel.students[start] * is_in_both
    then *= now.sum(axis=0) / np.maximum(then.sum(axis=0), 1e-300)
    nearness = np.exp(-panel.miles / _NEIGHBOURHOOD_MILES)
    np.fill_diagonal(nearness, 0.0)  # a school's own trend does not last
    later, earlier = (nearness @ each.sum(axis=1) + _STEADY_STUDENTS for each in (now, then))
    years = max(_TREND_YEARS, panel.years[-1] - panel.years[start])
    trend: Floats = np.log(later / earlier).clip(-_MOST_CHANGE, _MOST_CHANGE) / years
    return trend


def _feeders(panel: Panel, years: int, weights: Weights) -> Floats:
    """The log of a coming cohort's share near a school, over that of the cohorts it has just had.

    Cohorts are compared at the same age, as each grade's schools stand in places of their own.
    """
    _, schools, grades = panel.students.shape
    changes = np.zeros((years + 1, schools, grades))
    nearness = _nearness(panel)
    last = len(panel.years) - 1
    by_year = [np.zeros((schools, grades))]
    for earlier in panel.students[:last][::-1][:YEARS_READ]:
        is_listed = (earlier.sum(axis=1, keepdims=True) > 0) & (panel.is_open[last][:, None])
        now, then = (nearness @ _shares(each * is_listed) for each in (panel.latest, earlier))
        is_known = (now > 0) & (then > 0)
        by_year.append(np.log(np.where(is_known, now, 1) / np.where(is_known, then, 1)))
    for year in range(1, min(years + 1, grades)):
        # The latest class to enter was in the coming cohort's grade this many years ago.
        compared = [by_year[min(each, len(by_year) - 1)] for each in (year + 1, year)]
        change = np.average(compared, axis=0, weights=decay(weights.entry_memory, 2))
        changes[year, :, year:] = change[:, :-year]
    return changes.clip(-_MOST_CHANGE, _MOST_CHANGE)


def _shares(students: Floats) -> Floats:
    shares: Floats = students / np.maximum(students.sum(axis=0), 1e-300)
    return shares


def _nearness(panel: Panel) -> Floats:
    """By [school, other school]. Schools that have few rivals near reach farther."""
    lowest = (panel.latest > 0).argmax(axis=1)
    is_rival = (panel.latest > 0)[:, lowest].T
    to_rivals = np.sort(np.where(is_rival, panel.miles, np.inf), axis=1)
    reach = to_rivals[:, min(_NEIGHBOUR, len(lowest) - 1)].clip(0.25, 1e3) / 2
    reach *= np.where(panel.kinds == PUBLIC, 1.0, _WIDER)
    nearness: Floats = np.exp(-panel.miles / reach[:, None])
    return nearness


def _births(panel: Panel, years: int, weights: Weights) -> Floats:
    """By [year, school], the log of its area's births against the whole market's."""
    changes = np.zeros((years + 1, len(panel.areas)))
    whole = births_index(panel, panel.births, years, weights)
    if whole is None:
        return changes
    for area, births in panel.births[panel.births["area"] != ""].groupby("area"):
        if (own := births_index(panel, births, years, weights)) is not None:
            changes[:, np.array(panel.areas) == area] = np.log(own / whole)[:, None]
    return changes.clip(-_MOST_CHANGE, _MOST_CHANGE)


def _prek(panel: Panel, weights: Weights) -> Floats:
    """By school, its pre-kindergarten less the usual one, as a share of its kindergarten."""
    before = panel.prek[-3:-1]
    counts = decay(weights.entry_memory, len(before))[:, None] * (before > 0)
    is_known = (panel.prek[-1] > 0) & (before[-1:] > 0).any(axis=0) & (panel.latest[:, 0] > 0)
    usual = (counts * before).sum(axis=0)[is_known] / counts.sum(axis=0)[is_known]
    changes = np.zeros(len(is_known))
    changes[is_known] = (panel.prek[-1, is_known] - usual) / panel.latest[is_known, 0]
    return changes.clip(-0.5, 0.5)
