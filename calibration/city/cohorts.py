"""Fitting each class's intake, so that stayers and choosers reproduce the base year for ever."""

from dataclasses import replace

import numpy as np

from schoolmarket.abm import fixed_point
from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.abm.city.choice.equilibrium import base_choice_models
from schoolmarket.abm.city.choice.model import ChoiceModel
from schoolmarket.abm.city.cohorts.fit import CohortFit
from schoolmarket.abm.city.cohorts.steady import steady_choices, work_up
from schoolmarket.abm.city.cohorts.stock import grade_below
from schoolmarket.agents.vocabulary import Floats
from schoolmarket.calibration.city.zoning.steps import district_steps
from schoolmarket.errors import ConvergenceError

MOST_STAYING = 0.99  # if nobody chose again, no appeal could fit a continuing grade

_TOLERANCE = 5e-7  # in log students; the classes are kept in single precision
# Anderson's memory, step, iterations and tolerance. Where nearly everyone stays, an intake is a
# small difference of rounded numbers, and may be too noisy for any but the last.
_ATTEMPTS = (
    (12, 1.0, 300, _TOLERANCE),
    (6, 0.5, 1000, _TOLERANCE),
    (0, 0.5, 5000, _TOLERANCE),
    (12, 1.0, 300, 10 * _TOLERANCE),
)
_TINY = 1e-300

_OF_BOUNDARIES = " Or lower share_zoned in city.toml: the map may not allow so many."


def fit_cohorts(city: CalibratedCity, stay_rate: float) -> tuple[CohortFit, ...]:
    """Return a fit for each market, whose schools already have their long-run appeal."""
    stay_rate = min(stay_rate, MOST_STAYING)
    return tuple(_fit_market(model, stay_rate) for model in base_choice_models(city))


def _fit_market(model: ChoiceModel, stay_rate: float) -> CohortFit:
    """Proportional fitting of each class's intake and each school's mix, as for the long run."""
    children = model.population.children.sum(axis=2)
    by_school = model.choices(model.baseline_utility).students
    at_home = children - by_school.sum(axis=0)
    observed = np.vstack([by_school.sum(axis=2), at_home.sum(axis=1)])
    by_group = by_school.sum(axis=1)
    first = _first_guess(model, observed, stay_rate)
    if not stay_rate:
        return first
    school, grade = model.classes
    # One row for each school is enough, as only the last grade worked out is needed.
    rows = np.repeat(np.arange(len(model.schools))[:, None], len(children), axis=1)
    students = np.zeros((len(model.schools), *model.population.children.shape[1:]), np.float32)

    def fit_at(point: Floats) -> CohortFit:
        grade_utility = np.zeros(first.grade_utility.shape)
        grade_utility[school, grade] = point[: len(school)]
        group_utility = np.zeros(first.group_utility.shape)
        group_utility[:-1] = point[len(school) :].reshape(by_group.shape)
        return replace(first, grade_utility=grade_utility, group_utility=group_utility)

    def gaps(point: Floats) -> Floats:
        fit = fit_at(point)
        steady = work_up(steady_choices(model, fit), fit, students, rows, observed)
        outside_stayers = steady.outside_stayers.sum(axis=2)
        outside_intake = steady.outside_intake.sum(axis=2)
        wanted = observed[school, grade] - steady.stayers.sum(axis=1)
        classes = _gap(wanted, steady.intake.sum(axis=1))
        homes = _gap(observed[-1] - outside_stayers.sum(axis=1), outside_intake.sum(axis=1))
        found = np.zeros(by_group.shape)
        np.add.at(found, school, steady.stayers + steady.intake * np.exp(classes)[:, None])
        found_at_home = outside_stayers.sum(axis=0) + np.exp(homes) @ outside_intake
        groups = _gap(by_group, found) - _gap(at_home.sum(axis=0), found_at_home)
        groups[by_group == 0] = 0.0
        classes += district_steps(model, steady.choosers, wanted, steady.intake.sum(axis=1))
        return np.append(classes - homes[grade], groups)

    for memory, step, most, tolerance in _ATTEMPTS:
        solved = fixed_point.solve(
            lambda point, step=step: point + step * gaps(point),  # type: ignore[misc]
            np.zeros(len(school) + by_group.size),
            tolerance=step * tolerance,
            max_iterations=most,
            memory=memory,
        )
        if solved.converged:
            return fit_at(solved.point)
    worst = school[np.abs(gaps(solved.point))[: len(school)].argmax()]
    raise ConvergenceError(
        "No steady state gives every school its observed students; "
        f"'{model.schools[worst].school_id}' is the farthest off.",
        'Try a lower stay_rate, or dynamics="static".'
        + (_OF_BOUNDARIES if model.has_areas else ""),
    )


def _first_guess(model: ChoiceModel, observed: Floats, stay_rate: float) -> CohortFit:
    """`observed` is [school and then no school, grade].

    A class's odds against staying home are the long run's, times the share of its seats that it
    must fill, over the same share for staying home.
    """
    ratios = np.ones(observed.shape)
    is_known = (observed[:, 1:] > 0) & (observed[:, :-1] > 0)
    ratios[:, 1:][is_known] = observed[:, 1:][is_known] / observed[:, :-1][is_known]
    keep = stay_rate * np.minimum(ratios, 1)
    children = observed.sum(axis=0)
    below = grade_below(children)
    were_here = np.minimum(children, below) / np.maximum(children, _TINY)
    still_here = np.minimum(children, below) / np.maximum(below, _TINY)
    to_fill = 1 - stay_rate * were_here
    to_fill_at_home = 1 - still_here * keep[-1] / ratios[-1]
    outside_keep = keep[-1].copy()
    keep[-1] = stay_rate
    return CohortFit(
        places={school.school_id: place for place, school in enumerate(model.schools)},
        keep=keep,
        outside_keep=outside_keep,
        entry_utility=-np.log(to_fill_at_home),
        continuing_utility=np.log(to_fill / to_fill_at_home),
        grade_utility=np.zeros(observed.shape),
        group_utility=np.zeros((len(observed), model.tastes.group_count)),
    )


def _gap(target: Floats, found: Floats) -> Floats:
    gap: Floats = np.log(np.maximum(target, _TINY)) - np.log(np.maximum(found, _TINY))
    return gap.clip(-30, 30)
