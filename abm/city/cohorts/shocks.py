"""Yearly shocks to schools' appeal and to the number of children, the same in every arm."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from schoolmarket.abm.city.cohorts.steady import local_shares
from schoolmarket.abm.streams import RandomStreams, key_of
from schoolmarket.agents.vocabulary import Floats

if TYPE_CHECKING:
    from schoolmarket.abm.city.model import CitySimulation

# Standard deviations a year. docs/years.md says where each comes from.
LASTING_APPEAL = 0.2
PASSING_APPEAL = 0.15
ALL_CHILDREN = 0.01
NEW_COHORT = 0.03
SMALL_SCHOOL = 300.0  # students; a larger school's shocks shrink with the root of its size


def shock_appeal(model: CitySimulation) -> None:
    """Each school's appeal drifts, and has a good year or a bad one."""
    size = model.city.dynamics.shocks if model.city.dynamics else 0.0
    if not size or model.year == model.base_year:
        return
    schools = list(model.state.schools.values())
    keys = np.array([key_of(school.school_id) for school in schools], np.int64)
    students = np.array([school.profile.observed.get(model.base_year, 0.0) for school in schools])
    sizes = size * np.sqrt(SMALL_SCHOOL / np.maximum(students, SMALL_SCHOOL))
    shares = np.array(
        [local_shares(model.city, s.profile.market).get(s.school_id, 0.0) for s in schools]
    )
    draws = model.streams.uniforms
    lasting = _centred(draws("drift", keys, model.year), sizes * LASTING_APPEAL, shares)
    passing = _centred(draws("appeal", keys, model.year), sizes * PASSING_APPEAL, shares)
    for school, drift, luck in zip(schools, lasting.tolist(), passing.tolist(), strict=True):
        school.drift += drift
        school.profile = school.profile.replace(shock=school.drift + luck)


def children_factors(streams: RandomStreams, size: float, years: int, grades: int) -> Floats:
    """Return, by grade, children against their trend some years after the base year.

    Each year moves all cohorts together, for good. Each new cohort has a size of its own too.
    """
    steps = np.arange(1, years + 1)
    together = _centred(streams.uniforms("children", steps), size * ALL_CHILDREN).sum()
    began = years - np.arange(grades)
    own = _centred(streams.uniforms("cohort", began), size * NEW_COHORT)
    factors: Floats = np.exp(together + np.where(began > 0, own, 0.0))
    return factors


def _centred(draws: Floats, spread: float | Floats, share: float | Floats = 0.0) -> Floats:
    """Normal shocks that add nothing to a log-sum of which they move this share.

    At a share of zero their exponential averages 1, and so they add no children either.
    """
    shocks: Floats = spread * ndtri(draws) - (1 - share) * spread**2 / 2
    return shocks
