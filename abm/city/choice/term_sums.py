"""Adding up the terms of utility by what they vary by."""

import numpy as np

from schoolmarket.abm.city.choice.additions import TermValues
from schoolmarket.abm.city.choice.choice_set import SchoolSet
from schoolmarket.abm.city.choice.terms import BUILT_IN_TERMS
from schoolmarket.agents.family import Family
from schoolmarket.agents.parameters import Tastes
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.vocabulary import Floats


def built_in_terms(schools: SchoolSet) -> TermValues:
    """Return the utility of each built-in term."""
    return {name: (axis, function(schools)) for name, (axis, function) in BUILT_IN_TERMS.items()}


def own_terms(school: Profile, tastes: Tastes) -> TermValues:
    """Return the built-in terms of one school, with no vouchers."""
    return built_in_terms(SchoolSet([school], tastes, Family.net_tuition([school], ())))


def own_utility(school: Profile, tastes: Tastes) -> tuple[Floats, Floats]:
    """Return the same, summed by grade and by group."""
    terms = own_terms(school, tastes)
    return sum_by_grade(terms)[0], sum_by_group(terms)[0]


def sum_by_grade(terms: TermValues) -> Floats:
    """The terms that vary only by school count here, so that an annex keeps its own."""
    parts = [
        values[:, None] if axis == "school" else values
        for axis, values in terms.values()
        if axis in ("school", "grade")
    ]
    return sum(parts[1:], parts[0])


def sum_by_group(terms: TermValues) -> Floats:
    parts = [values for axis, values in terms.values() if axis == "group"]
    return sum(parts[1:], parts[0])


def terms_by_zone(terms: TermValues) -> list[Floats]:
    return [values.copy() for axis, values in terms.values() if axis == "zone"]


def against_best_grade(by_grade: Floats) -> tuple[Floats, Floats]:
    """Split utility [school, grade] into weights of at most 1, and each school's best."""
    best = by_grade.max(axis=1)
    return np.exp(by_grade - np.where(np.isfinite(best), best, 0.0)[:, None]), best
