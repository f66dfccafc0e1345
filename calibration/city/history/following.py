"""Fitting the years after the base year, so that an unchanged city has its expected classes.

The logit then moves children only when something changes: a school, a rule, or their luck.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from schoolmarket.abm import fixed_point
from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.abm.city.choice.equilibrium import Equilibrium
from schoolmarket.abm.city.choice.model import ChoiceModel
from schoolmarket.abm.city.cohorts.advance import advance
from schoolmarket.abm.city.cohorts.fit import CohortFit, Expected
from schoolmarket.abm.city.cohorts.stayers import Stayers
from schoolmarket.abm.city.cohorts.steady import BaseLogSums, first_stock
from schoolmarket.abm.city.cohorts.stock import Stock
from schoolmarket.agents.vocabulary import Floats
from schoolmarket.calibration.city.cohorts import MOST_STAYING
from schoolmarket.calibration.city.history.classes import below
from schoolmarket.calibration.city.history.weights import YEARS_FOLLOWED

_TOLERANCE = 2e-3  # in log students
_MOST_ITERATIONS = 200
_TINY = 1e-300


class Followed(NamedTuple):
    """One market's years after the base year."""

    fits: tuple[CohortFit, ...]
    by_grade: Floats  # [year, grade], children against the base year's, from the base year on
    by_zone: Floats  # [year, zone], on top of that


def follow(city: CalibratedCity, market: int, students: Floats) -> Followed:
    """Fit a market to `students` [year, school, grade], which begin with the base year's."""
    assert city.dynamics
    people = city.populations[market]
    schools = city.schools_by_market[market]
    behaviour = city.behaviour
    model = ChoiceModel(people, schools, behaviour.tastes, behaviour.budgets)
    totals = students.sum(axis=1)
    by_grade = np.where(totals[0] > 0, totals / np.maximum(totals[0], _TINY), 1.0)
    by_zone = _zone_factors(model, students[: YEARS_FOLLOWED + 1], by_grade)
    stay_rate = min(city.dynamics.stay_rate, MOST_STAYING)
    fit = city.dynamics.markets[market]
    stock = first_stock(city, market)
    _play(stock, _stayers(stock, model, fit), model)
    fits = []
    for year in range(1, YEARS_FOLLOWED + 1):
        children = people.children * by_grade[year][:, None, None] * by_zone[year]
        model = ChoiceModel(people.with_children(children), schools, model.tastes, model.budgets)
        feeders = below(students[year - 1])
        is_fed = (feeders > 0) & (students[year] > 0)
        keep = fit.keep.copy()
        keep[:-1][is_fed] = stay_rate * np.minimum(1, students[year][is_fed] / feeders[is_fed])
        fit = replace(fit, keep=keep)
        stayers = _stayers(stock, model, fit)
        intake = (students[year] - stayers.settled.sum(axis=2)).clip(0)
        change = _utility_change(model, stayers, intake)
        stayers.grade_utility += change
        log_sums = _play(stock, stayers, model)
        expected = Expected(
            _with_last_row(students[year]),
            _with_last_row(intake),
            _with_last_row(feeders) > 0,
            model.population.by_grade,
            log_sums,
        )
        grade_utility = fit.grade_utility + _with_last_row(change)
        fit = replace(fit, grade_utility=grade_utility, expected=expected)
        fits.append(fit)
    return Followed(tuple(fits), by_grade, by_zone)


def _zone_factors(model: ChoiceModel, students: Floats, by_grade: Floats) -> Floats:
    """A neighbourhood grows and shrinks with the schools that its children attend."""
    in_step = (students[0] * by_grade[: len(students), None, :]).sum(axis=2)
    growth = students.sum(axis=2) / np.maximum(in_step, _TINY)
    flows = model.choices(model.baseline_utility).flows
    enrolled = flows.sum(axis=0)
    factors = np.where(enrolled > 0, growth @ flows / np.maximum(enrolled, _TINY), 1.0)
    children = model.population.children.sum(axis=(0, 1))
    scaled: Floats = factors / (factors @ children / children.sum())[:, None]
    return scaled


def _stayers(stock: Stock, model: ChoiceModel, fit: CohortFit) -> Stayers:
    return Stayers(stock, model, fit, {}, 0.0, np.full(len(model.schools), np.inf))


def _choosing(model: ChoiceModel, stayers: Stayers) -> ChoiceModel:
    return model.for_choosers(
        stayers.grade_utility, stayers.group_utility, stayers.choosers, stayers.settled
    )


def _utility_change(model: ChoiceModel, stayers: Stayers, intake: Floats) -> Floats:
    """Proportional fitting of each class's intake against that of staying at home."""
    school, grade = model.classes
    choosers = stayers.choosers.sum(axis=(1, 2))
    choosing = _choosing(model, stayers)
    wanted = np.log(intake[school, grade] + _TINY)
    wanted_at_home = np.log(np.maximum(choosers - intake.sum(axis=0), 1e-6 * choosers) + _TINY)
    change = np.zeros(intake.shape)

    def step(point: Floats) -> Floats:
        change[school, grade] = point
        found = choosing.intakes(change)
        at_home = np.log(np.maximum(choosers - found.sum(axis=0), 1e-9 * choosers) + _TINY)
        gap = wanted - np.log(found[school, grade] + _TINY) - (wanted_at_home - at_home)[grade]
        moved: Floats = point + gap.clip(-5, 5)
        return moved

    solved = fixed_point.solve(
        step, np.zeros(len(school)), tolerance=_TOLERANCE, max_iterations=_MOST_ITERATIONS, memory=8
    )
    change[school, grade] = solved.point
    return change


def _play(stock: Stock, stayers: Stayers, model: ChoiceModel) -> Floats:
    """Enter a fall at the baseline mix in the stock, and return its choosers' log-sums."""
    choosing = _choosing(model, stayers)
    choices = choosing.choices(choosing.baseline_utility)
    solved = Equilibrium(choices, model.baseline_mix, np.zeros(len(model.schools)), ())
    log_sums = choices.log_sums
    advance(stock, stayers, solved, BaseLogSums(log_sums, log_sums))
    return log_sums


def _with_last_row(values: Floats) -> Floats:
    return np.vstack([values, np.zeros_like(values[:1])])
