"""Finding the appeal at which each school has its observed students and mix."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from schoolmarket.abm import fixed_point
from schoolmarket.abm.city.choice.fitting import TaughtGrades, children_in_reach
from schoolmarket.abm.city.choice.model import ChoiceModel
from schoolmarket.agents.vocabulary import GRADES, GROUPS, Floats, Ints, group_shares
from schoolmarket.errors import ConvergenceError

_TOLERANCE = 1e-10  # in log students
_ATTEMPTS = ((12, 1000), (0, 20_000))  # Anderson's memory, and iterations
_TINY = 1e-300


class Appeal(NamedTuple):
    """Utility before distance is by_grade[school, grade] + by_kind[school, group]."""

    by_grade: Floats
    by_group: Floats


def fit_appeal(
    model: ChoiceModel, students: Floats, *, by_group: Floats | None, start: Appeal | None
) -> Appeal:
    """Proportional fitting to `students` [school, grade], with staying home as one more school.

    Each group's utility stays `by_group` [school, group], up to a constant for each school. Given
    None, it is fitted too, so that each school has its baseline mix.
    """
    fit_mix = by_group is None
    taught = TaughtGrades(model)
    school = taught.school
    grade = taught.grade
    target = students[school, grade]
    children = model.population.children.sum(axis=2)
    by_group_target = students.sum(axis=1, keepdims=True) * group_shares(model.baseline_mix)
    home_by_grade = children.sum(axis=1) - students.sum(axis=0)
    home_by_group = children.sum(axis=0) - by_group_target.sum(axis=0)
    start = start or _first_guess(model, students, home_by_grade, by_group)
    to_school, to_grade = (
        _group_sum_matrix(school, len(students)),
        _group_sum_matrix(grade, len(GRADES)),
    )

    def unpack(state: Floats) -> tuple[Floats, Floats]:
        return state[: len(school)], state[len(school) :].reshape(-1, len(GROUPS))

    def step(state: Floats) -> Floats:
        by_offer, by_group = unpack(state)
        appeal = np.exp((by_offer[:, None] + by_group[school]).clip(-600, 600))
        found = taught.enrol(appeal)
        home = np.maximum(children - to_grade(found), 1e-9 * children)
        offers, homes = _gap(target, found.sum(axis=1)), _gap(home_by_grade, home.sum(axis=1))
        by_offer = by_offer + offers - homes[grade]
        if fit_mix:
            group_gaps = _gap(by_group_target, to_school(found * np.exp(offers)[:, None]))
            by_group = by_group + group_gaps - _gap(home_by_group, np.exp(homes) @ home)
            by_group[by_group_target == 0] = 0.0
        return np.append(by_offer, by_group)

    first = np.append(start.by_grade[school, grade], start.by_group)
    for memory, most in _ATTEMPTS:
        solved = fixed_point.solve(
            step, first, tolerance=_TOLERANCE, max_iterations=most, memory=memory
        )
        if solved.converged:
            by_grade = np.full(students.shape, -np.inf)
            by_grade[school, grade], by_group = unpack(solved.point)
            return Appeal(by_grade, by_group)
    worst = school[np.abs(step(solved.point) - solved.point)[: len(school)].argmax()]
    raise ConvergenceError(
        f"No appeal gives every school its observed students; '{model.schools[worst].school_id}' "
        "is the farthest off.",
        "Run `schoolmarket city check`, or try gentler distance slopes or a higher tuition_limit.",
    )


def _gap(target: Floats, found: Floats) -> Floats:
    gap: Floats = np.log(np.maximum(target, _TINY)) - np.log(np.maximum(found, _TINY))
    return gap.clip(-30, 30)


def _group_sum_matrix(groups: Ints, count: int) -> Callable[[Floats], Floats]:
    """A function that sums [offer, group] within groups of offers."""
    offers = np.arange(len(groups))
    matrix = csr_array((np.ones(len(groups)), (groups, offers)), shape=(count, len(groups)))
    return lambda values: matrix @ values


def _first_guess(
    model: ChoiceModel, students: Floats, home: Floats, by_group: Floats | None
) -> Appeal:
    """Right if each zone had the same share at home."""
    children = model.population.children
    near = children_in_reach(model)
    if by_group is None:
        by_group = np.log(group_shares(model.baseline_mix) / np.maximum(near.sum(axis=1), _TINY))
    else:
        by_group = np.nan_to_num(by_group, neginf=0.0)
    by_group = by_group - by_group.max(axis=1, keepdims=True)
    at_home = home / np.maximum(children.sum(axis=(1, 2)), _TINY)
    reach = np.einsum("jgt,jt->jg", near, np.exp(by_group)) * at_home
    by_grade = np.log(np.maximum(students, _TINY)) - np.log(np.maximum(reach, _TINY))
    return Appeal(by_grade, by_group)
