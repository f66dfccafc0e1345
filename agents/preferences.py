"""The terms of utility that differ by group (Ferreyra and Kosenok, equations 8 to 10).

Each term is utility by [school, group].
"""

from collections.abc import Sequence

import numpy as np

from schoolmarket.agents.parameters import Tastes
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.vocabulary import Floats, Ints, group_shares


def categories(schools: Sequence[Profile]) -> tuple[Ints, ...]:
    """Return the index of the schools in a table by sector, focus, secondary and multi-campus."""
    return tuple(np.array([school.category for school in schools], np.int64).reshape(-1, 4).T)


def baseline_mixes(tastes: Tastes, schools: Sequence[Profile]) -> Floats:
    """Return each school's baseline mix, [school, trait]."""
    return np.array([school.baseline_mix for school in schools]).reshape(-1, tastes.trait_count)


def published_tastes(tastes: Tastes, schools: Sequence[Profile]) -> Floats:
    """Table 8's tastes for a school's sector, focus and level."""
    utility: Floats = tastes.school[categories(schools)]
    return utility


def fitted_tastes(tastes: Tastes, schools: Sequence[Profile]) -> Floats:
    """What else it takes for each school to draw its observed mix."""
    return np.array([school.group_utility for school in schools]).reshape(-1, tastes.group_count)


def peers(tastes: Tastes, schools: Sequence[Profile]) -> Floats:
    """Table 8's tastes for classmates, at the baseline mix."""
    return baseline_mixes(tastes, schools) @ tastes.peers.T


def tuition(tastes: Tastes, net_tuition: Floats) -> Floats:
    """What paying takes away."""
    return -tastes.per_dollar * net_tuition


def taste_for_kind(tastes: Tastes, school: Profile) -> float:
    """Return what a school's own students make of its sector, focus, campuses and ward.

    The taste for its level is left out, since a city's grade effects hold that.
    """
    sector, focus, _, multi_campus = school.category
    by_group = tastes.school[sector, focus, 0, multi_campus]
    return float(by_group @ group_shares(school.baseline_mix)) + school.area.ward_utility
