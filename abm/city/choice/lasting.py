"""The part of the choice rule that reaches a child who stays in its school."""

from typing import NamedTuple

import numpy as np

from schoolmarket.abm.city.choice.model import ChoiceModel
from schoolmarket.abm.city.choice.term_sums import sum_by_grade, sum_by_group
from schoolmarket.agents.vocabulary import Floats, Ints

# A stayer's welfare leaves these out. It compares one grade with itself, and luck is no gain.
_PASSING_TERMS = ("fitted_grade", "shock")


class LastingUtility(NamedTuple):
    """The terms whose changes reach a child who stays in its school."""

    by_group: Floats  # [school, group]
    by_grade: Floats  # [school, grade]
    routes: Ints  # [school, grade], a row of `access` or -1, with a last row for any other school
    access: Floats  # [route, zone], exp(the trip's utility)


def routes_by_class(model: ChoiceModel) -> tuple[Ints, Floats]:
    """Return each class's own route, as in `LastingUtility`, and the routes' access.

    It leaves out boundaries, since a child who stays is not touched by a new one.
    """
    route, grade = np.nonzero(model.routes.weights * ~model.routes.is_annex[:, None])
    routes = np.full((len(model.schools) + 1, model.grade_weights.shape[1]), -1)
    routes[model.routes.school[route], grade] = route
    return routes, model.trips.access[:, : model.miles.shape[1]]


def access_to(model: ChoiceModel, schools: Ints, grade: int) -> Floats:
    """Return exp(the trip's utility) to one grade of some schools, by [school, zone]."""
    if not len(schools):
        return np.empty((0, model.miles.shape[1]))
    routes, _ = routes_by_class(model)
    found: Floats = model.layout.arrays.access[routes[schools, grade], : model.miles.shape[1]]
    return found


def lasting_utility(model: ChoiceModel, beliefs: Floats) -> LastingUtility:
    """Return the terms whose changes a stayer feels, when families expect `beliefs`."""
    terms = model.long_run.terms
    terms = {name: term for name, term in terms.items() if name not in _PASSING_TERMS}
    by_group = sum_by_group(terms) + (beliefs - model.baseline_mix) @ model.peer_slopes.T
    by_group -= model.tastes.per_dollar * model.voucher_amounts  # holders are counted apart
    return LastingUtility(by_group, sum_by_grade(terms), *routes_by_class(model))
